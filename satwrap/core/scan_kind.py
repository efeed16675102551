"""What a kind of scan must tell the rest of satwrap. The kinds themselves are in `analysis/kinds/`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from satwrap.core.frozen import frozen
from satwrap.core.message import Message

if TYPE_CHECKING:
    from satwrap.core.calendar import Calendar
    from satwrap.core.scan import Cluster, Scan
    from satwrap.core.seasons import Folding
    from satwrap.core.settings import Settings, Time
    from satwrap.core.sites import Sites
    from satwrap.core.study import Period, Places, Study

# Types of the layers above, which `core` may not import.
Cells = Any
Model = Any
RiskStep = Any
Scanner = Any

FitCheck = Literal["gaps", "patterns", "variation", "follow-up", "large locations"]  # see `analysis/fit/`
FigureName = Literal["map", "sizes", "courses", "timeline"]
TableName = Literal["steps"]
Cite = Callable[[str], str]  # takes a reference, and gives its number in brackets

ALL_FIT_CHECKS: tuple[FitCheck, ...] = ("gaps", "patterns", "variation", "follow-up", "large locations")


@frozen
class ScanWords:
    noun: str  # in a message: "a seasonal scan"
    title: str  # "We used a ... scan statistic"; {analysis} is retrospective or prospective
    cells: str = "locations"  # counts vary between these
    reported: str = ""  # what is reported, where there is no size to choose; {level} is such as "p < 0.05"
    method: str = ""  # a further sentence for the methods paragraph, with {} for its reference
    method_source: str = ""
    choice_note: str = ""  # if choosing the reported size goes beyond the published criteria


@frozen
class ScanInSatscan:
    """How the SaTScan program knows a kind of scan."""

    title: str  # in its main report; {analysis} as in `ScanWords`
    clusters: str = "clusters"  # it is "scanning for" these
    has_gini_clusters: bool = True
    has_power_evaluation: bool = True
    label_width: int | None = None  # of a cluster's lines in the main report, if it is not the usual one
    coordinate_separator: str = ","


class IdleKeys(NamedTuple):
    keys: tuple[str, ...]
    reason: str  # "... has no effect, because ..."


class ScanKind(ABC):
    """What is sought, and by which scanner. It holds no state. The defaults suit circles on a map, without time."""

    words: ScanWords
    satscan: ScanInSatscan | None = None

    uses_locations = True  # else all the locations are taken as one
    has_periods = False  # a cluster has a period of its own
    has_radius = True
    dates_have_year = True
    finds_secondary_clusters = True
    finds_ongoing_clusters = False  # it can be run prospectively
    chooses_size = True  # by default a criterion chooses the reported size
    tests_relative_risk = True  # a cluster is a place or period whose risk differs from that outside
    takes_regression = False  # its scanner can allow for one
    gumbel_family = ""  # the entry of `Model.gumbel_scans` with which a Gumbel tail extends small p-values

    barred_keys: tuple[str, ...] = ()  # these must stay at their defaults
    fit_checks: tuple[FitCheck, ...] = ALL_FIT_CHECKS
    figures: tuple[FigureName, ...] = ("map", "sizes")
    tables: tuple[TableName, ...] = ()  # beyond those of every result

    # What it can go with.

    @abstractmethod
    def is_asked_for(self, settings: Settings) -> bool:
        """It must give an answer for settings that have not been checked."""

    def needs_of_model(self, settings: Settings) -> tuple[str, ...]:
        """Entries of `Model.supports`."""
        return ()

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        """What it cannot go with, beyond `needs_of_model` and `barred_keys`."""
        yield from ()

    def idle_keys(self, settings: Settings) -> Iterator[IdleKeys]:
        """The keys that have no effect on it."""
        yield IdleKeys(("window.max_locations", "window.restrict"), "the windows are not flexible")

    # The scan.

    def model(self, settings: Settings) -> Model | None:
        """One that takes the place of the model that the settings name."""
        return None

    def calendar(self, period: Period, time: Time, settings: Settings) -> Calendar:
        """Its intervals and time windows. It is asked only if the settings have a time axis."""
        raise NotImplementedError

    def folding(self, calendar: Calendar, settings: Settings, *, has_census: bool) -> Folding | None:
        """How the intervals are pooled once they are tabulated, if they are."""
        return None

    @abstractmethod
    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        """What tries its windows: see `engine/scanner.py`."""

    def for_reporting(self, cells: Cells, scan: Scan) -> tuple[Cells, Scan]:
        """The cells and the clusters of either backend, as the measures are to be taken from them."""
        return cells, scan

    def risk_steps(self, cells: Cells, cluster: Cluster) -> Sequence[RiskStep]:
        """The rings of a cluster whose risk is not even."""
        return ()

    def defects(self, settings: Settings) -> Iterator[str]:
        """The flags of `Conventions` that are its own, and bear on this scan whatever the data."""
        yield from ()

    def possible_defects(self) -> tuple[str, ...]:
        """Those that bear on it only if they change its clusters."""
        return ()

    # Its words.

    def map_notes(self, places: Places, sites: Sites) -> Iterator[Message]:
        """Where the map does not suit its windows."""
        yield from ()

    def notes(self, places: Places, sites: Sites) -> Iterator[Message]:
        """For the result of an analysis."""
        yield from ()

    def windows_in_brief(self, settings: Settings) -> str:
        return f"{settings.window.shape}s"

    def day_label(self, day: str) -> str:
        """An ISO date of its calendar, as a reader is to see it."""
        return day

    def sources(self, settings: Settings) -> tuple[str, ...]:
        """The papers to cite for it, beside the model's."""
        return ()

    def describe_windows(self, settings: Settings, caps: str, touching: str | None, cite: Cite) -> list[str]:
        """Sentences for the methods paragraph, if its windows are not the usual circles and ellipses.

        `caps` completes "up to ...", and `touching` "Two locations were connected if ...".
        """
        return []

    def describe_time(self, settings: Settings, intervals: int) -> Iterator[str]:
        """Sentences for the methods paragraph."""
        yield from ()

    def describe_reporting(self, settings: Settings) -> str:
        """Which clusters were reported, for the methods paragraph."""
        return f"Clusters were reported if they had p < {settings.mrcs.alpha:g} and {self.overlap_rule(settings)}."

    def overlap_rule(self, settings: Settings) -> str:
        return _OVERLAP_RULES[settings.overlap]


_OVERLAP_RULES = {
    "none": "shared no location with a more likely one",
    "no_centres": "neither held the centre of a more likely one nor had their own centre in it",
    "not_centred_in_likelier": "did not have their centre in a more likely one",
    "not_around_likelier": "did not hold the centre of a more likely one",
    "no_mutual_centres": "did not both hold the centre of a more likely one and have their own centre in it",
    "any": "had a centre of their own",
}

_all_kinds: Callable[[], Sequence[ScanKind]]


def provide_kinds(all_kinds: Callable[[], Sequence[ScanKind]]) -> None:
    """The package's `__init__` passes the kinds down, so they are known in every process that imports satwrap."""
    global _all_kinds
    _all_kinds = all_kinds


def kinds_asked_for(settings: Settings) -> Iterator[ScanKind]:
    """The first is the one that is run. Each of the others may still object to the settings."""
    return (kind for kind in _all_kinds() if kind.is_asked_for(settings))

"""The flexibly shaped scan: every connected set among a centre's nearest locations."""

from collections.abc import Iterator

from satwrap.analysis.kinds.spatial import allowing_for_overdispersion
from satwrap.core.message import Message, Public, either
from satwrap.core.scan_kind import Cite, IdleKeys, ScanKind, ScanWords
from satwrap.core.settings import ELLIPSE_KEYS, Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Places, Study
from satwrap.engine.cells import Cells
from satwrap.engine.contiguity import TOUCHING_WORDS, island_notes, touching_by
from satwrap.engine.scanner import Scanner
from satwrap.models.registry import model_named

MOST_ENUMERATED = 20  # locations, for a model without a bound: each one more nearly doubles the time

_SOURCE = (
    "Tango T, Takahashi K. A flexibly shaped spatial scan statistic for detecting clusters. "
    "Int J Health Geogr. 2005;4:11."
)
_RESTRICTED = "Tango T. A spatial scan statistic with a restricted likelihood ratio. Jpn J Biom. 2008;29(2):75–95."


class Flexible(ScanKind):
    words = ScanWords("a scan with flexible windows", "purely spatial")
    gumbel_family = "spatial"
    has_radius = False
    chooses_size = False  # such windows gain next to nothing by a choice: see docs/understand/criteria.md

    def is_asked_for(self, settings: Settings) -> bool:
        return settings.window.shape == "flexible"

    def needs_of_model(self, settings: Settings) -> tuple[str, ...]:
        return () if settings.window.restrict is None else ("window.restrict",)

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        if settings.engine == "satscan":
            yield Message(
                "The SaTScan program has no flexible windows. Remove `engine: satscan`, or change `window.shape`."
            )
        if settings.time is not None:
            time = either(Message("the `time` section"), in_prm=Message("the time axis"))
            yield Message("Flexible windows are purely spatial. Remove {time}, or change `window.shape`.", time=time)
        most = settings.window.max_locations
        if most > MOST_ENUMERATED and not model_named(settings.model).has_convex_ratio:
            yield Message(
                "`window.max_locations` is {most}, but the {model} model tries every flexible window, and each "
                "location nearly doubles their number. Set it to {most_enumerated} or fewer.",
                most=Public(most),
                model=Public(settings.model),
                most_enumerated=Public(MOST_ENUMERATED),
            )
        obstacles = {
            Message("a rule that lets clusters overlap (`overlap`)"): settings.overlap != "none",
            "a largest reported radius (MaxSpatialSizeInDistanceFromCenter_Reported)": settings.prm.reported_radius,
            "several data sets": settings.data_sets or (study and len(study.data_sets) > 1),
            "a grid file": study and study.places.centres is not None,
            "SaTScan's neighbours or network file": study and study.places.neighbours is not None,
        }
        for obstacle, given in obstacles.items():
            if given:
                yield Message(
                    "Flexible windows cannot go with {obstacle}. Do without that, or change `window.shape`.",
                    obstacle=Public(obstacle),
                )

    def idle_keys(self, settings: Settings) -> Iterator[IdleKeys]:
        yield IdleKeys(ELLIPSE_KEYS, "the windows are flexible")

    def scanner(self, study: Study, cells: Cells, settings: Settings) -> Scanner:
        from satwrap.engine.flexible.scanner import FlexibleScanner

        return FlexibleScanner(study, *allowing_for_overdispersion(cells, settings))

    def map_notes(self, places: Places, sites: Sites) -> Iterator[Message]:
        yield from island_notes(places, sites)

    def notes(self, places: Places, sites: Sites) -> Iterator[Message]:
        if touching := touching_by(places):
            yield Message(
                "Two locations counted as neighbours if {rule}.",
                rule=Public(TOUCHING_WORDS[touching]),
            )
            yield from self.map_notes(places, sites)
            yield Message("The results have no `satscan` folder, because the SaTScan program has no flexible windows.")

    def windows_in_brief(self, settings: Settings) -> str:
        window = settings.window
        restriction = "" if window.restrict is None else f", restricted at {window.restrict:g}"
        return f"flexible shapes among {window.max_locations} nearest locations{restriction}"

    def describe_windows(self, settings: Settings, caps: str, touching: str | None, cite: Cite) -> list[str]:
        window = settings.window
        sentences = [
            f"Windows were flexibly shaped {cite(_SOURCE)}: every connected set that held a location and lay among its "
            f"{window.max_locations} nearest (itself included), up to {caps}.",
            f"Two locations were connected if {touching}.",
        ]
        if window.restrict is not None:
            sentences.append(
                f"Each location in a window needed a one-sided mid-p value of its own under {window.restrict:g} "
                f"{cite(_RESTRICTED)}, in the replicates too."
            )
        if "window.restrict" not in model_named(settings.model).supports:
            sentences.append("Using such windows with this model is our extension of the published method.")
        return sentences

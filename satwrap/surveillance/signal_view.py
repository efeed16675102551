"""What the page says and draws of one signal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from markupsafe import Markup

from satwrap.core.display.wording import counted, listing, number, whole
from satwrap.results.figures import maps, palette, plots
from satwrap.results.figures.charts import as_svg
from satwrap.results.figures.svg_maps import Drawing
from satwrap.results.privacy.public import public_record
from satwrap.results.record.record import ClusterRecord, Record, Shown
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import places, rates, terms
from satwrap.surveillance.privacy import PagePrivacy
from satwrap.surveillance.signals import Signal, SignalDay
from satwrap.surveillance.summary import recurrence_of, recurrence_text

# a chart has so many intervals, or so many times the cluster's
_FEWEST_CHARTED = 42
_LENGTHS_CHARTED = 4
_MOST_CHARTS = 4
_MOST_INNER_NAMED = 8


class DrawnScan:
    """The latest scan of one group, from which all its signals are drawn."""

    def __init__(self, whole_record: Record, prefix: str) -> None:
        self.record = public_record(whole_record)
        geometries = Geometries(whole_record)
        self.drawing = (
            Drawing(maps.Canvas(whole_record, geometries), prefix) if maps.has_map(self.record, geometries) else None
        )
        assert self.record.chosen_size is not None
        self.size = self.record.chosen_size

    @property
    def definitions(self) -> Markup:
        if self.drawing is None:
            return Markup()
        return self.drawing.definitions([maps.Panel("", "", self.drawing.canvas.patches(self.size))])


@dataclass(frozen=True, eq=False)
class SignalView:
    """A signal on one day. Without that day's `drawn` scan it has no figures, and only what the history may tell."""

    signal: Signal
    signal_day: SignalDay
    privacy: PagePrivacy
    drawn: DrawnScan | None = None

    @property
    def is_of_whole_map(self) -> bool:
        return self.signal_day.findings[0].of_whole_map

    @cached_property
    def _parts(self) -> dict[int, ClusterRecord]:
        """By their numbers in the scan."""
        if self.drawn is None:
            return {}
        clusters = self.drawn.record.at(self.drawn.size)
        of_its_scan = [own for own in self.privacy.analysis.findings if own.of_whole_map == self.is_of_whole_map]
        places = map(of_its_scan.index, self.signal_day.parts)
        return {at + 1: clusters[at] for at in places}

    @property
    def _shown(self) -> Shown:
        levels = {part.shown for part in self._parts.values()}
        if self.privacy.shows_all or levels == {"all"}:
            return "all"
        return "count" if levels and levels <= {"all", "count"} else "none"

    @property
    def _ids(self) -> list[str]:
        return [place for part in self.signal_day.parts for place in part.locations]

    @property
    def where(self) -> str:
        if self.is_of_whole_map:
            return "the whole map"
        return ", ".join(filter(None, [self._in_locations, places.in_areas(*self._parts.values())]))

    @property
    def _in_locations(self) -> str:
        count = len(self._ids)
        parts = self.signal_day.parts
        centre = parts[0].name or parts[0].center
        if not self.privacy.names_places or not count:
            return ""
        if len(parts) > 1:
            return f"{counted(count, 'location')} in {len(parts)} parts"
        return centre if centre and count == 1 else counted(count, "location") + (f" around {centre}" if centre else "")

    @property
    def observed(self) -> str:
        return terms.WITHHELD if self._shown == "none" else whole(self.signal_day.observed)

    @property
    def expected(self) -> str:
        return number(self.signal_day.expected, 2) if self._shown == "all" else terms.WITHHELD

    @property
    def new_cases(self) -> str:
        if self.privacy.shows_all:
            return whole(self.signal_day.new_cases)
        return "some" if self.signal_day.new_cases else "0"

    @property
    def recurrence(self) -> str:
        """With the expected count, it would tell the observed one."""
        if self._shown == "all":
            return recurrence_of(self.signal_day.findings[0])
        return f"{recurrence_text(self.privacy.analysis.threshold or 1)} or more"

    @property
    def facts(self) -> Iterator[tuple[str, str]]:
        """Each with its label."""
        record = self.drawn.record if self.drawn else None
        word = terms.case_word(record) if record else "case"
        yield self.observed, f"{word}{'s' * (self.observed != '1')} since {self.signal_day.start}"
        if self.signal_day.expected is not None:
            yield self.expected, "expected"
        if record and rates.has_rates(record) and len(record.data_sets) == len(self._parts) == 1:
            (part,) = self._parts.values()
            for rate in rates.cells(record, part.measures).values():
                yield rate if self._shown == "all" else terms.WITHHELD, rates.rate_unit(record)
        if self.signal_day.status != "new":
            yield self.new_cases, "newly in the signal"
        yield self.recurrence, "recurrence interval"

    def _name(self, order: int) -> str:
        return f"Part {order}" if len(self._parts) > 1 else "The signal"

    @property
    def sentences(self) -> list[str]:
        """For what the facts leave out: each part, each data set, or an outcome that is no count."""
        if self.drawn is None:
            return []
        record = self.drawn.record
        if len(self._parts) == len(record.data_sets) == 1 and record.model.size_is_expected:
            return []
        return [terms.sentence(record, self._name(order), part) for order, part in enumerate(self._parts.values(), 1)]

    @property
    def inner(self) -> list[str]:
        """What the drilldowns found. The audit of small numbers does not cover them, so it is all or nothing."""
        found = [inner for part in self.signal_day.findings for inner in part.within]
        if not self.privacy.shows_all:
            return ["A smaller cluster lies within it: see drilldown.csv."] * bool(found)
        record = self.drawn.record if self.drawn else None
        names = {place: terms.location_name(record, at) for at, place in enumerate(record.ids)} if record else {}
        return [
            f"Within it ({inner.kind.capitalize()} drilldown): "
            f"{listing([names.get(place, place) for place in inner.locations], _MOST_INNER_NAMED, quote='')}, with "
            f"{counted(inner.observed or 0, 'case')} since {inner.start}"
            f"{'' if inner.expected is None else f' where {number(inner.expected, 2)} were expected'}."
            for inner in found
        ]

    @property
    def locations(self) -> list[tuple[str, float | None]]:
        """Each name with its cases, if those may be shown; the most cases first, and then the nearest."""
        if not self.privacy.names_places or not self._ids:
            return []
        if self.drawn is None:
            return [(name, None) for name in self._ids]
        record = self.drawn.record
        columns = [record.of_set(record.row_measures, at)["observed"] for at in range(len(record.data_sets))]
        cases = {
            location: None if None in counts else sum(counts)
            for location, cluster, *counts in zip(record.row_locations, record.row_clusters, *columns, strict=True)
            if cluster in self._parts
        }
        members = (member for part in self._parts.values() for member in part.members)
        return sorted(((terms.location_name(record, at), cases[at]) for at in members), key=lambda own: -(own[1] or 0))

    @cached_property
    def figures(self) -> tuple[Markup, list[Markup]]:
        """Its map, and its charts. The parts are numbered within the signal."""
        if self.drawn is None:
            return Markup(), []
        record = self.drawn.record
        drawing = self.drawn.drawing
        size = self.drawn.size
        orders = {number: order for order, number in enumerate(self._parts, 1)}
        colours = {number: palette.DISTINCT[(order - 1) % len(palette.DISTINCT)] for number, order in orders.items()}
        charts = []
        for at, part in self._parts.items():
            since = max(0, part.stop - max(_FEWEST_CHARTED, _LENGTHS_CHARTED * (part.stop - part.first)))
            for course in part.courses:
                chart = plots.time_chart(record, at, part, course, colours[at], False, since)
                title = f"{self._name(orders[at])}’s area over time{terms.set_name(record, course.data_set, ', ')}"
                charts.append(as_svg(replace(chart, title=title, subtitle="its own period is shaded")))
        if drawing is None or not (patches := drawing.canvas.patches(size, self._parts)):
            return Markup(), charts[:_MOST_CHARTS]
        patches = [
            replace(
                own,
                number=(order := orders[own.number]),
                colour=colours[own.number],
                name=own.name or self._name(order),
            )
            for own in patches
        ]
        panel = maps.Panel("Where", "", patches, size)
        return drawing.clusters(f"{drawing.prefix}map{min(self._parts)}", panel), charts[:_MOST_CHARTS]

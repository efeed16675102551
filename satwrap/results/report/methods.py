"""A methods paragraph from the settings that were really used, with its references."""

from collections.abc import Iterator

from satwrap.core.defects import corrections_text
from satwrap.core.display.wording import counted, listed, percent
from satwrap.engine.contiguity import TOUCHING_WORDS
from satwrap.engine.pvalues import has_long_tail
from satwrap.mrcs.criteria import CRITERIA
from satwrap.results.record.record import Record
from satwrap.results.report import adjustment, estimates, standing, variation, within
from satwrap.results.report.terms import case_word, distance_unit, has_both_directions

_SOURCES = {
    "ellipse": "Kulldorff M, Huang L, Pickle L, Duczmal L. An elliptic spatial scan statistic. "
    "Stat Med. 2006;25(22):3929–43.",
    "gumbel": "Abrams AM, Kleinman K, Kulldorff M. Gumbel based p-value approximations for spatial scan statistics. "
    "Int J Health Geogr. 2010;9:61.",
}


def describe(record: Record) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by number."""
    cited: list[str] = []
    return " ".join(sentences(record, cited)), cited


def sentences(record: Record, cited: list[str], *, is_group: bool = False) -> list[str]:
    """It adds to `cited`. For one of the groups of `by`, it leaves out the amount of data and the chosen size."""
    writer = _Writer(record, cited, is_group)
    # An approximate result comes from a run's output, which does not tell all its settings.
    details = () if record.approximate else (writer.adjustments, writer.windows, writer.limits, writer.inference)
    parts = (writer.scan, *details, writer.selection, writer.estimates, writer.insides, writer.corrections)
    return [*(sentence for part in parts for sentence in part()), writer.software()]


def totals(record: Record) -> str:
    """How much data there was."""
    names = record.data_sets[0].totals
    if any(data.totals["observed"] is None for data in record.data_sets):
        return "a few " + record.model.words.subject + "s"
    if record.shown == "count" and record.data_sets[0].totals.get(record.subjects_column or "observed") is None:
        return counted(sum(data.totals["observed"] or 0 for data in record.data_sets), case_word(record))
    return record.model.extent({name: sum(data.totals.get(name) or 0 for data in record.data_sets) for name in names})


def kind_of_scan(record: Record) -> str:
    time = record.settings.time
    return record.kind.words.title.format(analysis=time and time.analysis)


class _Writer:
    def __init__(self, record: Record, cited: list[str], is_group: bool) -> None:
        self.record = record
        self.settings = record.settings
        self.terms = record.model.words
        self.cited = cited
        self.is_group = is_group

    def cite(self, *keys: str) -> str:
        self.cited += [key for key in dict.fromkeys(keys) if key not in self.cited]
        return f"[{', '.join(map(str, sorted({self.cited.index(key) + 1 for key in keys})))}]"

    def scan(self) -> Iterator[str]:
        record = self.record
        settings = self.settings
        terms = self.terms
        sources = [terms.source, *record.kind.sources(settings)]
        sought = terms.low if settings.direction == "low" else terms.high
        if has_both_directions(record):
            sought += f" or {terms.low}"
        is_told = record.location_count and (record.shown == "all" or not record.locations_are_persons)
        where = f" at {counted(len(record.ids), 'location')}" if is_told else ""
        days = record.intervals and (record.period or (record.intervals[0][0], record.intervals[-1][1]))
        when = f", from {days[0]} to {days[1]}" if days else ""
        among = "in each group" if self.is_group else f"among {totals(record)}{where}{when}"
        yield (
            f"We used a {kind_of_scan(record)} scan statistic with the {terms.name} model {self.cite(*sources)} to "
            f"look for clusters of {sought} {among}."
        )
        if record.model.is_ordered:
            yield f"The categories were, from lowest to highest, {listed(record.data_sets[0].categories)}."
        if record.model.is_weighted and settings.columns.weight:
            yield f"Each value was weighted by {settings.columns.weight}."
        for sentence, source in record.model.describe(settings):
            yield sentence.replace("{}", self.cite(source)) if source else sentence
        if len(record.data_sets) > 1:
            how = "in a multivariate scan" if settings.combine == "multivariate" else "to adjust for them"
            yield f"The {len(record.data_sets)} data sets were combined {how}."

    def adjustments(self) -> Iterator[str]:
        adjust = self.settings.adjust
        sets = self.record.data_sets
        if any(data.given_expected for data in sets):
            yield "Expected counts were supplied, and scaled to the total number of cases."
        yield from adjustment.methods(self.record, self.cite)
        trends = {
            "none": "",
            "fitted": "a fitted log-linear time trend",
            "quadratic": "a fitted log-quadratic time trend",
            "stratified": "time, without a model of the trend",
        }
        unit = "time unit" if self.settings.time and self.settings.time.unit == "generic" else "year"
        adjusted = [
            "the day of the week" if adjust.weekday else "",
            trends[adjust.trend] if isinstance(adjust.trend, str) else f"a time trend of {adjust.trend:g}% a {unit}",
            "each location's overall rate" if adjust.place and self.record.kind.tests_relative_risk else "",
            "known relative risks" if self.record.has_known_risks else "",
        ]
        if any(adjusted):
            yield f"The scan was adjusted for {listed(filter(None, adjusted))}."
        yield from variation.method(self.record)

    def windows(self) -> Iterator[str]:
        if self.record.kind.uses_locations:
            yield from self._spatial_windows()
        yield from self.record.kind.describe_time(self.settings, len(self.record.intervals))

    def _spatial_windows(self) -> Iterator[str]:
        window = self.settings.window
        frame = self.record.frame
        grown = {"network": "grown along a network", "neighbours": "grown by given lists of neighbours"}
        form = grown.get(frame.distances, "circles")
        if window.shape == "ellipse":
            ratios = listed(f"{ratio:g}" for ratio in window.ellipse_shapes)
            penalty = "no" if window.penalty == "none" else f"a {window.penalty}"
            form = f"circles and ellipses (axis ratios {ratios}; {penalty} non-compactness penalty) "
            form += self.cite(_SOURCES["ellipse"])
        caps = [f"{percent(window.max_size)} of {self.terms.at_risk}"]
        if self.record.model.has_census and any(d.stratified or d.given_expected for d in self.record.data_sets):
            caps[0] += " (measured in expected cases)"
        if self.settings.prm.circle_size is not None:
            caps.append(f"{percent(self.settings.prm.circle_size)} of a second population")
        if window.max_radius is not None:
            reach = "short half-axis" if window.shape == "ellipse" else "radius"
            caps.append(f"a {reach} of {window.max_radius:g} {distance_unit(self.record) or 'units'}")
        touching = frame.touching and TOUCHING_WORDS[frame.touching]
        if own := self.record.kind.describe_windows(self.settings, listed(caps), touching, self.cite):
            yield from own
            return
        centres = "a grid of points" if frame.has_grid else "each location"
        yield f"Windows were {form}, centred on {centres}, up to {listed(caps)}."

    def limits(self) -> Iterator[str]:
        limits = self.settings.limits
        prm = self.settings.prm
        direction = self.settings.direction
        high = direction != "low"
        low = direction != "high"
        minimums = [
            f"at least {counted(limits.min_cases, 'case')} if high" if high and limits.min_cases not in (0, 2) else "",
            f"at least {counted(limits.min_cases_low, 'case')} if low" if low and limits.min_cases_low else "",
        ]
        rules = [
            *(() if self.record.data_sets[0].categories else minimums),
            f"a relative risk of at least {limits.min_risk:g} if high" if high and limits.min_risk else "",
            f"a relative risk of at most {limits.max_risk:g} if low" if low and limits.max_risk is not None else "",
            f"a radius of at most {prm.reported_radius:g}" if prm.reported_radius else "",
            f"at most {prm.reported_circle_size:g}% of a second population" if prm.reported_circle_size else "",
        ]
        if any(rules):
            yield f"A cluster had to have {listed(filter(None, rules))}."

    def inference(self) -> Iterator[str]:
        replicates = counted(len(self.record.null_maxima), "Monte Carlo replicate")
        is_refused = "untested_gumbel" in self.record.corrections or (
            has_long_tail(self.settings) and not self.record.has_gumbel_tail
        )
        if self.settings.p_value == "gumbel" and not is_refused:
            yield f"P-values came from a Gumbel distribution fitted to {replicates} {self.cite(_SOURCES['gumbel'])}."
        elif self.record.has_gumbel_tail:
            tail = f"with a Gumbel approximation for the smallest {self.cite(_SOURCES['gumbel'])}"
            yield f"P-values came from {replicates}, {tail}."
        else:
            yield f"P-values came from {replicates}."
        yield self.record.kind.describe_reporting(self.settings)

    def selection(self) -> Iterator[str]:
        record = self.record
        sizes = [entry.size for entry in self.record.sizes]
        if record.criterion is not None and len(sizes) > 1:
            sources = [*CRITERIA[record.criterion].sources]
            if record.criterion == "gini" and self.terms.gini_source:
                sources.append(self.terms.gini_source)
            chosen = record.chosen_size
            outcome = (
                f"; it was {percent(chosen)}" if chosen else f"; no size gave a {standing.adjective(record)} cluster"
            )
            yield (
                f"The maximum reported cluster size was {'' if chosen or self.is_group else 'to be '}chosen from "
                f"{listed(f'{size:g}' for size in sizes)}% by the {CRITERIA[record.criterion].label} criterion "
                f"{self.cite(*sources)}, with the clusters at every size tested against the null distribution of the "
                f"full scan{'' if self.is_group else outcome}."
            )
            if record.intervals:
                yield "Using this criterion with a time axis is our extension of the published method."
        elif record.kind.uses_locations:
            yield f"The maximum reported cluster size was {percent(sizes[-1])}."
        if record.stability is not None:
            repeated = "selection" if record.criterion else "scan"
            yield f"The {repeated} was repeated on {counted(record.stability.resamples, 'resample')} of the data."
        if record.approximate:
            yield f"The result is approximate. {record.approximate.rstrip('.')}."

    def estimates(self) -> Iterator[str]:
        if self.record.chosen_size is not None or self.is_group:
            yield from estimates.methods(self.record)

    def corrections(self) -> Iterator[str]:
        if text := corrections_text(self.record.corrections):
            yield text

    def insides(self) -> Iterator[str]:
        for sentence, source in within.methods(self.record):
            yield sentence.format(source and self.cite(source))

    def software(self) -> str:
        own = f"satwrap {self.record.versions['satwrap']}"
        engine = self.record.versions["engine"]
        if engine == "python":
            return f"The analysis was done with {own} (random seed {self.record.seed})."
        return f"The scan was done with {engine}, and its results were processed with {own}."

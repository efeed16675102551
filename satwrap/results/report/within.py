"""The report's tables and words on the inside of clusters: drilldowns, isotonic steps and Oliveira's F."""

from collections.abc import Iterator

import numpy as np

from satwrap.core.display.wording import counted, listed, number, p_phrase, whole
from satwrap.models.measures import expected_text
from satwrap.models.survey.measures import PREVALENCE
from satwrap.results.record.record import Record
from satwrap.results.record.within import path_text
from satwrap.results.report.standing import adjective
from satwrap.results.report.terms import distance_unit, has_both_directions, location_name, stretch

_MOST_NAMED = 8
_MOST_BORDERING = 20
_LEAST_BORDERING = 0.2
_OLIVEIRA = (
    "Oliveira FLP, Cançado ALF, de Souza G, Moreira GJP, Kulldorff M. Border analysis for spatial clusters. "
    "Int J Health Geogr. 2018;17:5."
)


def _named(record: Record, members: list[int]) -> str:
    if record.locations_are_persons:
        return counted(len(members), "location")
    more = f", and {whole(len(members) - _MOST_NAMED)} more" if len(members) > _MOST_NAMED else ""
    return ", ".join(location_name(record, place) for place in members[:_MOST_NAMED]) + more


def step_rows(record: Record) -> list[dict[str, str]]:
    unit = f" ({distance_unit(record)})" if distance_unit(record) else ""
    return [
        {
            "Cluster": str(order),
            "Step": str(at),
            "Locations": whole(step.locations),
            **({} if record.locations_are_persons else {f"Out to{unit}": number(step.radius)}),
            "Cases": whole(step.observed),
            "Expected": expected_text(step.expected),
            "Relative risk": number(step.relative_risk),
        }
        for order, cluster in enumerate(record.at(record.chosen_size), 1)
        for at, step in enumerate(cluster.steps, 1)
    ]


def drilldown_rows(record: Record) -> Iterator[dict[str, str]]:
    for one in record.drilldowns:
        for at, inner in enumerate(one.clusters, 1):
            row = {"Cluster": path_text([*one.path, at]), "Drilldown": one.kind.capitalize()}
            if has_both_directions(record):
                row["Kind"] = "high" if inner.high else "low"
            row["Locations"] = _named(record, inner.members)
            if record.kind.has_periods:
                first, stop = inner.span
                row["Period"] = stretch(record.intervals[first][0], record.intervals[stop - 1][1], is_bare=True)
            row["Cases"] = whole(inner.observed)
            if record.model.is_survey:
                row[PREVALENCE.label] = PREVALENCE.spell(inner.prevalence)
            elif any(measure.column == "expected" for measure in record.model.measures):
                row["Expected"] = expected_text(inner.expected)
            yield row | {"Significance": p_phrase(inner.p_value)}


def drilldown_finding(record: Record) -> str:
    entered = sorted({one.path[0] for one in record.drilldowns if one.was_run})
    prm = record.settings.prm
    if not entered:
        return (
            f"No cluster could be drilled into: that takes {counted(prm.drill_locations, 'location')} and "
            f"{counted(prm.drill_cases, 'case')}."
        )
    uneven = sorted({one.path[0] for one in record.drilldowns if one.clusters})
    said = [
        (uneven, f"Smaller {adjective(record)} clusters lie within"),
        (sorted({*entered} - {*uneven}), "None was found within"),
    ]
    if not uneven:
        said[1] = entered, f"No smaller {adjective(record)} cluster was found within"
    return " ".join(f"{words} cluster{'s' * (len(own) > 1)} {listed(map(str, own))}." for own, words in said if own)


def border_rows(record: Record) -> list[dict[str, str]]:
    """The locations on which the resamples and the reported clusters agree least."""
    if record.oliveira_f is None or record.locations_are_persons:
        return []
    shares = np.array(record.oliveira_f)
    cluster = np.zeros(len(record.ids), np.int64)
    for order, own in enumerate(record.at(record.chosen_size), 1):
        cluster[own.members] = order
    doubt = np.where(cluster > 0, 1 - shares, shares)
    places = [
        at for at in np.argsort(-doubt, kind="stable")[:_MOST_BORDERING].tolist() if doubt[at] >= _LEAST_BORDERING
    ]
    return [
        {"Location": location_name(record, at), "Cluster": str(cluster[at] or "none"), "F": f"{shares[at]:.2f}"}
        for at in places
    ]


def methods(record: Record) -> Iterator[tuple[str, str]]:
    """Sentences of the methods paragraph, each with {} for its reference if it has one."""
    settings = record.settings
    words = record.kind.words
    if words.method:
        yield words.method, words.method_source
    if settings.drilldown != "none":
        same_times = "with its locations compared only at the same times"
        ways = {
            "standard": same_times if record.drills_at_same_times else "by the same analysis",
            "bernoulli": "by a purely spatial Bernoulli scan of its cases against those of other times",
        }
        prm = settings.prm
        how = " and ".join(way for kind, way in ways.items() if settings.drilldown in (kind, "both"))
        yield (
            (
                f"The area of each reported cluster with at least {counted(prm.drill_locations, 'location')} and "
                f"{counted(prm.drill_cases, 'case')} was scanned again {how}, and so were the clusters found there."
            ),
            "",
        )
    if record.oliveira_f is not None:
        yield (
            f"The clusters' borders were assessed by Oliveira's F {{}}, from {counted(settings.oliveira, 'resample')}.",
            _OLIVEIRA,
        )

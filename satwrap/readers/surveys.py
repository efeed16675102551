"""Recognises a household survey's file, as of DHS or MICS, by its sampling weights."""

import re
from typing import NamedTuple

import numpy as np

from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import spelling_key
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import Profile

# The names are without spaces and in lower case. DHS has `v005` for women, `hv005` for households, and so on.
_SAMPLING_WEIGHT = re.compile(
    r"[mh]?v005|hiv05|d005|(hh|wm|mn|ch|fs|per|p)weight|(wm|mn|ch|fs|hh|per)wt|fexp|"
    r"(sampl(e|ing)?|survey|svy|design|final|person|household|hh)(weights?|wt|wgt)|"
    r"peso(amostral|muestral)|factor(de)?expansion|ponderat(ion|eur)|ponderador"
)
_ANY_WEIGHT = re.compile(r"weights?|wt|wgt|wght|w|peso|poids|gewicht")  # it could be a body's
_POINT = re.compile(
    r"[mh]?v001|dhsclust|dhsid|[mh]?v021|hh1|(psu|cluster|clust|ea|enumerationarea|grappe|conglomerado|upm)(id|no|num|number|code)?"
)
_COORDINATES = {"lat": "latnum", "lon": "longnum"}  # in DHS's files of points
_SAMPLED = re.compile(r"n|total|tested|examined|sampled|samplesize|children|women|people|persons|respondents")
_NO_OUTCOME = re.compile(r"\b(sex|gender|male|female|urban|rural|residence|strat\w*|round|wave|year|phase)\b")
_NO_OUTCOME_CODE = re.compile(r"[mh]?v(007|025)|hv104|b4|hh6|hl4")  # the same in DHS's and MICS's codes
_OUTCOME = re.compile(r"cases?|outcome|status|result|positive|event|y")


class SurveyColumns(NamedTuple):
    roles: dict[str, Profile]  # those that are plain to see, by their keys of `columns`
    weights: list[Profile]  # a question, if there are several
    outcomes: list[Profile]  # likewise


def _key(one: Profile) -> str:
    return re.sub(r"[\W_]", "", spelling_key(one.title))


def _first(columns: list[Profile], name: re.Pattern[str]) -> Profile | None:
    return next((one for one in columns if name.fullmatch(_key(one))), None)


def _looks_sampled(weight: Profile, points: list[Profile], table: Table) -> bool:
    """People at a point share a sampling weight or a few, and surveys scale weights to a mean of 1 or of a million."""
    assert weight.numbers is not None
    if any(0.8 < np.nanmean(weight.numbers) / mean < 1.25 for mean in (1, 1e6)):
        return True
    if not points:
        return False
    keys = [table.labels(one.column)[0] for one in points]
    places = len(group_rows(*keys)[1])
    classes = len(group_rows(*keys, table.labels(weight.column)[0])[1])
    return 3 * classes <= len(table) and classes <= 3 * places


def _counts(free: list[Profile]) -> dict[str, Profile]:
    """Of a row for each point: its cases, and its controls or its people."""
    counts = [one for one in free if one.is_count and not one.is_flag]
    controls = next((one for one in counts if one.fit("controls")), None)
    people = _first(counts, _SAMPLED) or next((one for one in counts if {"tested", "examined"} & {*one.words}), None)
    others = [one for one in counts if one not in (controls, people) and not one.is_label]
    parts = [one for one in others if controls or (people and one.is_within(people))]
    parts = [one for one in parts if one.fit("cases")] or parts
    if len(parts) != 1:
        return {}
    return {"cases": parts[0], **({"controls": controls} if controls else {"population": people} if people else {})}


def survey_columns(table: Table, free: list[Profile], coordinates: dict[str, Profile]) -> SurveyColumns | None:
    """None unless the table has sampling weights and an outcome of two values. `free` are the columns with no role."""
    named = {role: one for role, name in _COORDINATES.items() for one in free if _key(one) == name}
    roles = coordinates or (named if len(named) == 2 else {})
    points = list(roles.values())
    if point := _first(free, _POINT):
        roles = {"id": point, **roles}
        points = [point]
    free = [one for one in free if one not in roles.values()]
    amounts = [one for one in free if one.lies_in(0) and len(one.texts) > 1]
    weights = [one for one in amounts if _SAMPLING_WEIGHT.fullmatch(_key(one))]
    is_certain = bool(weights)
    weights = weights or [one for one in amounts if _ANY_WEIGHT.fullmatch(_key(one))][:1]
    free = [one for one in free if one not in weights]
    if not weights or not (is_certain or not any(one.fit("value") for one in free)):
        return None
    is_row_a_point = not points or len(group_rows(*(table.labels(one.column)[0] for one in points))[1]) == len(table)
    if is_row_a_point and (counts := _counts(free)):  # a point has no body weight
        return SurveyColumns(roles | counts, weights, [counts["cases"]])
    if not (is_certain or _looks_sampled(weights[0], points, table)):
        return None
    flags = [one for one in free if one.is_flag and not one.is_stratum and not _NO_OUTCOME.search(one.name)]
    flags = [one for one in flags if not _NO_OUTCOME_CODE.fullmatch(_key(one))]
    outcomes = [one for one in flags if _OUTCOME.fullmatch(_key(one))] or flags
    return SurveyColumns(roles, weights, outcomes) if outcomes else None

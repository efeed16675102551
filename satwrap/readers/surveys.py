"""Recognises a household survey's file, as of DHS or MICS, by its sampling weights."""

import re
from typing import NamedTuple

import numpy as np

from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import spelling_key
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import Profile
from satwrap.readers.tables.answers import two_answers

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
# The same in DHS's and MICS's codes, with the rest of what describes the interview.
_NO_OUTCOME_CODE = re.compile(r"[mh]?v0\d\d\w?|hv10[1-4]|b4|hc27|[bmh]idx|hh\d+[a-z]?|hl4|ln|(uf|wm)\d[a-z]?")
# Malaria, diarrhoea, fever, cough, HIV and survival. A whole file has hundreds of other questions.
_USUAL_OUTCOME_CODE = re.compile(r"hml3[25]|h11|h22|h31|hiv03|b5|ca1|ca14|ca16")
_ALIVE = "b5"  # its "yes" is seldom the outcome
_POSITIVE = re.compile(r"(n|num|no)?(pos|positives?|yes|infected)")
_NEGATIVE = re.compile(r"(n|num|no)?(neg|negatives?)|nno")
_OUTCOME = re.compile(r"cases?|outcome|status|result|positive|event|y")


class SurveyColumns(NamedTuple):
    roles: dict[str, Profile]  # those that are plain to see, by their keys of `columns`
    weights: list[Profile]  # a question, if there are several
    outcomes: list[Profile]  # likewise; or if there is none, as where it has yet to be made from a measurement
    totals: list[Profile] | None = None  # a question, if a row is a point and no column plainly counts its people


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


def _of_points(roles: dict[str, Profile], weights: list[Profile], free: list[Profile]) -> SurveyColumns | None:
    """Of a row for each point: its cases, and its controls or its people. None if it has no such counts."""
    counts = [one for one in free if one.is_count and not one.is_flag]
    controls = _first(counts, _NEGATIVE) or next((one for one in counts if one.fit("controls")), None)
    people = _first(counts, _SAMPLED) or next((one for one in counts if {"tested", "examined"} & {*one.words}), None)
    others = [one for one in counts if one not in (controls, people) and not one.is_label]
    others = [one for one in others if len(one.texts) > 1 and not _NO_OUTCOME_CODE.fullmatch(_key(one))]
    wholes = [people] if people else others
    parts = [one for one in others if controls or any(map(one.is_within, wholes))]
    parts = [one for one in parts if one.fit("cases") or _POSITIVE.fullmatch(_key(one))] or parts
    if not parts:
        return None
    if controls or people:
        total = {"controls": controls} if controls else {"population": wholes[0]}
        return SurveyColumns(roles | total, weights, parts)
    return SurveyColumns(roles, weights, parts, [one for one in wholes if any(part.is_within(one) for part in parts)])


def _outcomes(table: Table, free: list[Profile]) -> list[Profile]:
    """Of a row for each person: the questions with two answers, first those that the user named."""
    found = [one for one in free if not (one.is_stratum or _NO_OUTCOME.search(one.name))]
    found = [one for one in found if not _NO_OUTCOME_CODE.fullmatch(_key(one)) and two_answers(table, one.column)]
    found = [one for one in found if _OUTCOME.fullmatch(_key(one))] or found
    return sorted(found, key=lambda one: (not _key(one).isalpha(), not _USUAL_OUTCOME_CODE.fullmatch(_key(one))))


def is_yes_the_outcome(one: Profile) -> bool:
    return _key(one) != _ALIVE


def survey_columns(table: Table, free: list[Profile], coordinates: dict[str, Profile]) -> SurveyColumns | None:
    """None unless the table has sampling weights, and no outcome for another model. `free` have no role yet."""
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
    counted = _of_points(roles, weights, free) if is_row_a_point else None
    if counted and (counted.totals is None or (is_certain and point)):  # a point has no body weight
        return counted
    if not (is_certain or _looks_sampled(weights[0], points, table)):
        return None
    outcomes = _outcomes(table, free)
    has_other_outcome = any(one.fit(role) for one in free for role in ("value", "category", "cases"))
    is_survey = outcomes or (is_certain and point and not has_other_outcome)
    return SurveyColumns(roles, weights, outcomes) if is_survey else None

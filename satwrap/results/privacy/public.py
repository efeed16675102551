"""The part of a record that may be passed round. The report, the figures and `result.json` are made from it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from satwrap.core.message import Audience, Message
from satwrap.core.message_parts import BLANK
from satwrap.core.settings import Settings
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.formats.table import header_key
from satwrap.readers.tables.roles import COORDINATES
from satwrap.results.privacy import disclosure
from satwrap.results.privacy.adjustment import public_adjustment
from satwrap.results.privacy.estimates import p_bound, public_estimates
from satwrap.results.privacy.whereabouts import with_whereabouts
from satwrap.results.record.record import ClusterRecord, Number, Record, Shown, SizeRecord

_NO_STEP_COUNTS = dict.fromkeys(("observed", "expected", "relative_risk"))
_NO_INNER_COUNTS = dict.fromkeys(("observed", "expected", "prevalence", "llr"))


def settled(record: Record) -> Record:
    """The record, with what may be shown of it decided."""
    is_decided = record.shown is not None and all(cluster.shown for cluster in record.clusters)
    return with_whereabouts(record if is_decided else disclosure.from_record(record))


def public_record(record: Record) -> Record:
    """What is withheld is None. Such a cluster's ratio and statistic are NaN, and its p-value is an upper bound."""
    record = settled(record)
    best = record.most_likely
    changes: dict[str, Any] = {
        **changed_messages(record, partial(_public_message, audience=audience_of(record))),
        "clusters": [_cluster(record, cluster) for cluster in record.clusters],
        "sizes": [public_estimates(record, entry) for entry in _sizes(record)],
        "default": public_estimates(record, record.default),
        "adjustment": public_adjustment(record),
        "most_likely": best if best is not None and record.clusters[best].shown == "all" else None,
        "data_sets": [
            data.model_copy(update={"totals": _measures(record, data.totals, record.shown)})
            for data in record.data_sets
        ],
    }
    if record.locations_are_persons or record.has_few or _has_lone_row(record):
        # All of them, or the others would give a withheld one away, by subtraction from the totals.
        changes["row_measures"] = {name: [None] * len(values) for name, values in record.row_measures.items()}
        changes["location_totals"] = {}
    if record.has_few or record.locations_are_persons:  # the parts of a cluster are not audited
        changes["clusters"] = [
            one.model_copy(update={"steps": [step.model_copy(update=_NO_STEP_COUNTS) for step in one.steps]})
            for one in changes["clusters"]
        ]
        changes["drilldowns"] = [
            one.model_copy(update={"clusters": [inner.model_copy(update=_NO_INNER_COUNTS) for inner in one.clusters]})
            for one in record.drilldowns
        ]
    if record.locations_are_persons:
        changes |= {"ids": [f"#{number}" for number in range(1, len(record.ids) + 1)], "names": None, "shapes": None}
    changes["settings"] = _settings(record)
    return record.model_copy(update=changes)


def audience_of(record: Record) -> Audience:
    """What this record's messages may tell."""
    labels = {name for data in record.data_sets for name in (data.name, *data.categories)}
    if not record.locations_are_persons:
        labels.update(record.ids, record.names or ())
    return Audience(labels, record.least_count)


def changed_messages(record: Record, change: Callable[[Message], Message]) -> dict[str, Any]:
    """The record's fields that hold messages, with `change` applied to each."""
    return {
        "warnings": [change(Message.of(warning)) for warning in record.warnings],
        "notes": [change(Message.of(note, "note")) for note in record.notes],
        "approximate": record.approximate and change(Message.of(record.approximate)),
    }


def _public_message(message: Message, audience: Audience) -> Message:
    public = message.text_for(audience)
    return Message.stored(public, public)


def _settings(record: Record) -> Settings:
    """Rows may have been picked by a person's id, name or coordinates."""
    settings = record.settings
    roles = ["case_id"]
    if not settings.where and not any(entry.where for entry in settings.data_sets):
        return settings
    labels = set()
    if record.locations_are_persons:
        roles += ["id", "name", *COORDINATES]
        labels = set(map(loose_key, (*record.ids, *(record.names or ()))))
    all_columns = [settings.columns, *(entry.columns for entry in settings.data_sets if entry.columns)]
    private = {header_key(getattr(columns, role) or role) for columns in all_columns for role in roles}

    def blanked(where: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        return {
            name: (BLANK,) if header_key(name) in private or not labels.isdisjoint(map(loose_key, values)) else values
            for name, values in where.items()
        }

    sets = tuple(entry.model_copy(update={"where": blanked(entry.where)}) for entry in settings.data_sets)
    return settings.model_copy(update={"where": blanked(settings.where), "data_sets": sets})


def _has_lone_row(record: Record) -> bool:
    """Locations that share a point are one site to the scan, but each has its own row."""
    by_set = (record.of_set(record.row_measures, at) for at in range(len(record.data_sets)))
    counts = (np.array(own.get(record.subjects_column or "", ()), np.float64) for own in by_set)
    return any((subjects == 1).any() and not disclosure.are_areas_values(record, subjects) for subjects in counts)


def _measures(record: Record, measures: Mapping[str, Number], shown: Shown | None) -> dict[str, Number]:
    if shown == "all":
        return dict(measures)
    kept = ["observed"] * (shown == "count")
    if record.model.has_census and not record.locations_are_persons:
        kept.append("population")
    names = {*kept, *(f"{name}_set{at + 1}" for name in kept for at in range(len(record.data_sets)))}
    return {name: value if name in names else None for name, value in measures.items()}


def _cluster(record: Record, cluster: ClusterRecord) -> ClusterRecord:
    changes: dict[str, Any] = {"measures": _measures(record, cluster.measures, cluster.shown)}
    if cluster.shown_courses is not None:
        changes["courses"] = cluster.shown_courses
    if cluster.shown != "all":  # with the expected count, the ratio tells the observed one
        changes |= {"llr": math.nan, "statistic": math.nan, "size": None, "courses": []}
        if not math.isnan(cluster.llr):  # and an exact p-value tells the ratio
            changes["p_value"] = p_bound(record, cluster.p_value)
    if record.locations_are_persons:  # a window is centred on one home, and reaches to another
        steps = [step.model_copy(update={"radius": None}) for step in cluster.steps]
        changes |= {"position": None, "radius": None, "steps": steps}
    return cluster.model_copy(update=changes)


def _sizes(record: Record) -> list[SizeRecord]:
    """A score is a function of the clusters' sums. The elbow's depends on those at other sizes too."""
    hidden = [any(record.clusters[at].shown != "all" for at in entry.clusters) for entry in record.sizes]
    sizes = []
    for entry, is_hidden in zip(record.sizes, hidden, strict=True):
        lost = entry.scores.keys() if is_hidden else {"elbow"} if any(hidden) else set()
        scores = {name: None if name in lost else score for name, score in entry.scores.items()}
        sizes.append(entry.model_copy(update={"scores": scores, "lorenz": [] if is_hidden else entry.lorenz}))
    return sizes

"""The steps from tables as they were opened to rows that can be counted, in their order."""

from dataclasses import replace

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.readers.checks.pooling import warn_of_pooling
from satwrap.readers.checks.running_totals import as_counts, check_not_running
from satwrap.readers.checks.totals import reject_totals
from satwrap.readers.geography.unplaced import placed_quietly, without_lost_rows
from satwrap.readers.tables import shaping
from satwrap.readers.tables.headerless import kept_apart
from satwrap.readers.tables.incomplete import with_first_date, without_incomplete_rows
from satwrap.readers.tables.label_rows import without_label_rows
from satwrap.readers.tables.roles import Inputs, bind_roles, check_located, check_outcome_roles, is_located
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.spatial_dates import dated_like_census
from satwrap.readers.tables.unsampled import without_unsampled
from satwrap.readers.tables.weekly import settle_weeks
from satwrap.readers.tables.where import apply_where
from satwrap.readers.tables.years import with_year


def _with_roles(sources: Inputs, settings: Settings, messages: MessageLog) -> Inputs:
    sources = shaping.in_long_form(sources, settings)
    bind_roles(sources, settings)
    if (cases := sources.data) is not None:
        census = sources.population
        sources = sources.each(lambda one: one if one is cases else kept_apart(one, cases, is_census=one is census))
    if not any(map(is_located, sources)) and settings.kind.uses_locations:
        sources = sources.each(shaping.with_geometry)
    check_located(sources, settings)
    bound = sources
    sources = bound.each(lambda one: without_label_rows(one, [other for other in bound if other is not one]))
    sources = shaping.with_codes(sources, settings)
    sources = replace(sources, data=sources.data and with_first_date(sources.data, settings))
    data, population = (one and shaping.with_one_date(one, settings) for one in (sources.data, sources.population))
    if (
        data is not None
        and "id" not in data
        and is_located(data)
        and settings.kind.uses_locations
        and not messages.faults
    ):
        data = shaping.with_ids(data)
    return replace(sources, data=data and with_year(data, settings), population=population)


def _check_totals(sources: Inputs, settings: Settings, messages: MessageLog) -> None:
    """A total that has no place does no harm if such rows are left out."""
    if settings.read.unplaced == "leave_out":
        sources = placed_quietly(sources, settings)
    for one in sources:
        one.messages = messages
        reject_totals(one, ids_on_map=sources.geography not in (None, one) or one.table.geometry is not None)
    messages.stop_if_faulty()


def _as_cases(data: Source, settings: Settings) -> Source:
    if (time := settings.time) is not None:
        settle_weeks(data, time)
        data.messages.stop_if_faulty()
    warn_of_pooling(data)
    if settings.read.cumulative is None:
        check_not_running(data)
    elif settings.read.cumulative and "population" in data and "controls" in model_named(settings.model).roles:
        data.messages.fault(
            Message(
                "With `read.cumulative`, the {model} model needs `controls` in {file}.",
                model=settings.model,
                file=data.name,
            )
        )
    elif settings.read.cumulative:
        return as_counts(data)
    return data


def selected(sources: Inputs, settings: Settings, messages: MessageLog) -> Inputs:
    """The first step: the columns have their roles, and `where` has chosen the rows."""
    return apply_where(_with_roles(sources, settings, messages), settings)


def prepared(sources: Inputs, settings: Settings, messages: MessageLog) -> Inputs:
    if settings.by:  # a group's own settings have none
        raise InputError(Message("`by` is for `satwrap analyze`. For `satwrap watch`, name the groups in `watch.by`."))
    sources = without_incomplete_rows(selected(sources, settings, messages), settings)
    sources = replace(sources, data=sources.data and without_unsampled(sources.data, settings))
    if sources.data is not None:
        told = len(messages.faults)
        sources = replace(sources, data=shaping.with_case_label(sources.data, settings))
        if len(messages.faults) == told:
            check_outcome_roles(sources, settings)
    messages.stop_if_faulty()
    _check_totals(sources, settings, messages)
    if sources.data is not None:
        data = _as_cases(without_lost_rows(sources, settings), settings)
        sources = replace(sources, data=dated_like_census(data, sources.population, settings))
    messages.stop_if_faulty()
    return sources

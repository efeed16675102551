"""The settings of a watch: what it refuses, how a group overrides them, and what they are on one day."""

import math
from collections.abc import Iterator
from datetime import date

from satwrap.core.calendar import recurrence_interval
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Option
from satwrap.core.settings import MAX_REPLICATES, Settings, Watch
from satwrap.core.study import Period
from satwrap.engine.pvalues import has_gumbel_tail
from satwrap.readers.cells.ids import loose_key
from satwrap.settings import params, validation
from satwrap.surveillance.history import Group, label
from satwrap.surveillance.renaming import renamed

_SHARED_KEYS = ("data", "data_sets", "output", "title", "privacy", "map")  # one table is read, and one page written
_ENOUGH_BEATEN = 50  # replicates; the p-value is then known to about a seventh
_ROUNDING = 1 + 1e-9  # p = 1/100 must give 100 days


def watch_of(settings: Settings) -> Watch:
    return settings.watch or Watch()


def signal_level(settings: Settings) -> float:
    """A cluster is a signal if its p-value is lower."""
    assert settings.time is not None
    return recurrence_interval(settings.time, 1.0) / watch_of(settings).recurrence * _ROUNDING


def replicates_needed(settings: Settings) -> int:
    """The fewest with which a Monte Carlo rank can give a signal."""
    return math.ceil(1 / signal_level(settings)) - 1


def _early_stop(settings: Settings) -> int | None:
    """Once so many replicates have beaten the best cluster, its p-value is too large whatever the others do."""
    if settings.p_value == "gumbel" or settings.engine != "python":
        return None
    return max(_ENOUGH_BEATEN, math.ceil(signal_level(settings) * (settings.replicates + 1)))


def _faults(settings: Settings) -> Iterator[str]:
    time = settings.time
    watch = watch_of(settings)
    if time is None:
        yield Message("`watch` needs a time axis, such as `time: {{period: 365, max_duration: 30}}`.")
        return
    if time.unit == "generic":
        yield Message("`watch` goes by the calendar, so `time.unit` cannot be generic. Give dates.")
    if time.end != "latest":
        yield Message(
            "`watch` ends each scan `watch.lag` days before the day of its run. Remove `time.end`, and use `--on`."
        )
    if time.analysis != "prospective" and "analysis" in time.model_fields_set:
        yield Message("`watch` runs prospective scans. Remove `time.analysis`.")
    if not settings.kind.finds_ongoing_clusters:
        yield Message(
            "`watch` seeks clusters that are still going on, which `time.scan: {scan}` does not. Remove it.",
            scan=time.scan,
        )
    if settings.by:
        yield Message("`by` is for `satwrap analyze`. Name the groups of a watch in `watch.by`.")
    if settings.mrcs.bootstrap:
        yield Message(
            "`watch` has no use for `mrcs.bootstrap`. Remove it, or try it on one day with `satwrap analyze`."
        )
    if len(set(watch.by)) < len(watch.by):
        yield Message("`watch.by` names a column twice. Keep one.")
    for key in ("overrides", "rename"):
        if getattr(watch, key) and not watch.by:
            yield Message(
                "{option} is for the values of the `watch.by` columns. Name those, as in `by: [disease]`.",
                option=Option(f"watch.{key}"),
            )


def cautions(settings: Settings) -> Iterator[Message]:
    yield from validation.cautions(settings)
    if "alpha" in settings.mrcs.model_fields_set:
        yield Message("`mrcs.alpha` has no effect, because `watch.recurrence` is the threshold.")
    if watch_of(settings).whole_map and not settings.kind.uses_locations:
        yield Message("`watch.whole_map` has no effect, because the scan is purely temporal already.")


def check_watch(settings: Settings) -> None:
    faults = list(_faults(settings))
    for name, keys in watch_of(settings).overrides.items():
        inner = keys["watch"] if isinstance(keys.get("watch"), dict) else {}
        shared = [key for key in _SHARED_KEYS if key in keys]
        shared += [f"watch.{key}" for key in ("by", "overrides", "rename") if key in inner]
        faults += [
            Message(
                "{option} is the same for all groups. Remove it from `watch.overrides.{name}`.",
                option=Option(key),
                name=name,
            )
            for key in shared
        ]
    if faults:
        raise InputError(*faults)
    names = watch_of(settings).rename
    renamed(tuple(names), names)  # refuses names that go round in a circle
    validation.check(settings)
    check_reachable(settings.changed(time={"frequency": settings.time and (settings.time.frequency or 1.0)}))


def check_reachable(settings: Settings) -> None:
    """A watch that can never signal would be all clear for ever, and one that always does is no better."""
    recurrence = watch_of(settings).recurrence
    needed = replicates_needed(settings)
    if signal_level(settings) >= 1:
        raise InputError(
            Message(
                "`watch.recurrence` of {recurrence:g} days is no longer than the time between scans. Raise it.",
                recurrence=recurrence,
            )
        )
    if needed > MAX_REPLICATES:
        raise InputError(
            Message(
                "No number of replicates can vouch for a `watch.recurrence` of {recurrence:g}. Lower it.",
                recurrence=recurrence,
            )
        )
    if settings.replicates < needed and not (
        settings.p_value == "gumbel" or (settings.p_value == "auto" and has_gumbel_tail(settings))
    ):
        raise InputError(
            Message(
                "With {replicates:,} replicates no cluster can reach a `watch.recurrence` of {recurrence:g} days, "
                "so there could never be a signal. Set `replicates` to {needed:,} or more.",
                replicates=settings.replicates,
                recurrence=recurrence,
                needed=needed,
            )
        )


def names_group(name: str, group: Group, settings: Settings) -> bool:
    """An override under a group's old name still holds."""
    (name,) = renamed((name,), watch_of(settings).rename)
    return loose_key(name) in map(loose_key, (*group, label(group)))


def settings_of_group(settings: Settings, group: Group) -> Settings:
    """With every override that names the group, in their order."""
    for name, keys in watch_of(settings).overrides.items():
        if group and names_group(name, group, settings):
            settings = params.overridden(settings, f"`watch.overrides.{name}`", **keys)
    if faults := list(_faults(settings)):
        raise InputError(*faults)
    validation.check(settings)
    return settings.changed(time={"analysis": "prospective"})


def settings_of_day(settings: Settings, period: Period) -> Settings:
    """Those under which the significant clusters are the signals."""
    time = settings.time
    assert time is not None
    # Rows dated by the day are scanned anew each day, however long an interval is.
    frequency = time.frequency or (1.0 if period.precision == "day" else None)
    first = date.fromordinal(period.start)
    last = date.fromordinal(period.end)
    settings = settings.changed(time={"start": first, "end": last, "period": None, "frequency": frequency})
    check_reachable(settings)
    sizes = settings.candidate_sizes[-1:] if settings.mrcs.criterion in ("auto", "none") else settings.mrcs.sizes
    mrcs = {"alpha": signal_level(settings), "sizes": sizes if settings.kind.uses_locations else None}
    return settings.changed(mrcs=mrcs, prm={"early_stop": _early_stop(settings)})

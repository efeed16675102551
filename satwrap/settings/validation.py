"""Checks across options. A contradiction is an error; an option that merely has no effect gets a warning."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from satwrap.core.data_sets import settings_of_sets
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Option, Public, either
from satwrap.core.scan_kind import kinds_asked_for
from satwrap.core.settings import ELLIPSE_KEYS, HALF, Settings, Time
from satwrap.core.study import Study
from satwrap.engine.pvalues import GUMBEL_REPLICATES
from satwrap.models.model import Model
from satwrap.models.overdispersed import OF_WEIGHTED_COUNTS, allows_overdispersion, clashes
from satwrap.models.registry import MODELS, model_named, names_where
from satwrap.settings.covariates import covariate_faults
from satwrap.settings.follow_ups import follow_up_faults

_GIVE_TIME = either(
    Message("give a `time` section, such as `time: {{unit: day}}`"),
    in_prm=Message("give the scan a time axis (AnalysisType=3 or 4)"),
)
_ADD_TIME = either(Message("Add a `time` section"), in_prm=Message("Give the scan a time axis (AnalysisType=3 or 4)"))
_REMOVE_SCAN = either(Message("remove `time.scan`"), in_prm=Message("change AnalysisType"))


def check(settings: Settings, study: Study | None = None) -> tuple[Message, ...]:
    """Raise one InputError for all that stands in the way of an analysis, or return warnings."""
    from satwrap.mrcs.selection import check_criterion

    _refuse(
        [
            *_scan_faults(settings, study),
            *_column_faults(settings),
            *_file_faults(settings),
            *_selection_faults(settings),
        ]
    )
    check_criterion(settings)
    return cautions(settings)


def check_scan(settings: Settings, study: Study | None = None) -> None:
    """The part of `check` that holds for a scan without size selection."""
    _refuse(list(_scan_faults(settings, study)))


def _refuse(faults: list[str]) -> None:
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        raise InputError(*faults, heading=Message("The settings have {count} faults:", count=Public(len(faults))))


def _changed(settings: Settings, keys: Iterable[str]) -> Iterator[str]:
    """Those of the dotted keys that are not at their defaults."""
    for key in keys:
        *parent, name = key.split(".")
        section: Any = getattr(settings, parent[0]) if parent else settings
        if getattr(section, name) != section.declared[name].default:
            yield key


def _only_for(key: str, need: str, settings: Settings) -> Iterator[str]:
    """`need` is a role or an option that the model must take."""

    def takes(model: Model) -> bool:
        return need in (*model.roles, *model.supports)

    if not takes(model_named(settings.model)):
        models = names_where(takes)
        yield Message(
            "{option} is for model {models}, not {model}. Remove it, or change `model`.",
            option=Option(key),
            models=Public(" or ".join(models)),
            model=Public(settings.model),
        )


def _column_faults(settings: Settings) -> Iterator[str]:
    columns = settings.columns
    for key in _changed(settings, {f"columns.{role}": None for model in MODELS.values() for role in model.roles}):
        if key != "columns.covariates":  # every model takes them, though only some by a column of that name
            yield from _only_for(key, key.removeprefix("columns."), settings)
    for key, role in (("population", "population"), ("categories", "category")):
        if getattr(settings, key) is not None:
            yield from _only_for(key, role, settings)
    if columns.censored and columns.event:
        yield Message("`columns.censored` and `columns.event` say the same thing in opposite ways. Keep one.")
    if (columns.x or columns.y) and (columns.lat or columns.lon):
        yield Message("`columns` names both x, y and lat, lon. Keep one pair.")


def _file_faults(settings: Settings) -> Iterator[str]:
    names = [entry.name for entry in settings.data_sets]
    if len(names) == 1 or len(set(names)) < len(names):
        yield Message("`data_sets` needs two entries or more, each with a `name` of its own.")
    elif len({entry.model_dump_json(exclude={"name"}) for entry in settings.data_sets}) < len(names):
        yield Message("Two of `data_sets` would hold the same rows. Give each its own `data`, `where` or `columns`.")
    for own in settings_of_sets(settings).values() if names else ():
        yield from (fault for fault in _column_faults(own) if fault not in _column_faults(settings))
    if settings.known_risks is not None:
        yield from _only_for("known_risks", "expected", settings)
    if settings.network is not None and (not settings.kind.uses_locations or settings.window.shape != "circle"):
        yield Message("`network` is for circles on a map. Remove it, or remove `window.shape` and `time.scan`.")


def _selection_faults(settings: Settings) -> Iterator[str]:
    alpha = settings.mrcs.alpha
    replicates = settings.replicates
    if settings.p_value == "gumbel":
        if replicates < GUMBEL_REPLICATES:
            yield Message(
                "A Gumbel fit needs {gumbel_replicates} `replicates` or more, not {replicates}.",
                gumbel_replicates=Public(GUMBEL_REPLICATES),
                replicates=Public(replicates),
            )
    elif 1 / (replicates + 1) >= alpha:
        yield Message(
            "With {replicates} replicates no p-value can be under alpha = {alpha:g}, so no cluster could be "
            "found. Set `replicates` to {floor} or more (999 or 9999 is usual), or raise `mrcs.alpha`.",
            replicates=Public(replicates),
            alpha=Public(alpha),
            floor=Public(math.floor(1 / alpha)),
        )
    if too_large := [size for size in settings.candidate_sizes if size > settings.window.max_size]:
        yield Message(
            "`mrcs.sizes` holds {too_large}, above the scanning size `window.max_size` = {max_size:g}. No "
            "larger window is tried: remove those sizes.",
            too_large=Public(", ".join(f"{size:g}" for size in too_large)),
            max_size=Public(settings.window.max_size),
        )
    if not settings.kind.uses_locations:
        criterion = () if settings.mrcs.criterion == "none" else ("mrcs.criterion",)
        for key in _changed(settings, (*criterion, "mrcs.bootstrap")):
            yield Message("A purely temporal scan has no spatial size to choose. Remove {option}.", option=Option(key))


def _scan_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    window = settings.window
    time = settings.time
    if window.max_size > HALF and not settings.prm.is_given:
        yield Message(
            "`window.max_size` is {max_size:g}, but should be {half} or less: a cluster is the smaller part.",
            max_size=Public(window.max_size),
            half=Public(HALF),
        )
    if settings.engine == "satscan" and settings.conventions != "satscan":
        yield Message(
            "The SaTScan program cannot follow `conventions: corrected`. Remove that key, or set `engine: python`."
        )
    if window.shape == "ellipse" and len(window.ellipse_shapes) != len(window.ellipse_angles):
        yield Message(
            "`window.ellipse_shapes` has {count} ratios but `window.ellipse_angles` has {other_count} counts. "
            "Give one count of angles for each ratio.",
            count=Public(len(window.ellipse_shapes)),
            other_count=Public(len(window.ellipse_angles)),
        )
    for key in _changed(settings, ("limits.min_risk", "limits.max_risk")):
        yield from _only_for(key, "limits.min_risk", settings)
    yield from _kind_faults(settings, study)
    yield from _combine_faults(settings, study)
    yield from _follow_up_faults(settings, study)
    yield from covariate_faults(settings, study)
    yield from model_named(settings.model).faults(settings, study)
    if model_named(settings.model).needs_time and (time is None or not settings.kind.uses_locations):
        yield Message("The {model} model needs place and time: {fix}.", model=Public(settings.model), fix=_GIVE_TIME)
    if time is not None:
        yield from _time_faults(settings, time)
        yield from _adjustment_faults(settings, time)
    else:
        for key in _changed(settings, ("adjust.weekday", "adjust.trend", "adjust.place", "adjust.season")):
            yield Message("{option} needs a time axis. {add}, or remove it.", option=Option(key), add=_ADD_TIME)
    if settings.adjust.overdispersion:
        yield from _overdispersion_faults(settings)
    if study is not None and study.places.on_map.neighbours is not None and window.shape == "ellipse":
        yield "Ellipses need coordinates, not a neighbours or network file. Scan with circles."


def _barred(keys: Iterable[str], what: str, settings: Settings) -> Iterator[str]:
    for key in _changed(settings, keys):
        yield Message("{option} does not apply to {what}. Remove it.", option=Option(key), what=Public(what))


def _kind_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    for kind in kinds_asked_for(settings):
        for need in kind.needs_of_model(settings):
            yield from _only_for(need, need, settings)
        yield from _barred(kind.barred_keys, kind.words.noun, settings)
        yield from kind.faults(settings, study)


def _combine_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    has_several = len(study.data_sets if study else settings.data_sets) > 1
    if has_several and settings.combine == "adjustment" and not model_named(settings.model).has_direction:
        yield Message(
            "`combine: adjustment` sets one data set's excess against another's deficit, and unordered categories have "
            "neither. Set `combine: multivariate`. Or put the rows in one table, and name the column that tells them "
            "apart in `columns.covariates`."
        )


def _follow_up_faults(settings: Settings, study: Study | None) -> Iterator[str]:
    if settings.oliveira:
        yield from _only_for("oliveira", "oliveira", settings)
        yield from _barred(("time", "adjust.overdispersion"), "Oliveira's F", settings)
    yield from follow_up_faults(settings, study)


def _time_faults(settings: Settings, time: Time) -> Iterator[str]:
    if not time.repeats and settings.engine != "python":
        yield Message("The SaTScan program has no `time.repeats: false`. Remove it, or set `engine: python`.")
    if time.start is not None and time.period is not None:
        yield Message("`time.start` and `time.period` both set the first day. Keep one.")
    for name, day in (("start", time.start), ("end", time.end)):
        if day not in (None, "latest") and isinstance(day, int) != (time.unit == "generic"):
            wanted = "a whole number" if time.unit == "generic" else "a date, such as 2024-01-31,"
            yield Message(
                "{option} is {day}, but must be {wanted} when `time.unit` is {unit}.",
                option=Option(f"time.{name}"),
                day=Public(day),
                wanted=Public(wanted),
                unit=Public(time.unit),
            )
    if type(time.start) is type(time.end) and time.start > time.end:  # type: ignore[operator]
        yield Message(
            "`time.start` ({start}) is after `time.end` ({end}). Swap them.",
            start=Public(time.start),
            end=Public(time.end),
        )
    if isinstance(time.max_duration, str):
        if not 0 < float(time.max_duration.removesuffix("%")) <= 100:
            yield Message(
                "`time.max_duration` is {max_duration} of the study period. Give a share such as 50%.",
                max_duration=Public(time.max_duration),
            )
    elif time.min_duration > time.max_duration:
        yield Message(
            "`time.min_duration` ({min_duration}) is above `time.max_duration` ({max_duration:g}).",
            min_duration=Public(time.min_duration),
            max_duration=Public(time.max_duration),
        )
    for name in ("include_spatial", "include_temporal"):
        if getattr(time, name) and not settings.kind.uses_locations:
            yield Message(
                "{option} is for space-time scans. Remove it, or {fix}.",
                fix=_REMOVE_SCAN,
                option=Option(f"time.{name}"),
            )
        elif getattr(time, name) and model_named(settings.model).needs_time:
            yield Message(
                "The {model} model adjusts away what {option} seeks. Remove it, or change `model`.",
                model=Public(settings.model),
                option=Option(f"time.{name}"),
            )


def _adjustment_faults(settings: Settings, time: Time) -> Iterator[str]:
    adjust = settings.adjust
    stratified = adjust.trend == "stratified"
    if adjust.weekday and (time.unit, time.step) != ("day", 1):
        yield Message("`adjust.weekday` needs intervals of one day: `time: {{unit: day, step: 1}}`.")
    if adjust.trend != "none":
        yield from _only_for("adjust.trend", "adjust.trend: stratified" if stratified else "adjust.trend", settings)
    if adjust.place:
        yield from _only_for("adjust.place", "adjust.place", settings)
    if stratified and (not settings.kind.uses_locations or time.include_temporal):
        yield Message(
            "`adjust.trend: stratified` adjusts away every purely temporal cluster. Seek none, or use another trend."
        )
    if adjust.place and (not settings.kind.uses_locations or time.include_spatial):
        yield Message("`adjust.place` is for space-time scans without `time.include_spatial`. Remove one of the two.")


def _overdispersion_faults(settings: Settings) -> Iterator[str]:
    key = Option("adjust.overdispersion")
    if not allows_overdispersion(model_named(settings.model)):
        models = Public(" or ".join(OF_WEIGHTED_COUNTS))
        yield Message(
            "{key} is for model {models}, not {model}. Remove it.", key=key, models=models, model=Public(settings.model)
        )
    elif others := clashes(model_named(settings.model), settings.adjust):
        yield Message(
            "The {model} model cannot take both {key} and {other}. Remove one, or use Poisson.",
            model=Public(settings.model),
            key=key,
            other=Option(others[0]),
        )
    if settings.engine != "python":
        yield Message("SaTScan has no {key}. Remove it, or set `engine: python`.", key=key)
    for limit in _changed(settings, (f"limits.{name}" for name in settings.limits.declared)):
        if limit != "limits.min_cases" or settings.limits.min_cases > 2:
            yield Message(
                "{key} scans weighted cases, to which {limit} cannot apply. Remove one of the two.",
                key=key,
                limit=Option(limit),
            )


def cautions(settings: Settings) -> tuple[Message, ...]:
    return (*_without_effect(settings),)


def _without_effect(settings: Settings) -> Iterator[Message]:
    time = settings.time
    model = model_named(settings.model)
    minimum_keys = ("limits.min_cases", "limits.min_cases_low")
    takes_both = (
        model.satscan is not None
        and model.satscan.sets_without_direction
        and settings.kept_defects.sets_without_direction
    )
    high_keys, low_keys = ((), ()) if takes_both else (minimum_keys[:1], minimum_keys[1:])
    idle = [
        (not settings.data_sets and settings.data is not None, ("combine",), "there is one data set"),
        ("limits.min_cases" not in model.supports, minimum_keys, f"the {settings.model} model sets no minimum"),
        (settings.window.shape == "circle", ELLIPSE_KEYS, "the windows are circles"),
        *((True, keys, reason) for keys, reason in settings.kind.idle_keys(settings)),
        (settings.direction == "low", (*high_keys, "limits.min_risk"), "only low clusters are sought"),
        (settings.direction == "high", (*low_keys, "limits.max_risk"), "only high clusters are sought"),
        (settings.engine == "python", ("satscan.binary", "satscan.timeout"), "the Python engine runs the scan"),
        (time is not None and time.analysis == "retrospective", ("time.frequency",), "the scan is retrospective"),
        (time is not None and time.unit != "week", ("time.week",), Message("`time.unit` is not week")),
    ]
    reasons = {key: reason for holds, keys, reason in reversed(idle) if holds for key in _changed(settings, keys)}
    for key, reason in reasons.items():
        yield Message("{option} has no effect, because {reason}.", option=Option(key), reason=Public(reason))
    if not model.has_direction and settings.direction != "high":
        yield Message(
            "`direction` has no effect on which clusters are found, because unordered categories have no high "
            "or low. Remove it, or use the ordinal model."
        )

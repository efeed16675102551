"""Analyses one group after another. A group that fails does not stop the others."""

from collections.abc import Callable
from dataclasses import replace

from satwrap.core.errors import InputError, SatwrapError
from satwrap.core.groups import Groups, Labels, in_groups, title_of
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.results.groups.outcome import Index, Outcome, folder_name
from satwrap.results.groups.privacy import least_rows, shared_kind_of_locations
from satwrap.results.groups.result import GroupedResult
from satwrap.results.result import Result


def _within(progress: Progress | None, number: int, count: int, labels: Labels) -> Progress | None:
    if progress is None:
        return None
    return lambda stage, share: progress(f"{title_of(labels)} ({number} of {count}): {stage}", share)


def _all_failed(errors: dict[Labels, SatwrapError]) -> SatwrapError:
    """Most often they have one fault, which is then not a group's."""
    first = next(iter(errors.values()))
    if len(errors) > 1 and len(set(map(str, errors.values()))) == 1:
        return first
    kind = InputError if all(isinstance(error, InputError) for error in errors.values()) else type(first)
    faults = [in_groups([labels], error.whole) for labels, error in errors.items()]
    return kind(*faults, heading=Message("No group of `by` can be analysed:"))


def run_groups(
    loaded: Groups, settings: Settings, run: Callable[..., Result], progress: Progress | None
) -> GroupedResult:
    """`run(study, settings, progress=...)` is the analysis of one."""
    locations = shared_kind_of_locations([(one.study, one.settings) for one in loaded.groups if one.study])
    results = {}
    errors = {}
    outcomes = []
    folders: set[str] = set()
    for number, group in enumerate(loaded.groups, 1):
        labels = group.labels
        own = group.settings.changed(privacy={"locations": locations}) if locations else group.settings
        try:
            study = replace(group.checked_study(), checksums=loaded.checksums)
            results[labels] = run(study, own, progress=_within(progress, number, len(loaded.groups), labels))
        except SatwrapError as error:
            errors[labels] = error
            outcomes.append(Outcome(labels=labels, error=error.whole, is_small=group.rows < least_rows(settings)))
        else:
            outcomes.append(Outcome(labels=labels, folder=folder_name(labels, folders)))
    if not results:
        raise _all_failed(errors)
    return GroupedResult(Index(by=settings.by, groups=outcomes, notes=list(loaded.notes)), results)

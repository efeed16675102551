"""The groups into which `by` splits the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public

if TYPE_CHECKING:
    from satwrap.core.settings import Settings
    from satwrap.core.study import Study

Labels = tuple[str, ...]  # a group's value in each column of `by`


@frozen
class Group:
    """It has a study, or else the error that stood in the way."""

    labels: Labels
    rows: int  # of the data
    settings: Settings  # of an ordinary analysis of those rows
    study: Study | None = None
    error: InputError | None = None

    def checked_study(self) -> Study:
        if self.study is None:
            assert self.error is not None
            raise self.error
        return self.study


@frozen
class Groups:
    """What takes the place of a Study. Its messages are about the split, and not about one group."""

    groups: list[Group]
    checksums: Mapping[str, str]
    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()


def title_of(labels: Labels) -> str:
    return ", ".join(label or "(empty)" for label in labels)


def in_groups(groups: Sequence[Labels], message: str) -> Message:
    """A message with the groups that it concerns before it."""
    word = "Group" if len(groups) == 1 else "Groups"
    titles = "; ".join(map(title_of, groups))
    return Message("{word} {titles}: {message}", word=Public(word), titles=Public(titles), message=Message.of(message))

"""One methods paragraph for all the groups."""

import re
from collections import defaultdict

from satwrap.core.display.wording import counted, listed
from satwrap.core.groups import title_of
from satwrap.results.groups.outcome import Index
from satwrap.results.groups.rows import Records
from satwrap.results.report import methods

_NUMBER = re.compile(r"(-?[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?%?)")


def _span(numbers: tuple[str, ...]) -> str:
    ordered = sorted(set(numbers), key=lambda text: float(text.replace(",", "").removesuffix("%")))
    return ordered[0] if len(ordered) == 1 else f"{ordered[0]} to {ordered[-1]} (by group)"


def _merged(sentences: list[str]) -> str:
    """Of sentences that differ only in their numbers, such as an estimate: one that gives their range."""
    pieces = zip(*map(_NUMBER.split, sentences), strict=True)
    return "".join(_span(own) if position % 2 else own[0] for position, own in enumerate(pieces))


def describe(records: Records, index: Index) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by number."""
    text = [
        f"The data were split by {listed(index.by)} into {counted(len(index.groups), 'group')}, and each was analysed "
        "by itself, with no adjustment for the number of groups."
    ]
    if failed := len(index.groups) - len(records):
        text.append(f"{counted(failed, 'group')} could not be analysed.")
    references: list[str] = []
    has_gumbel_tail = any(record.has_gumbel_tail for record in records.values())
    by_wording: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for labels, record in records.items():
        alike = record.model_copy(update={"has_gumbel_tail": has_gumbel_tail})
        for sentence in methods.sentences(alike, references, is_group=True):
            by_wording[tuple(_NUMBER.split(sentence)[::2])][title_of(labels)] = sentence
    for by_group in by_wording.values():
        which = "" if len(by_group) == len(records) else f"For {'; '.join(by_group)}: "
        text.append(which + _merged(list(by_group.values())))
    return " ".join(text), references

"""Chooses among the sheets, layers or tables that one file holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from satwrap.core.display.wording import listing, quoted
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.readers.formats.table import Table, header_key, matches


@dataclass(frozen=True)
class PartChoice:
    named: str | None
    fix: str  # tells the user how to name one
    telling: Collection[str]  # header keys that show which is meant
    takes_best: bool = False  # for a proposal, which the user sees before it is used

    def among(self, file: str, kind: str, headers: Mapping[str, Sequence[str]], likely: Sequence[str] = ()) -> str:
        """The named part, or the only one with a telling column, or else the only `likely` one."""
        if self.named is not None:
            found = [title for title in headers if header_key(title) == header_key(self.named)]
            found = found or [title for title in headers if title.endswith(f"${self.named}")]
            if len(found) != 1 and self.named not in found:
                raise InputError(f"{file} has no {kind} {self.named!r}. Name one of {listing(list(headers))}.")
            return self.named if self.named in found else found[0]
        fitting = [title for title, header in headers.items() if matches(header, self.telling)] or likely
        if len(headers) == 1 or self.takes_best:
            return max(
                fitting or headers, key=lambda title: (matches(headers[title], self.telling), len(headers[title]))
            )
        if len(fitting) != 1:
            raise InputError(
                Message(
                    "{file} has several {kind}s: {headers}. {fix}",
                    file=file,
                    kind=kind,
                    headers=listing(list(headers)),
                    fix=self.fix,
                )
            )
        return fitting[0]

    def mark(self, table: Table, kind: str, title: str, count: int) -> Table:
        """Say which of `count` parts the table is, unless that is plain."""
        if count > 1 and self.named is None:
            table.part = title
            table.notes.append(
                Message(
                    "{file}: the {kind} {title} was read, as no other has columns for the analysis.",
                    file=Public(table.name),
                    kind=Public(kind),
                    title=quoted(title, Public),
                )
            )
        return table

"""Chooses among the sheets, layers or tables that one file holds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from satwrap.core.display.wording import listing, quoted
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.readers.formats.headers import matches
from satwrap.readers.formats.table import Table, header_key

SHAPES = "geometry"  # stands in the header of a part that has points or polygons


@dataclass(frozen=True)
class Sought:
    """Tells a table of cases from its map, where one file holds both."""

    is_map: bool
    outcomes: Collection[str]  # header keys that only a table of cases has
    axes: Sequence[tuple[Collection[str], Collection[str]]]  # those of each pair of coordinates

    def is_located(self, header: Sequence[str]) -> bool:
        return SHAPES in header or any(all(matches(header, axis) for axis in pair) for pair in self.axes)

    def narrowed(self, titles: Sequence[str], headers: Mapping[str, Sequence[str]]) -> Sequence[str]:
        located = [title for title in titles if self.is_located(headers[title])]
        if self.is_map:
            return [title for title in located if SHAPES in headers[title]] or located or titles
        with_outcome = [title for title in titles if matches(headers[title], self.outcomes)]
        return with_outcome if with_outcome and {*with_outcome, *located} == set(titles) else titles


@dataclass(frozen=True)
class PartChoice:
    named: str | None
    fix: str  # tells the user how to name one
    telling: Collection[str]  # header keys that show which is meant
    takes_best: bool = False  # for a proposal, which the user sees before it is used
    sought: Sought | None = None

    def among(self, file: str, kind: str, headers: Mapping[str, Sequence[str]], likely: Sequence[str] = ()) -> str:
        """The named part, or the only one with a telling column, or else the only `likely` one."""
        if self.named is not None:
            found = [title for title in headers if header_key(title) == header_key(self.named)]
            found = found or [title for title in headers if title.endswith(f"${self.named}")]
            if len(found) != 1 and self.named not in found:
                raise InputError(f"{file} has no {kind} {self.named!r}. Name one of {listing(list(headers))}.")
            return self.named if self.named in found else found[0]
        fitting = [title for title, header in headers.items() if matches(header, self.telling)] or likely
        if self.sought is not None:
            fitting = self.sought.narrowed(fitting, headers)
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
        table.is_part = count > 1 or self.named is not None
        if count > 1 and self.named is None:
            table.part = title
            table.notes.append(
                Message(
                    "{file}: the {kind} {title} was read, as no other has columns for {purpose}.",
                    purpose=Public("a map" if self.sought and self.sought.is_map else "the analysis"),
                    file=Public(table.name),
                    kind=Public(kind),
                    title=quoted(title, Public),
                )
            )
        return table

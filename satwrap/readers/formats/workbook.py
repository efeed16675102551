"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Collection, Mapping
from typing import Any

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.readers.cells.numbers import looks_numeric
from satwrap.readers.formats.footers import TAIL_ROWS, footer_note, footer_rows
from satwrap.readers.formats.headers import HEAD_ROWS, HeaderChoice, header_row, split_header
from satwrap.readers.formats.parts import PartChoice
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.formats.typed_cells import cell_text


def read_sheets(name: str, raw: bytes, sheet: str | None) -> dict[str, list[list[Any]]]:
    """The rows of the named sheet, or of every visible one."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [meta for meta in book.sheets_metadata if meta.typ == calamine.SheetTypeEnum.WorkSheet]
        if sheet is None:
            titles = [meta.name for meta in sheets if meta.visible == calamine.SheetVisibleEnum.Visible]
        else:
            titles = [meta.name for meta in sheets if header_key(meta.name) == header_key(sheet)]
        found = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (calamine.CalamineError, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again as .xlsx without a password, or as CSV."
        ) from None
    if sheet is not None and not found:
        raise InputError(f"{name} has no sheet {sheet!r}. Name one of {listing([meta.name for meta in sheets])}.")
    return {title: rows for title, rows in found.items() if rows}


def _head(rows: list[list[Any]]) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]


def _column(cells: tuple[Any, ...]) -> list[Any]:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return [None if cell == "" else float(cell) for cell in cells]
    return [cell_text(cell) for cell in cells]


def _has_figures(head: list[list[str]]) -> bool:
    """Whether a sheet is a table, and not a cover or notes."""
    return sum(sum(map(bool, row)) > 2 and any(map(looks_numeric, row)) for row in head) > 1


def from_sheets(
    name: str, sheets: Mapping[str, list[list[Any]]], wanted: Collection[str], choice: PartChoice, header: HeaderChoice
) -> Table:
    """The named sheet, or the only one that has a telling column, or else figures."""
    heads = {title: _head(rows) for title, rows in sheets.items()}
    headers = {title: head[header_row(head, wanted) or 0] for title, head in heads.items()}
    likely = [title for title, head in heads.items() if _has_figures(head)]
    title = choice.among(name, "sheet", headers, likely) if sheets else ""
    above, names, is_headerless = split_header(name, heads.get(title, []), wanted, header)
    rows = sheets[title][above:]
    tail = [list(map(cell_text, row)) for row in rows[-TAIL_ROWS:]]
    count = footer_rows(heads[title][above:], tail)
    rows = rows[: len(rows) - count]
    notes = [footer_note(name, tail[-count:], above + 1 + len(rows))] if count else []
    columns = [_column(cells) for cells in zip(*rows, strict=True)] or [[] for _ in names]
    empty = "is empty, or holds a formula with an error or no saved result"
    table = Table(name, names, columns, range(above + 1, above + 1 + len(rows)), notes=notes, empty=empty)
    table.is_headerless = is_headerless
    return choice.mark(table, "sheet", title, len(sheets)).without_empty_rows()

"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Collection
from typing import Any

from satwrap.core.errors import InputError
from satwrap.core.wording import listing
from satwrap.data.numbers import looks_numeric
from satwrap.data.table import HEAD_ROWS, Table, cell_text, header_key, header_row, matches, split_header


def _sheets(name: str, raw: bytes, sheet: str | None) -> dict[str, list[list[Any]]]:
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


def read_workbook(
    name: str, raw: bytes, wanted: Collection[str], telling: Collection[str], sheet: str | None, fix: str
) -> Table:
    """The named sheet, or the only one that has a `telling` column, or else figures. `fix` says how to name one."""
    sheets = _sheets(name, raw, sheet)
    notes = []
    if len(sheets) > 1:
        heads = {title: _head(rows) for title, rows in sheets.items()}
        fitting = [title for title, head in heads.items() if matches(head[header_row(head, wanted) or 0], telling)]
        fitting = fitting or [title for title, head in heads.items() if _has_figures(head)]
        if len(fitting) != 1:
            raise InputError(f"{name} has several sheets: {listing(list(sheets))}. {fix}")
        notes.append(f"{name}: the sheet {fitting[0]!r} was read, as no other has columns for the analysis.")
        sheets = {fitting[0]: sheets[fitting[0]]}
    rows = next(iter(sheets.values()), [])
    top, header = split_header(name, _head(rows), wanted)
    columns = [_column(cells) for cells in zip(*rows[top + 1 :], strict=True)] or [[] for _ in header]
    empty = "is empty, or holds a formula with an error or no saved result"
    return Table(name, header, columns, range(top + 2, len(rows) + 1), notes=notes, empty=empty).without_empty_rows()

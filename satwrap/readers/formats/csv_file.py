"""Delimited text, in any usual encoding and with any usual separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from satwrap.core.display.wording import counted, shorten
from satwrap.core.errors import InputError
from satwrap.core.files.text import as_utf8
from satwrap.core.message import Count, Message, Public, Row
from satwrap.core.settings import Reading
from satwrap.readers.formats.code_pages import by_column_names
from satwrap.readers.formats.footers import TAIL_ROWS, ends_in_data, footer_note, footer_rows
from satwrap.readers.formats.headers import HEAD_ROWS, HeaderChoice, header_row, matches, split_header
from satwrap.readers.formats.table import Table
from satwrap.readers.formats.typed_cells import PADDING

_SEPARATORS = ("\t", ";", "|", ",", " ")  # the likeliest first, among those that fit equally well
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ROWS_AT_ONCE = 50_000
_TAIL_BYTES = 2**17
_LINE_END = rb"\r\n|\r|\n"


def _records(raw: bytes, separator: str) -> Any:
    lines: Any = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _head(raw: bytes, separator: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):  # reading the body reports it, with its row
        for row in islice(_records(raw, separator), HEAD_ROWS):
            rows.append(row)
    return rows


def _separator(raw: bytes, wanted: Collection[str], given: str | None) -> str:
    def fit(separator: str) -> tuple[int, float]:
        head = _head(raw, separator) if separator == " " or separator.encode() in raw else []
        top = header_row(head, wanted) if any(len(row) > 1 for row in head) else None
        if top is None or len(head[top]) < 2:
            return 0, 0
        widths = Counter(len(row) for row in head[top:] if "".join(row).strip())
        return matches(head[top], wanted), widths[len(head[top])] / widths.total()

    if given is not None:
        given = _NAMES.get(given.lower(), given)
        if len(given) != 1 or not given.isascii() or given in '"\r\n\0':
            raise InputError(
                Message(
                    "`read.separator` is {given}. Give one character, such as ';', or the word tab.", given=repr(given)
                )
            )
        is_tabbed = given == " " and b"\t" in raw and fit(given)[1] < 1
        if fit(given) != (0, 0) and not is_tabbed:
            return given
    fits = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=fits.__getitem__)
    if fits[best] == (0, 0):
        # Spaces separate only as a last resort: one column of names has spaces too.
        return " " if fits[" "][1] == 1 or fits[" "][0] > 1 else ","
    # Columns that were lined up by eye have more tabs in some rows than in others.
    return " " if best == "\t" and fits[best][1] < fits[" "][1] == 1 else best


def _quickly(raw: bytes, start: int, separator: str, width: int) -> list[Any] | None:
    """The columns of a regular file, or None if it has anything on which parsers could differ."""
    if separator == " " or f'{separator} "'.encode() in raw:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    lines = raw.count(b"\n", start) + (not raw.endswith(b"\n"))
    return list(table.columns) if len(table) == lines else None


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= width - 1 for line in cell.splitlines()[1:])


def _even_rows(
    name: str, raw: bytes, separator: str, above: int, width: int, warnings: list[Message]
) -> Iterator[list[str]]:
    """The rows below the header, each as wide as it."""
    number = above
    short = []
    long = []
    quotes = 'Close the quote, or write a quote inside a cell as "".'
    try:
        for number, row in enumerate(islice(_records(raw, separator), above, None), above + 1):
            if len(row) > width and "".join(row[width:]).strip(PADDING):
                long.append((number, row))
            elif len(row) < width and "".join(row[1:]).strip(PADDING):
                short.append(number)
            for cell in row:
                if ("\n" in cell or "\r" in cell) and _holds_a_row(cell, separator, width):
                    raise InputError(f"{name}, row {number}: a quote opens here and swallows the rows below. {quotes}")
            yield row[:width] + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(f"{name}, row {number + 1}: a quote is out of place ({error}). {quotes}") from None
    if long:
        lines = [
            f"{name}, row {number} has {len(row)} cells, but the header has {width}: {shorten(separator.join(row))}"
            for number, row in long[:3]
        ]
        more = f"{counted(len(long) - 3, 'more row')} like that. " if len(long) > 3 else ""
        raise InputError("\n".join([*lines, f"{more}Quote any cell that holds {separator!r}, and name every column."]))
    if short:
        warnings.append(
            Message(
                "{name}: in {rows} there are fewer cells than column names, first in row {short}. The last columns "
                "were taken to be empty there.",
                name=Public(name),
                rows=Count(len(short), "row"),
                short=Row(short[0]),
            )
        )


def _carefully(rows: Iterator[list[str]], width: int) -> list[Any]:
    chunks: list[list[Any]] = [[] for _ in range(width)]
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        for chunk, cells in zip(chunks, zip(*some, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def _footer(raw: bytes, start: int, separator: str, body: list[list[str]]) -> tuple[int, list[list[str]]]:
    """Where the notes below the table begin, and their rows. The rows of data begin at `start`."""
    lines = raw[max(start, len(raw) - _TAIL_BYTES) :].splitlines(keepends=True)
    lines = lines[len(raw) - _TAIL_BYTES > start :][-TAIL_ROWS:]
    try:
        if lines and ends_in_data(body, next(_records(lines[-1], separator), [])):
            return len(raw), []
        # Line by line, as a note may hold a lone quote.
        rows: list[list[str]] = [next(_records(line, separator), []) for line in lines]
    except csv.Error:
        return len(raw), []
    count = footer_rows(body, rows)
    end = len(raw) - sum(map(len, lines[len(lines) - count :]))
    in_a_cell = count and sum(line.count(b'"') for line in lines[-count:]) % 2 and raw.count(b'"', start, end) % 2
    return (len(raw), []) if in_a_cell or not count else (end, rows[-count:])


def _decoded(name: str, raw: bytes, wanted: Collection[str], encoding: str | None) -> tuple[bytes, bool, str | None]:
    """UTF-8, whether Windows-1252 was assumed, and the code page if the names of the columns showed it."""
    text, assumed = as_utf8(raw, name, encoding)
    if assumed and (page := by_column_names(raw, wanted)) not in (None, "cp1252"):
        return as_utf8(raw, name, page)[0], False, page
    return text, assumed, None


def read_csv(name: str, raw: bytes, wanted: Collection[str], options: Reading, header: HeaderChoice) -> Table:
    raw, assumed, page = _decoded(name, raw, wanted, options.encoding)
    if re.search(rb"[\x01-\x08\x0e-\x19]", raw[:200]):
        raise InputError(f"{name} is not a text file. Save it as CSV, Excel, Parquet or a GIS layer, with that ending.")
    hint = re.match(rb'"?sep=([ -~\t])"?[\r\n]', raw)
    separator = hint[1].decode() if hint else _separator(raw, wanted, options.separator)
    head = _head(raw, separator)
    if hint and head:
        head[0] = []
    above, names, is_headerless = split_header(name, head, wanted, header)

    warnings: list[Message] = []
    reader = _records(raw, separator)
    one_line_each = len(list(islice(reader, above))) == reader.line_num
    starts = [0, *(end.end() for end in islice(re.finditer(_LINE_END, raw), above))]  # of lines
    has_body = len(starts) > above
    end, footer = _footer(raw, starts[-1], separator, head[above:]) if has_body else (len(raw), [])
    raw = raw[:end]
    columns = _quickly(raw, starts[-1], separator, len(names)) if one_line_each and has_body else None
    if columns is None:
        columns = _carefully(_even_rows(name, raw, separator, above, len(names), warnings), len(names))
    rows = range(above + 1, above + 1 + len(columns[0]))
    decimal = "." if separator == "," else None
    table = Table(name, names, columns, rows, "row", decimal, assumed, warnings=warnings, encoding=page)
    table.is_headerless = is_headerless
    table.notes += [footer_note(name, footer, rows.stop)] if footer else []
    table.notes += (
        [
            Message(
                "{name} was read as {page}, in which it has the columns that you name.",
                name=Public(name),
                page=Public(page),
            )
        ]
        if page
        else []
    )
    return table.without_empty_rows()

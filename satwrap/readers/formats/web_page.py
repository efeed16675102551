"""The tables of a web page, or of Excel's XML format. Many systems export these under the ending `.xls`."""

import email
import re
from html.parser import HTMLParser

from satwrap.core.errors import InputError
from satwrap.core.files.text import decode_or_assume
from satwrap.readers.formats.code_pages import codec_named

_ONE_FILE = b"MIME-Version:"
_WIDEST_SPAN = 1000
_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")
_UNSEEN = ("script", "style", "sup", "comment")  # a footnote's mark would become a digit of its number

Grid = list[list[str]]


def is_markup(raw: bytes, suffix: str) -> bool:
    start = raw[: 2**16].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<", _ONE_FILE)) or suffix in (".xls", ".htm", ".html"):
        return bool(re.search(rb"(?i)\A<([?]xml|!doctype|!--|(html|head|meta|body|style|script)\b)|<table\b", start))
    return False


def _pages(raw: bytes) -> bytes:
    """Of a "single file web page", which is packed like an email."""
    parts = (part for part in email.message_from_bytes(raw).walk() if part.get_content_type() == "text/html")
    return b"".join(page for part in parts if isinstance(page := part.get_payload(decode=True), bytes))


class _OpenTable:
    def __init__(self) -> None:
        self.rows: Grid = []
        self.hanging: dict[int, tuple[int, str]] = {}  # by column: the row before which a tall cell ends, and its text
        self.text: list[str] | None = None
        self.span = 1, 1

    def fill_from_above(self) -> None:
        row = self.rows[-1]
        while len(self.rows) <= (cell := self.hanging.get(len(row), (0, "")))[0]:
            row.append(cell[1])

    def close_cell(self) -> None:
        if self.text is None:
            return
        text = " ".join("".join(self.text).split())
        across, down = self.span
        row = self.rows[-1]
        for cell in [text] + [""] * (across - 1):
            self.hanging[len(row)] = len(self.rows) + down - 1, cell
            row.append(cell)
        self.text = None
        self.fill_from_above()


class _TableFinder(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, Grid] = {}
        self.open: list[_OpenTable] = []
        self.sheet: str | None = None
        self.unseen: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        given = {key.removeprefix("ss:"): value or "" for key, value in attrs}

        def number(key: str, default: int = 0) -> int:
            return min(int(given[key]), _WIDEST_SPAN) if re.fullmatch("[0-9]{1,9}", given.get(key, "")) else default

        if tag in _UNSEEN:
            self.unseen = tag
        elif tag == "worksheet":
            self.sheet = given.get("name")
        elif tag == "table":
            self.open.append(_OpenTable())
            self.found[self.sheet or str(len(self.found) + 1)] = self.open[-1].rows
        elif self.open and tag in (*_ROWS, *_CELLS):
            table = self.open[-1]
            table.close_cell()
            if tag in _ROWS or not table.rows:
                table.rows.append([])
                table.fill_from_above()
            if tag in _CELLS:
                table.rows[-1] += [""] * (number("index") - 1 - len(table.rows[-1]))
                table.span = number("colspan", 1 + number("mergeacross")), number("rowspan", 1 + number("mergedown"))
                table.text = []
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag == self.unseen:
            self.unseen = None
        elif self.open and tag in ("table", *_ROWS, *_CELLS):
            self.unseen = None
            (self.open.pop() if tag == "table" else self.open[-1]).close_cell()

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].text is not None and not self.unseen:
            self.open[-1].text.append(data)


def web_grids(name: str, raw: bytes, encoding: str | None) -> tuple[dict[str, Grid], bool]:
    """Each table's rows, under its number or its sheet's name, and whether the encoding had to be assumed."""
    raw = _pages(raw) if raw.startswith(_ONE_FILE) else raw
    declared = re.search(rb"(?i)(?:charset|encoding)=[\"']?([-\w]+)", raw[:4096])
    page = codec_named(declared[1].decode()) if declared else None
    text, assumed = decode_or_assume(raw, name, encoding or (None if page and page.startswith("utf") else page))
    finder = _TableFinder()
    finder.feed(text)
    finder.close()
    if finder.open:
        raise InputError(f"{name} ends in the middle of a table. Check that the export finished.")
    widths = {title: max(map(len, rows), default=0) for title, rows in finder.found.items()}
    grids = {title: [row + [""] * (widths[title] - len(row)) for row in rows] for title, rows in finder.found.items()}
    if not any(widths.values()):
        raise InputError(f"{name} is XML or a web page with no table. Save it as CSV, .xlsx, GeoJSON or GeoPackage.")
    return {title: rows for title, rows in grids.items() if widths[title]}, assumed

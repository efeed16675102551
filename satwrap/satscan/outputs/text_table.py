"""Cuts the lines of a fixed-width text table into cells. An id may hold spaces, and a cell may be blank."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.satscan.columns import BLANK, ID_WIDTH, Layout, column
from satwrap.satscan.spelling import file_bytes, guess_text

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NOT_FINITE = r"(?i:[-+]?(?:inf(?:inity)?|nan(?:\(ind\))?|1\.#(?:inf|ind|j|io|qnan)\d*))"
_ANY_NUMBER = re.compile(f"{NUMBER}|{_NOT_FINITE}", re.ASCII)
_WHOLE = re.compile(r"\d+(?:\.0*)?|\d(?:\.\d+)?[eE]\+?\d+|0+\d(?:\.\d+)?[eE]\+\d+", re.ASCII)
_SHARE = re.compile(r"0*(?:0(?:\.\d*)?|1(?:\.0*)?|\d(?:\.\d+)?[eE]-\d+)", re.ASCII)
_DATE = re.compile(r"-?\d+|\d{1,4}/\d{1,2}(/\d{1,4})?", re.ASCII)
_FLAG = re.compile("[TF]")
_NAME = re.compile("[A-Z][A-Z0-9_]*")
_FIRST_NAMES = ("CLUSTER", "LOC_ID", "LLR", "TST_STAT", "TEST_STAT")
# What earlier versions lack, newest first: each lacks its own group and all those before it.
_LATER_COLUMNS = (
    ("SPAN",),
    ("POPULATION", "CLU_POP", "LOC_POP", "PCT_CASES"),
    ("LOC_X", "LOC_Y", "LOC_Z", "LOC_LAT", "LOC_LONG"),
    ("GINI_CLUST",),
)

Rows = list[list[str]]


def cell_pattern(name: str) -> re.Pattern[str]:
    field = column(name).field
    if field.kind != "N":
        return _FLAG if field.kind == "L" else _DATE
    if name in ("P_VALUE", "GBL_PVALUE"):
        return _SHARE
    return _WHOLE if field.decimals == 0 and name != "RECURR_INT" else _ANY_NUMBER


def read_text_table(path: Path, kind: str, layout: Layout | None) -> tuple[list[str], Rows]:
    """The names of the columns, and the cells as text; a blank one is empty."""
    text = guess_text(file_bytes(read_bytes(path), path)).rstrip("\x1a")
    lines = [(number, line) for number, line in enumerate(re.split("\r\n?|\n", text), 1) if line.strip()]
    head = lines[0][1].split() if lines else []
    if head and head[0] in _FIRST_NAMES and all(_NAME.fullmatch(word) for word in head):
        if len(set(head)) < len(head):
            raise InputError(f"{path} names a column twice in its header. Use the file as SaTScan wrote it.")
        candidates = [head]
        lines = lines[1:]
    elif layout is not None:
        candidates = list(_columns_by_version(layout.names(kind)))
    elif kind == "llr":
        candidates = [["LLR"]]
    else:
        raise InputError(
            f"{path} has no header, and its columns depend on the analysis. Keep the run's main report beside it, "
            "or have SaTScan write dBase tables or headers (PrintAsciiColumnHeaders=y)."
        )
    faults = []
    for allow_gaps in (False, True):  # a table that is merely older must not pass for a newer one with gaps
        for names in candidates:
            cutter = _Cutter(names, kind, allow_gaps)
            rows = []
            for number, line in lines:
                if (cells := cutter.cut(line)) is None:
                    faults.append((number, line, names))
                    break
                rows.append(cells)
            else:
                return names, rows
    number, line, names = max(faults, key=lambda fault: fault[0])
    raise InputError(
        f"{path}, line {number}: {' '.join(line.split())[:120]!r} does not fit the columns {' '.join(names)}. "
        "Use the file as SaTScan wrote it."
    )


def _columns_by_version(names: list[str]) -> Iterator[list[str]]:
    yield names
    for later in _LATER_COLUMNS:
        if (earlier := [name for name in names if name.rstrip("0123456789") not in later]) != names:
            yield (names := earlier)


class _Cutter:
    def __init__(self, names: Sequence[str], kind: str, allow_gaps: bool) -> None:
        self.allow_gaps = allow_gaps
        self.at_id = names.index("LOC_ID") if "LOC_ID" in names else None
        others = [name for name in names if name != "LOC_ID"]
        self.patterns = [cell_pattern(name) for name in others]
        fields = [column(name, kind).field for name in others]
        self.widths = [field.width + (2 if field.kind == "C" else 1) for field in fields]

    def cut(self, line: str) -> list[str] | None:
        for cells in (self._by_count(line), self._by_position(line) if self.allow_gaps else None):
            if cells is None:
                continue
            name = [] if self.at_id is None else [cells.pop(self.at_id)]
            cells = ["" if cell == BLANK else cell for cell in cells]
            if all(not cell or pattern.fullmatch(cell) for cell, pattern in zip(cells, self.patterns, strict=True)):
                return [*cells[: self.at_id or 0], *name, *cells[self.at_id or 0 :]]
        return None

    def _by_count(self, line: str) -> list[str] | None:
        """With no cell left empty, the id is what remains when the others are counted off from both ends."""
        if self.at_id is None:
            cells = line.split()
            return cells if len(cells) == len(self.patterns) else None
        *before, rest = line.split(None, self.at_id)
        cells = [*before, *rest.rsplit(None, len(self.patterns) - self.at_id)]
        if len(before) < self.at_id or len(cells) != len(self.patterns) + 1:
            return None
        name = cells[self.at_id] = cells[self.at_id].strip()
        after = rest.lstrip()[len(name) :]
        is_long = len(name.encode()) >= ID_WIDTH
        took_a_cell = "\t" in name or (is_long and "  " in name[ID_WIDTH // 2 :])
        lost_a_word = not is_long and "  " in after.strip() and re.match(r" \S", after)
        return None if took_a_cell or lost_a_word else cells

    def _by_position(self, line: str) -> list[str] | None:
        """Where spaces stand for an empty cell, only the widths of the columns tell which it is."""
        cells = []
        widths = self.widths
        if self.at_id is not None:
            start = sum(widths[: self.at_id])
            name, *rest = re.split("  +", line[start:], maxsplit=1)
            cells = [*line[:start].split(), name]
            widths = widths[self.at_id :]
            if len(cells) != self.at_id + 1 or not name or not rest:
                return None
            line = rest[0]
        for width in widths:
            cell = line[:width]
            line = line[width:]
            if cell[:1] == " " and cell.strip():
                return None
            cells.append(cell.strip())
        # Spaces at the end of a line may be a cell that was cut off, so the last must be there.
        return None if line.strip() or not cells[-1] else cells

"""A table whose columns have roles. Reads each role's cells, and reports the bad ones by row."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.display.wording import listing, shorten
from satwrap.core.message import Cell, Count, Id, Message, Public, Row
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Columns, Reading, Time, TimeUnit
from satwrap.core.study import Flags, Floats, Ints
from satwrap.readers.cells.dates import CLOCK, PLACEHOLDERS_FROM, read_dates
from satwrap.readers.cells.groups import distinct
from satwrap.readers.cells.ids import loose_key, same_text
from satwrap.readers.cells.numbered_dates import settled
from satwrap.readers.cells.numbers import Readings, looks_numeric, read_numbers
from satwrap.readers.cells.weeks import stata_week
from satwrap.readers.formats.table import Table
from satwrap.readers.formats.typed_cells import UNREADABLE, is_number_type

COUNT_ROLES = ("cases", "controls")
NUMBER_ROLES = (*COUNT_ROLES, "population", "expected", "x", "y", "lat", "lon", "value", "weight", "time")
OUTCOME_ROLES = (*COUNT_ROLES, "category", "value", "weight", "time", "censored", "event")
_INCOMPLETE_FIX = Message(" To scan without such rows, set `read: {{incomplete: leave_out}}`.")
ENCODING_FIX = Message("name the encoding, as in `read: {{encoding: cp949}}`, or save the file as UTF-8")
TRUTH = {**dict.fromkeys(("1", "true", "yes", "t", "y"), 1), **dict.fromkeys(("0", "false", "no", "f", "n"), 0)}
STATUS = {"case": 1, "control": 0, "cases": 1, "controls": 0}
_EVENT = dict.fromkeys(("dead", "died", "death", "deceased", "event"), 1) | {"alive": 0, "censored": 0}
_SOME_ROWS = 100_000
_TOP_ROWS = 1000
_FINEST_FIRST: tuple[TimeUnit, ...] = ("day", "week", "month", "quarter", "year")
_ROWS_SHOWN = 3
_ROWS_LISTED = 20
_LARGEST_COUNT = 2**31 - 1
_LARGEST_NUMBER = 1e100  # its square, summed, is still finite


def flag_words(role: str) -> dict[str, int]:
    """The words that a role takes for 1 and 0."""
    censored = {word: 1 - flag for word, flag in _EVENT.items()}
    return TRUTH | {"cases": STATUS, "event": _EVENT, "censored": censored}.get(role, {})


@dataclass(eq=False)
class Source:
    table: Table
    messages: MessageLog
    options: Reading
    roles: dict[str, int] = field(default_factory=dict)
    roles_of_others: frozenset[str] = frozenset()  # for these, the name in `columns` is of another table's column
    covariates: list[int] = field(default_factory=list)
    filters: list[int] = field(default_factory=list)  # the columns that `where` names
    uncut: Table | None = None  # before `where`
    is_data: bool = False
    time: Time | None = None  # says what a date like 202401 is
    dated: tuple[Ints, TimeUnit] | None = None  # what `days` found
    origin: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # each row's position before any `take`
    needs_place: Flags = field(init=False)
    unplaced: Flags = field(init=False)  # rows that have no known place, and need none
    place: Ints = field(init=False)  # each row's place, once the ids are matched
    ruled_out: Flags = field(init=False)  # rows already reported as a whole, whose other faults would only distract
    _readings: dict[str, Readings] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.ruled_out, self.unplaced = np.zeros((2, len(self)), bool)
        self.needs_place = np.ones(len(self), bool)
        self.origin = self.origin if len(self.origin) else np.arange(len(self))

    def take(self, keep: Flags) -> "Source":
        """These rows, with the same roles, and nothing yet known of their places."""
        if keep.all():
            same = replace(self)
            same._readings = self._readings
            return same
        dated = self.dated and (self.dated[0][keep], self.dated[1])
        return replace(self, table=self.table.take(np.flatnonzero(keep)), dated=dated, origin=self.origin[keep])

    def take_cases(self, keep: Flags) -> "Source":
        """As `take`. If no row is kept, all stay with no cases, so that they still give the places and the dates."""
        if keep.any():
            return self.take(keep)
        table = self.table.with_column("cases", pa.array(np.zeros(len(self), np.int64)))
        return replace(self, table=table, roles=self.roles | {"cases": len(self.table.header)})

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __len__(self) -> int:
        return len(self.table)

    @property
    def name(self) -> str:
        return self.table.name

    def title(self, role: str) -> str:
        return self.table.header[self.roles[role]]

    def where(self, row: int) -> Message:
        label = shorten(self.table.text(self.roles["id"], row)) if "id" in self else ""
        place = Message("{word} {row}", word=Public(self.table.row_word), row=Row(self.table.rows[row]))
        return Message("{place} (id {id})", place=place, id=Id(label)) if label else place

    def reject(self, bad: Flags, column: int | None, problem: str, fix: str, *, whole_row: bool = False) -> None:
        """Report the first few of these rows, each with its cell."""
        rows = np.flatnonzero(bad & ~self.ruled_out)
        if not len(rows):
            return
        lines = []
        for row in rows[:_ROWS_SHOWN].tolist():
            cell = ":"
            if column is not None:
                text = shorten(self.table.text(column, row))
                cell = f", column `{shorten(self.table.title_at(column, row))}`: " + (
                    f"'{text}'" if text else "the cell"
                )
            lines.append(f"{self.name}, {self.where(row)}{cell} {problem}.")
        more = f" And {len(rows) - _ROWS_SHOWN:,} more like these." if len(rows) > _ROWS_SHOWN else ""
        fault = Message("{rows}{more} {fix}", rows="\n".join(lines), more=more, fix=fix)
        options = (f"columns.{role}" for role, at in self.roles.items() if at == column and role in Columns.declared)
        self.messages.fault(fault.about(fault.option or (next(options, None) if self.is_data else None)))
        if whole_row:
            self.ruled_out[rows] = True

    def reject_ids(self, bad: Flags, problem: str, fix: str) -> None:
        """Report each id among these rows once, at its first."""
        rows = np.flatnonzero(bad & ~self.ruled_out)
        firsts = np.zeros(len(self), bool)
        firsts[rows[np.unique(self.ids[0][rows], return_index=True)[1]]] = True
        self.reject(firsts, None, problem, fix)
        self.ruled_out |= bad

    def reject_unplaced(self, bad: Flags, problem: str, fix: str, column: int | None = None) -> None:
        """Report rows with no known place, unless they need none. With a `column`, each row and not each id."""
        excused = bad & ~self.needs_place & ~self.ruled_out
        self.unplaced |= excused
        self.ruled_out |= excused
        fix += Message(" To scan without such rows, set `read: {{unplaced: leave_out}}`.")
        if column is None:
            self.reject_ids(bad, problem, fix)
        else:
            self.reject(bad, column, problem, fix, whole_row=True)

    def warn_of_left_out(self, rows: Flags, reason: Message, among: Flags | None = None, advice: str = "") -> None:
        """Rows go by their numbers, since an id may be a person's."""
        cases = ""
        counts = self.unchecked("cases") if "cases" in self else np.ones(len(self))
        if self.is_data and not np.isnan(counts[rows]).any():
            total = np.nansum(counts if among is None else counts[among])
            cases = Message(", with {cases}", cases=Count(counts[rows].sum(), "case", of=total))
        warning = Message(
            "Left out, as {reason}: {rows} of {file}{cases} ({row_word} {numbers}).",
            reason=reason,
            rows=Count(rows.sum(), "row"),
            file=Public(self.name),
            cases=cases,
            row_word=Public(self.table.row_word),
            numbers=listing(np.asarray(self.table.rows)[rows].tolist(), _ROWS_LISTED, quote="", kind=Row),
        )
        self.messages.warn(warning + advice)

    def _reject_gaps(self, gaps: Flags, column: int, fix: str, problem: str | None = None) -> None:
        """Report cells without a value, and name `read.incomplete` where it would help."""
        of_rows = [self.roles.get(role) for role in (*OUTCOME_ROLES, "date")] if self.is_data else []
        if column in (*of_rows, *self.covariates) and self.options.incomplete == "refuse":
            fix += _INCOMPLETE_FIX
        self.reject(gaps, column, problem or self.table.empty, fix)

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """A text column that may have no gaps: each row's number among its texts, and each text as first spelt."""
        codes, texts = self.table.labels(column)
        first: dict[str, int] = {}
        merged = np.array([first.setdefault(same_text(text), index) for index, text in enumerate(texts)])
        if len(first) < len(texts):
            codes = np.unique(merged, return_inverse=True)[1][codes]
            texts = [texts[index] for index in first.values()]
        if "" in texts:
            fix = "Fill it in, also under a merged cell; delete the row if it holds totals, units or a note."
            if column == self.roles.get("id"):
                self.reject_unplaced(codes == texts.index(""), self.table.empty, fix, column)
            else:
                self._reject_gaps(codes == texts.index(""), column, fix)
        if UNREADABLE in texts:
            fix = "Save the column as plain text, numbers or dates."
            self.reject(codes == texts.index(UNREADABLE), column, "stands for a value of another type", fix)
        odd = next((text for text in texts if not text.isascii()), None) if self.table.assumed_encoding else None
        if odd:
            self.messages.warn(
                Message(
                    "{file} is not UTF-8, and was read as Windows-1252. If '{odd}' is wrong, {fix}.",
                    file=Public(self.name),
                    odd=Cell(shorten(odd)),
                    fix=Public(ENCODING_FIX),
                )
            )
        return codes, texts

    @cached_property
    def ids(self) -> tuple[Ints, list[str]]:
        return self.labels(self.roles["id"]) if "id" in self else (np.zeros(len(self), np.int64), ["all"])

    @property
    def raw_ids(self) -> Ints:
        """Each row's number among the ids as they are written. Reports nothing."""
        return self.table.labels(self.roles["id"])[0] if "id" in self else np.zeros(len(self), np.int64)

    @cached_property
    def some_places(self) -> "Source":
        """All rows of the first places: enough for a check of the table's form, however large it is."""
        count = int(np.searchsorted(np.cumsum(np.bincount(self.raw_ids)), _SOME_ROWS))
        return self.take(self.raw_ids <= max(count, 3))

    def _read(self, role: str) -> Readings:
        if role not in self._readings:
            cells = self.table.cells(self.roles[role])
            words = flag_words(role) if role in COUNT_ROLES else {}
            top = [] if is_number_type(cells) or not words else cells[:_TOP_ROWS].to_pylist()
            if {text.lower() for text in top} & (words.keys() - set("01")):
                codes, texts = distinct(pc.utf8_lower(cells))
                flags = [words.get(text) for text in texts.to_pylist()]
                # A stray word among counts is reported as itself.
                if not any(looks_numeric(text) for text in texts.to_pylist() if text not in words):
                    cells = pa.array(flags, pa.int64()).take(codes)
            self._readings[role] = read_numbers(cells)
        return self._readings[role]

    def _decimal_mark(self, role: str) -> str | None:
        """What the column proves, else what the other columns prove, else what the user or the format says."""
        readings = self._read(role)
        if readings.own_mark:
            return readings.own_mark
        doubtful = readings.doubtful
        if not doubtful.any():
            return "."
        marks = {self._read(other).own_mark for other in NUMBER_ROLES if other in self} - {None}
        if len(marks) == 1:
            return marks.pop()
        if self.options.decimal:
            return self.options.decimal
        small = "." if np.all(np.abs(readings.point[doubtful]) < 1000) else ","
        if role in ("lat", "lon"):
            return small
        large = "," if small == "." else "."
        if role in COUNT_ROLES and np.any(readings.read_with(small)[doubtful] % 1):
            return large
        return "." if self.table.decimal and (small == "." or role == "population") else None

    def unchecked(self, role: str) -> Floats:
        return self._read(role).read_with(self._decimal_mark(role) or ".")

    def blank(self, role: str) -> Flags:
        unread = np.isnan(self._read(role).point)
        return self.table.blank(self.roles[role]) if unread.any() else unread

    def lacks_value(self, role: str) -> Flags:
        """Whether a cell is empty, or says so, as `NA` does."""
        unread = np.isnan(self._read(role).point)
        return self.table.lacks_value(self.roles[role]) if unread.any() else unread

    def numbers(self, role: str, *, may_be_empty: bool = False) -> Floats:
        """A role's numbers, with NaN in the cells that were reported."""
        column = self.roles[role]
        readings = self._read(role)
        mark = self._decimal_mark(role)
        if mark is None:
            fix = Message("Say which is the decimal mark: `read: {{decimal: '.'}}` or `read: {{decimal: ','}}`.")
            self.reject(readings.doubtful, column, "could hold a decimal mark or a separator of thousands", fix)
        values = readings.read_with(mark or ".")
        if (unread := np.isnan(values)).any():
            self._explain(role, unread, mark or ".", may_be_empty)
        if role == "population" and mark and not readings.own_mark and np.any(values[readings.doubtful] % 1):
            self.messages.warn(
                Message(
                    "{file}: the '{mark}' in `{column}` was read as a decimal mark. If it separates thousands, "
                    "remove it.",
                    file=Public(self.name),
                    mark=Cell(mark),
                    column=Public(self.title(role)),
                )
            )
        rules = [(np.abs(values) > _LARGEST_NUMBER, "is too large", "Correct it.")]
        if role in (*COUNT_ROLES, "population", "expected"):
            rules.append((values < 0, "is negative", "Give the true number; a code for 'missing' cannot be analysed."))
        if role in COUNT_ROLES:
            rules.append((values % 1 > 0, "is not a whole number", "Give counts, not rates or estimates."))
            rules.append((values > _LARGEST_COUNT, "is too large for a count", "Check that this is the right column."))
        if role in ("time", "weight"):
            rules.append((values <= 0, "is not above 0", f"Give a positive {role}, or delete the row."))
        for bad, problem, advice in rules:
            if bad.any():
                self.reject(bad, column, problem, advice)
                values = np.where(bad, np.nan, values)
        return values

    def _explain(self, role: str, unread: Flags, mark: str, may_be_empty: bool) -> None:
        column = self.roles[role]
        blank = self.blank(role)
        if not may_be_empty:
            is_count = role in COUNT_ROLES and not self._has_row_for_each_person()
            fix = "Write 0 if there are none" if is_count else "Fill it in"
            self._reject_gaps(blank, column, Message("{fix}; delete the row if it is not data.", fix=fix))
        texts = self.table.cells(column).cast(pa.string()).fill_null("")
        hidden = np.asarray(pc.match_substring_regex(texts, r"(?i)^([<>≤≥*]|suppr|[0-9]+ ?(-|to) ?[0-9]+$)")) & unread
        fix = "Get the exact number, or merge small areas; any stand-in for it would bias the scan."
        self.reject(hidden, column, "is a suppressed value", fix)
        other = unread & ~np.isnan(self._read(role).read_with("," if mark == "." else "."))
        self.reject(other, column, f"does not fit the column's decimal mark '{mark}'", "Write all its numbers alike.")
        rest = unread & ~(blank | hidden | other)
        absent = rest & self.table.lacks_value(column)
        if not may_be_empty:
            self._reject_gaps(absent, column, "Write a plain number.", "is not a number")
        fix = "Write a plain number, with no unit."
        if role == "covariate":
            fix += Message(" Categories belong in `columns.covariates`.")
        self.reject(rest & ~absent, column, "is not a number", fix)

    def _has_row_for_each_person(self) -> bool:
        """Then a 0 in `cases` makes a control."""
        is_counted = self.roles.keys() & {"controls", "population", "expected"}
        return not is_counted and not np.any(self.unchecked("cases") > 1)

    def flags(self, role: str) -> Flags:
        codes, texts = self.labels(self.roles[role])
        truth = np.array([flag_words(role).get(loose_key(text), -1) if text else 0 for text in texts])[codes]
        meaning = "a censored time" if role == "censored" else "an event that was seen"
        fix = Message(
            "Write 1 for {meaning}, else 0; or name the column as `event`, and its code in `read.case_label`.",
            meaning=meaning,
        )
        self.reject(truth < 0, self.roles[role], "is neither 0 nor 1", fix)
        if events := [text for text in texts if _EVENT.get(loose_key(text))]:
            self.messages.note(
                Message(
                    "In `{column}`, {words} is the event, and the other times are censored.",
                    column=Public(self.title(role)),
                    words=Public(" or ".join(f"'{text}'" for text in events)),
                )
            )
        return truth == 1

    @property
    def has_stata_weeks(self) -> bool:
        return self.title("date") in self.table.stata_weeks

    def days(self, *, generic: bool) -> tuple[Ints, TimeUnit]:
        """Each row's day, and how finely the column is dated. In generic time a date is a whole number."""
        self.dated = self.dated or self._read_days(generic=generic)
        return self.dated

    def _read_days(self, *, generic: bool) -> tuple[Ints, TimeUnit]:
        column = self.roles["date"]
        if generic and self.has_stata_weeks:
            starts, _ = self._read_dates(column)
            distinct_starts, position = np.unique(starts, return_inverse=True)
            return np.array(list(map(stata_week, distinct_starts.tolist())))[position], "generic"
        if generic:
            values = self._read("date").point
            bad = ~(np.abs(values) <= _LARGEST_COUNT) | (values % 1 > 0)
            self.reject(
                bad, column, "is not a whole number", Message("Number the times, or choose another `time.unit`.")
            )
            return np.where(bad, 0, values).astype(np.int64), "generic"
        return self._read_dates(column)

    def _read_dates(self, column: int) -> tuple[Ints, TimeUnit]:
        codes, values = self.table.coded(column)
        # Times of day go first, or every row could be a text of its own to parse.
        merged, values = distinct(pc.replace_substring_regex(values.cast(pa.string()).fill_null(""), CLOCK, ""))
        codes = merged[codes]
        texts = values.to_pylist()
        if not self.options.date_format:
            numbered = settled(texts, self.title("date"), self.time)
            unclear = np.isin(codes, numbered.unclear)
            texts = numbered.texts
            self.reject(unclear, column, numbered.problem, numbered.fix, whole_row=True)
        weeks = (self.time.week or "iso") if self.time and self.time.unit == "week" else None
        reading = read_dates(texts, self.options.date_format, weeks)
        if reading.doubtful and self.uncut is not None:  # the rows that `where` left out may tell day from month
            others = pc.replace_substring_regex(pc.unique(self.uncut.cells(column)).cast(pa.string()), CLOCK, "")
            wider = read_dates([*texts, *others.fill_null("").to_pylist()])
            reading = reading if wider.doubtful else wider._replace(dates=wider.dates[: len(texts)])
        fix = Message("Set `read: {{date_format: '%d/%m/%Y'}}` or `'%m/%d/%Y'`.")
        self.reject(np.isin(codes, reading.doubtful), column, "could have its day or its month first", fix)
        blank = [index for index, text in enumerate(texts) if not text]
        self._reject_gaps(np.isin(codes, blank), column, "Fill it in, or delete the row.")
        told = {*blank, *reading.doubtful}
        unread = [index for index, one in enumerate(reading.dates) if one is None and index not in told]
        if unread:
            fix = Message(
                "Write dates as 2024-01-31, or give their spelling, as in `read: {{date_format: '%d/%m/%y'}}`."
            )
            if texts[unread[0]].isdigit() and len(texts[unread[0]]) <= 2:
                fix = Message("For years of two digits set `read: {{date_format: '%y'}}`; for plain numbers, ")
                fix += Message("`time: {{unit: generic}}`.")
            elif texts[unread[0]].replace(".", "", 1).isdigit():
                fix = Message("For a spreadsheet's day numbers set `read: {{date_format: excel}}`; for plain numbers, ")
                fix += Message("`time: {{unit: generic}}`.")
            elif self.options.date_format:
                fix = Message(
                    "Correct it, or `read.date_format`, which is {date_format}.",
                    date_format=repr(self.options.date_format),
                )
            self.reject(np.isin(codes, unread), column, "is not a date, or is spelt unlike the others", fix)
        precisions = [one.precision for one in reading.dates if one]
        finest = next((unit for unit in _FINEST_FIRST if unit in precisions), _FINEST_FIRST[0])
        coarse = [index for index, one in enumerate(reading.dates) if one and one.precision != finest]
        self.reject(
            np.isin(codes, coarse),
            column,
            f"gives no {finest}, as other rows do",
            "Date all rows alike, and delete any totals.",
        )
        days = np.array([one.day if one else 1 for one in reading.dates], np.int64)
        self.reject((days >= PLACEHOLDERS_FROM)[codes], column, "stands for an unknown date", "Give the true one.")
        return days[codes], finest

"""A form as data, which the templates draw."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from satwrap.app.files.params_file import Question
from satwrap.core.message import Kind

Widget = Literal["text", "select", "radios", "checks", "switch", "file"]


class Choice(NamedTuple):
    value: str
    label: str
    help: str = ""


class Piece(NamedTuple):
    """Of a message's text."""

    text: str
    key: str | None = None  # of the field that it names
    is_code: bool = False


class Fix(NamedTuple):
    """A setting that a message suggests, as a button."""

    label: str
    key: str
    value: str


@dataclass
class Remark:
    """An error, a warning or a note, in the form's own words."""

    kind: Kind
    pieces: list[Piece]
    fixes: list[Fix] = field(default_factory=list)
    file_key: str | None = None  # of a file that the user may want to correct, and hand over again


@dataclass
class Field:
    key: str
    label: str
    help: str = ""
    widget: Widget = "text"
    values: list[str] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    unlikely: list[Choice] = field(default_factory=list)  # further choices, which are folded away
    placeholder: str = ""
    is_given: bool = False
    remarks: list[Remark] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    @property
    def needs_attention(self) -> bool:
        return bool(self.questions) or any(remark.kind != "note" for remark in self.remarks)

    def offer(self, choices: list[Choice], widget: Widget = "select", *, marks_others: bool = False) -> None:
        """What the file has now is always among them, so that showing a form changes nothing."""
        offered = {choice.value for choice in choices}
        mark = " (not found)" if marks_others or widget == "file" else ""
        self.choices = [*choices, *(Choice(value, value + mark) for value in self.values if value not in offered)]
        self.widget = widget


@dataclass
class Form:
    fields: dict[str, Field] = field(default_factory=dict)
    places: dict[str, list[Field]] = field(default_factory=dict)  # where the page puts those that it does not hide
    more: dict[str, list[Field]] = field(default_factory=dict)  # all the others, by heading
    remarks: list[Remark] = field(default_factory=list)  # that concern no one field

    def place(self, where: str, *keys: str) -> None:
        """Those of the keys that exist, and have no place yet."""
        placed = {one.key for fields in self.places.values() for one in fields}
        new = [self.fields[key] for key in dict.fromkeys(keys) if key in self.fields and key not in placed]
        self.places.setdefault(where, []).extend(new)

    def unplaced(self) -> list[Field]:
        placed = {one.key for fields in self.places.values() for one in fields}
        return [one for key, one in self.fields.items() if key not in placed]

    def count(self, kind: Kind) -> int:
        remarks = [*self.remarks, *(remark for one in self.fields.values() for remark in one.remarks)]
        return sum(remark.kind == kind for remark in remarks)

    @property
    def open_count(self) -> int:
        """Of the things to settle before a scan."""
        return self.count("error") + sum(len(one.questions) for one in self.fields.values())

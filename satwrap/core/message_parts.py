"""The typed parts of a Message. A part's type decides how much of it a page that is passed round may show."""

from collections.abc import Callable, Collection, Iterable
from pathlib import PureWindowsPath
from typing import Literal

from satwrap.core.frozen import frozen_value

BLANK = "…"
StoredPart = (
    tuple[Literal["private", "public", "row", "cell", "file"], str]
    | tuple[Literal["count"], float, str, float | None]
    | tuple[Literal["stored"], str, str]
)


@frozen_value
class Audience:
    """What the readers of a report may learn."""

    labels: Collection[str] = ()  # the ids of areas, and the names of categories and groups
    least_count: int = 1  # of people


@frozen_value
class Part:
    """A value of no declared type. It may tell of a person, so a report leaves it out."""

    value: object

    def text(self) -> str:
        return str(self.value)

    def text_for(self, audience: Audience) -> str:
        return BLANK

    def to_json(self) -> list[StoredPart]:
        """Enough to word it for a report again."""
        return [("private", self.text())]


class Public(Part):
    """Tells of no person: the author's own words, a column's name, a setting, a figure of the whole study."""

    def text_for(self, audience: Audience) -> str:
        return self.text()

    def to_json(self) -> list[StoredPart]:
        return [("public", self.text())]


class Row(Public):
    """The number of a row or a line in a file."""

    def to_json(self) -> list[StoredPart]:
        return [("row", self.text())]


class Cell(Part):
    """Text from the user's data. A report shows it only if it is one of the labels that the report shows anyway."""

    def text_for(self, audience: Audience) -> str:
        text = self.text()
        is_punctuation = not any(map(str.isalnum, text))
        return text if is_punctuation or text in audience.labels else BLANK

    def to_json(self) -> list[StoredPart]:
        return [("cell", self.text())]


class Id(Cell):
    """Of a location, which may be a person or a home."""


class File(Part):
    """A path. A report shows its last name, without the folders."""

    def text_for(self, audience: Audience) -> str:
        return PureWindowsPath(self.text()).name  # which knows both kinds of slash

    def to_json(self) -> list[StoredPart]:
        return [("file", self.text())]


@frozen_value
class Count(Part):
    """Of people, or of rows that may be people: "2 cases", "2 row(s)" or "2 of the 90 cases"."""

    value: float
    noun: str  # in the singular, or ending in "(s)"
    of: float | None = None

    def text(self) -> str:
        is_plural = round(self.value if self.of is None else self.of) != 1
        ending = "s" if is_plural and not self.noun.endswith("(s)") else ""
        whole = "" if self.of is None else f" of the {self.of:,.0f}"
        return f"{self.value:,.0f}{whole} {self.noun}{ending}"

    def is_withheld(self, audience: Audience) -> bool:
        return 0 < self.value < audience.least_count

    def text_for(self, audience: Audience) -> str:
        if self.is_withheld(audience):  # the whole goes too, or the few would follow by subtraction
            return f"fewer than {audience.least_count:,} {self.noun.removesuffix('(s)')}s"
        return self.text()

    def to_json(self) -> list[StoredPart]:
        return [("count", float(self.value), self.noun, None if self.of is None else float(self.of))]


@frozen_value
class Option(Part):
    """A key of `params.yaml`, such as "time.unit", and perhaps a value to give it."""

    value: str
    setting: tuple[Part, ...] = ()
    quote: str = "`"

    @property
    def key(self) -> str:
        """In full: that of `read: {decimal: ','}` is "read.decimal"."""
        inner, colon, _ = self.setting_text.partition(":")
        return f"{self.value}.{inner[1:]}" if colon and inner.startswith("{") else self.value

    @property
    def setting_text(self) -> str:
        return "".join(part.text() for part in self.setting)

    def text(self) -> str:
        return self._with(self.setting_text)

    def text_for(self, audience: Audience) -> str:
        return self._with("".join(part.text_for(audience) for part in self.setting))

    def to_json(self) -> list[StoredPart]:
        opening = self.quote + self.value + (": " if self.setting_text else "")
        return to_json([Public(opening), *self.setting, Public(self.quote)])

    def _with(self, setting: str) -> str:
        colon = ": " if setting else ""
        return f"{self.quote}{self.value}{colon}{setting}{self.quote}"


@frozen_value
class Either(Part):
    """Words that differ for someone who has a `.prm`, where the two formats do not go key for key."""

    value: tuple[Part, ...]
    in_prm: tuple[Part, ...]

    def text(self) -> str:
        return "".join(part.text() for part in self.value)

    def text_for(self, audience: Audience) -> str:
        return "".join(part.text_for(audience) for part in self.value)

    def to_json(self) -> list[StoredPart]:
        return to_json(self.value)


@frozen_value
class Stored(Part):
    """A whole message that was read from a file, with the wording that its report was given."""

    public: str

    def text_for(self, audience: Audience) -> str:
        return self.public

    def to_json(self) -> list[StoredPart]:
        return [("stored", self.text(), self.public)]


class SentenceBreak(Public):
    """The space between two sentences, or the end of a line."""


_STORED_TYPES: dict[str, Callable[..., Part]] = {
    "private": Part,
    "public": Public,
    "row": Row,
    "cell": Cell,
    "file": File,
    "count": Count,
    "stored": Stored,
}


def to_json(parts: Iterable[Part]) -> list[StoredPart]:
    return [stored for part in parts for stored in part.to_json()]


def from_json(stored: Iterable[StoredPart]) -> list[Part]:
    return [_STORED_TYPES[name](*fields) for name, *fields in stored]

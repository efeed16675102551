"""A warning, note or error as data, which each front words for its own readers."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from string import Formatter
from typing import Any, Literal

from satwrap.core.message_parts import (
    BLANK,
    Audience,
    Cell,
    Count,
    Either,
    File,
    Id,
    Option,
    Part,
    Public,
    Row,
    SentenceBreak,
    Stored,
)

__all__ = ["Audience", "Cell", "Count", "File", "Id", "Message", "Option", "Public", "Row", "either", "joined"]

Kind = Literal["warning", "note", "error"]
LEFT_OUT = "A message is left out here, as it may tell of a person. The command printed it in full."
# What an author's template holds beside plain words.
_MARKUP = re.compile(
    r"""
    (?:
        `(?P<option>[a-z_]+(?:\.[a-z_]+)*)(?::[ ](?P<setting>[^`]+))?`  # `time.unit` or `time.unit: day`
      | (?<![\w./`{])(?P<bare>[a-z]{2,}\.[a-z_]{2,})\b                  # time.unit
    )
    (?P<aside>[ ]\([A-Z][a-z]+[A-Z]\w+\)|,[ ][A-Z][a-z]+[A-Z]\w+(?=\)))?  # its key, as in (StartDate)
    | (?P<gap>(?<=\.)[ ](?=[A-Z`{])|\n)                                 # the end of a sentence
    """,
    re.VERBOSE,
)


class Message(str):
    """Text that knows its parts. As a `str`, it is the full wording for someone who has a `params.yaml`.

        Message("{file} has {rows} after `time.end`, such as '{id}'.", file=path, rows=Count(2, "row"), id=Id(name))

    The template is a literal in the syntax of `str.format`, with options in backticks. A value is a typed part, a Path,
    another Message or an error of satwrap's. Any other value is private. `+` and `joined` keep the parts. Whatever else
    is made of a Message, as in an f-string, is bare text, of which a report shows nothing.
    """

    parts: tuple[Part, ...]
    kind: Kind
    _option: str | None

    def __new__(cls, template: str, /, **values: object) -> "Message":
        return cls.of_parts(_parsed(template, values))

    @classmethod
    def of_parts(cls, parts: Iterable[Part], kind: Kind = "warning", option: str | None = None) -> "Message":
        parts = tuple(parts)
        message = str.__new__(cls, "".join(part.text() for part in parts))
        message.parts = parts
        message.kind = kind
        message._option = option
        return message

    @classmethod
    def of(cls, text: str, kind: Kind | None = None) -> "Message":
        """Any text as a Message. Bare text is private as a whole."""
        if isinstance(text, Message):
            return cls.of_parts(text.parts, kind or text.kind, text._option)
        return cls.of_parts([Stored(text, LEFT_OUT)], kind or "warning")

    @classmethod
    def stored(cls, text: str, public: str) -> "Message":
        """One whose wording for a report is already settled."""
        return cls.of_parts([Stored(str(text), str(public))])

    @property
    def option(self) -> str | None:
        """The key of `params.yaml` that it concerns: the one given to `about`, or else the first that it names."""
        from satwrap.core.settings import Settings  # which itself has messages

        named = (part.key for part in _flat(self.parts) if isinstance(part, Option))
        keys = (name for name in named if name.partition(".")[0] in Settings.declared)
        return self._option or next(keys, None)

    def about(self, option: str | None) -> "Message":
        return self.of_parts(self.parts, self.kind, option)

    def text_for(self, audience: Audience) -> str:
        """As a report may show it."""
        parts: Iterable[Part] = self.parts
        if any(isinstance(part, Count) and part.is_withheld(audience) for part in parts):
            parts = _without_rows(parts)
        return "".join(part.text_for(audience) for part in parts)

    def __add__(self, other: str) -> "Message":
        return self.of_parts(joined([self, other], "").parts, self.kind, self._option)

    def __radd__(self, other: str) -> "Message":
        return self.of_parts(joined([other, self], "").parts, self.kind, self._option)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.of_parts, (self.parts, self.kind, self._option)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        """A field of this type keeps a Message's parts, and is stored as text."""
        from pydantic_core import core_schema

        def validated(text: Any, as_str: Any) -> Message:
            return text if isinstance(text, Message) else Message.of(as_str(text))

        return core_schema.no_info_wrap_validator_function(validated, core_schema.str_schema())


def joined(pieces: Iterable[object], separator: str = ", ") -> Message:
    """As `separator.join`, but each piece keeps its type. A space or a new line is for joining sentences."""
    parts: list[Part] = []
    for number, piece in enumerate(pieces):
        if number and separator:
            parts.append(SentenceBreak(separator) if separator.isspace() else Public(separator))
        parts += _parts_of(piece)
    return Message.of_parts(parts)


def either(usual: Message, *, in_prm: Message) -> Message:
    """Words that differ for someone who has a `.prm`."""
    return Message.of_parts([Either(usual.parts, in_prm.parts)])


def _flat(parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        yield from _flat(part.value) if isinstance(part, Either) else [part]


def _without_rows(parts: Iterable[Part]) -> list[Part]:
    """One blank for each list of row numbers, from which a withheld count could be read."""
    blank = Public(BLANK)
    kept: list[Part] = []
    for part in (part for part in parts if part.text()):
        if not isinstance(part, Row):
            kept.append(part)
        elif len(kept) > 1 and kept[-2] is blank and kept[-1].text().strip() in (",", "and"):
            kept.pop()
        else:
            kept.append(blank)
    return kept


def _parsed(template: str, values: Mapping[str, object]) -> Iterator[Part]:
    start = 0
    for found in _MARKUP.finditer(template):
        yield from _filled(template[start : found.start()], values)
        start = found.end()
        if found["gap"]:
            yield SentenceBreak(found["gap"])
            continue
        setting = tuple(_filled(found["setting"] or "", values))
        option = Option(found["option"], setting) if found["option"] else Option(found["bare"], quote="")
        if aside := found["aside"]:
            yield Either((option, Public(aside)), in_prm=(Public(aside.strip(" ,()")),))
        else:
            yield option
    yield from _filled(template[start:], values)


def _filled(template: str, values: Mapping[str, object]) -> Iterator[Part]:
    for words, name, spec, conversion in Formatter().parse(template):
        if words:
            yield Public(words)
        if conversion:
            raise ValueError(f"Write quotes around {{{name}}} in place of !{conversion}.")
        if name is not None:
            yield from _parts_of(values[name], spec or "")


def _parts_of(value: object, spec: str = "") -> tuple[Part, ...]:
    if isinstance(value, Exception) and hasattr(value, "whole"):  # a SatwrapError
        value = value.whole
    if isinstance(value, Part) and isinstance(value.value, Message):  # its own types count
        value = value.value
    if isinstance(value, Message):
        return value.parts
    if isinstance(value, str) and not value:
        return ()
    if isinstance(value, Count | Option):
        return (value,)
    if isinstance(value, PurePath):
        value = File(value)
    part = value if isinstance(value, Part) else Part(value)
    return (replace(part, value=format(part.value, spec)),)  # as text, so that it can be pickled

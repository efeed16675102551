"""Loads YAML as plain dicts, lists and scalars, within limits, and writes such values."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from satwrap.core.errors import InputError
from satwrap.core.files.text import decode, read_bytes
from satwrap.core.message import Message

MAX_BYTES = 1_000_000
MAX_DEPTH = 12
MAX_VALUES = 100_000  # an alias counts as all that it repeats

_NUMBER = re.compile(r"-?[0-9]{1,19}(\.[0-9]{1,19})?")


def _scalar(event: yaml.ScalarEvent) -> Any:
    """A number only if it would be written back the same, so that 01001, 1.10 and NO stay as they were typed."""
    text = event.value
    if event.style or event.tag:
        return text
    if text in ("", "~", "null"):
        return None
    if match := _NUMBER.fullmatch(text):
        number = float(text) if match[1] else int(text)
        if str(number) == text:
            return number
    return text


class _Builder:
    """Builds values from the parser's events, so that limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self.events = yaml.parse(text, yaml.SafeLoader)
        self.name = name
        self.anchors: dict[str | None, tuple[Any, int]] = {}
        self.values = 0

    def fault(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, line {event.start_mark.line + 1}: {problem}")

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.node(event, 0)) is not None:
                if found is not None:
                    raise self.fault(event, "a second document begins. Remove the `---` line above it.")
                found = value
        return found

    def node(self, event: Any, depth: int) -> Any:
        before = self.values
        self.values += self.anchors.get(event.anchor, (None, 1))[1] if isinstance(event, yaml.AliasEvent) else 1
        if self.values > MAX_VALUES:
            raise self.fault(event, f"more than {MAX_VALUES:,} values, with aliases written out. Shorten the file.")
        if depth > MAX_DEPTH:
            raise self.fault(event, f"nested more than {MAX_DEPTH} levels deep. Check the brackets and indentation.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, f"the alias *{event.anchor} is not defined above. If it is text, quote it.")
            return self.anchors[event.anchor][0]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self.fault(event, f"the tag {event.tag} is not allowed. Give a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self.children()]
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def children(self) -> Any:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fault(event, "a key must be a plain word.")
            if event.value in own:
                raise self.fault(event, f"the key `{event.value}` is given twice. Keep one.")
            own[event.value] = self.node(next(self.events), depth)
        return {**own.pop("<<"), **own} if isinstance(own.get("<<"), dict) else own


def _syntax_fault(error: yaml.YAMLError, text: str, name: str) -> InputError:
    # A missing colon is noticed only on the line after it.
    lacks_colon = "expected ':'" in (getattr(error, "problem", None) or "")
    mark = getattr(error, "context_mark" if lacks_colon else "problem_mark", None)
    position = mark.index if mark else getattr(error, "position", 0)
    number = text.count("\n", 0, position)
    line = text.split("\n")[number]
    if "\t" in line:
        fix = "Use spaces, not tabs."
    elif "\\" in line:
        fix = "Write paths with / or in single quotes."
    elif line.startswith("`"):
        fix = "Remove the code fence."
    else:
        fix = "Write `key: value`, with a space after the colon, and check the quotes, brackets and indentation."
    problem = getattr(error, "problem", None) or getattr(error, "reason", "")
    return InputError(f"{name}, line {number + 1}: {line.strip()[:80]!r} is not valid YAML ({problem}). {fix}")


def load_yaml(path: str | PathLike[str]) -> dict[str, Any]:
    """The keys and values of a YAML file. Dates and true or false stay text, for the settings to interpret."""
    path = Path(path)
    raw = read_bytes(path)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES:,} bytes. Give the settings file, not the data.")
    return parse_yaml(decode(raw, path.name), path.name)


def parse_yaml(text: str, name: str) -> dict[str, Any]:
    """`name` is for messages."""
    # No-break spaces come with text copied from a web page, and YAML does not take them for spaces.
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"(?m)(^|(?<=[:,]))[ \xa0]+|\xa0+(?=:)", lambda match: " " * len(match[0]), text)
    try:
        content = _Builder(text, name).document()
    except yaml.YAMLError as error:
        raise _syntax_fault(error, text, name) from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} is not valid YAML ({error}). Write backslashes in single quotes.") from None
    if not isinstance(content, dict):
        found = "is empty" if content is None else "holds no keys"
        raise InputError(
            Message(
                "{file} {found}. It needs lines such as `model: poisson`, with a space after the colon.",
                file=name,
                found=found,
            )
        )
    return content


def as_yaml(value: Any) -> str:
    """A user's text, or a list or dict of such, as one YAML value that reads back the same."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float) or (re.fullmatch(r"[\w./][\w./-]*", value) and value != "null"):
        return str(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)

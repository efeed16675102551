"""A study's params.yaml, which the app reads anew for every page and changes one key at a time."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from satwrap.app.files.uploads import base_name, safe_name
from satwrap.app.files.workspace import PARAMS, StudyFolder, lies_in, write_whole
from satwrap.app.files.yaml_edit import with_value
from satwrap.core.errors import InputError
from satwrap.core.files.text import decode, read_bytes
from satwrap.models.registry import MODELS
from satwrap.settings.params import in_full, takes_path
from satwrap.settings.questions import open_questions, question_lines
from satwrap.settings.safe_yaml import as_yaml, load_yaml, parse_yaml

# For each table, the keys of its file and of its sheet or layer.
FILE_KEYS = {"data": "data", "geography": "geography.file", "population": "population.file", "map": "map.boundaries"}
PART_KEYS = {"data": "read.sheet", "geography": "geography.layer", "population": "population.sheet", "map": "map.layer"}
HEADER_KEYS = {"data": "read.header", "geography": "geography.header", "population": "population.header"}
NEED_TIME = ("adjust.weekday", "adjust.trend", "adjust.place", "adjust.season")
_SET_ASIDE = "set-aside.json"
_TIME_WAS_ADDED = "time was added"  # for a model that needs it, and not by the user
_OF_ROLE = {"population": "population", "categories": "category"}  # keys that go with a role of the model's


class Question(NamedTuple):
    """One that `init` left open."""

    text: str
    answers: list[tuple[str, Any]]  # each a dotted key and its value
    lines: str


def parts_of(key: str) -> list[str]:
    """Only the first dot divides, as the name of a column in `where` may hold more."""
    return key.split(".", 1)


def value_at(given: Mapping[str, Any], key: str) -> Any:
    first, *rest = parts_of(key)
    value = given.get(first)
    if not rest:
        return value
    if isinstance(value, Mapping):
        return value.get(rest[0])
    return value if rest == ["file"] else None


def flattened(given: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in given.items():
        inner = value.items() if isinstance(value, Mapping) else ()
        flat |= {f"{name}.{own}": held for own, held in inner} or {name: value}
    return flat


def unused_by(given: Mapping[str, Any]) -> set[str]:
    """The keys that belong to another model, or to a time axis that is not there."""
    unused = set() if "time" in given else set(NEED_TIME)
    if model := MODELS.get(str(given.get("model"))):
        others = {role for other in MODELS.values() for role in other.roles} - {*model.roles, "covariates"}
        unused |= {f"columns.{role}" for role in others} | {key for key, role in _OF_ROLE.items() if role in others}
        unused |= set() if model.has_direction else {"direction"}
    return unused


@dataclass(frozen=True)
class ParamsFile:
    study: StudyFolder

    def text(self) -> str:
        return re.sub(r"\r\n?", "\n", decode(read_bytes(self.study.source), PARAMS))

    def given(self) -> dict[str, Any]:
        return in_full(load_yaml(self.study.source))

    def write(self, text: str) -> None:
        line_end = "\r\n" if b"\r\n" in self.study.source.read_bytes() else "\n"
        write_whole(self.study.source, re.sub(r"\r\n?|\n", line_end, text).encode())

    def set(self, values: Mapping[str, Any]) -> None:
        """None removes a key. A question that a key answers is removed with it."""
        text = self.text()
        questions = self.questions()
        for key, value in values.items():
            for question in questions:
                if value is not None and any(parts_of(key)[0] == own or key == own for own, _ in question.answers):
                    text = text.replace(question.lines, "")
            text = _with_key(text, key, value)
        self.write(text)

    def change(self, values: Mapping[str, Any]) -> None:
        """As `set`. What the new model or time axis cannot use is set aside, and comes back when it can."""
        aside = self.set_aside()
        before = self.given()
        values = dict(values)
        if "model" in values:
            model = MODELS.get(str(values["model"]))
            if model is not None and model.needs_time:
                aside.setdefault(_TIME_WAS_ADDED, "time" not in before)
                values["time"] = {}
            elif aside.pop(_TIME_WAS_ADDED, False):
                values["time"] = None
        if values.get("time") == {}:
            values["time"] = before.get("time") or aside.get("time") or {}
        elif "time" in values and values["time"] is None and "time" in before:
            aside["time"] = before["time"]
        self.set(values)
        after = self.given()
        unused = unused_by(after)
        leaving = {key: value_at(after, key) for key in unused - unused_by(before)}
        returning = {key: aside.pop(key, None) for key in sorted(unused_by(before) - unused)}
        self.keep_aside(aside | leaving)
        returning = {key: value for key, value in returning.items() if value_at(after, key) is None}
        self.set(dict.fromkeys(leaving) | returning)

    def set_aside(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(kept := json.loads(self.study.own_file(_SET_ASIDE).read_bytes()), dict):
                return kept
        return {}

    def keep_aside(self, values: Mapping[str, Any]) -> None:
        if values != self.set_aside():
            write_whole(self.study.own_file(_SET_ASIDE), json.dumps(values).encode())

    def questions(self) -> list[Question]:
        text = self.text()
        return [_question(text, found) for found in open_questions(text)]

    def ask(self, section: str, text: str, answers: list[tuple[str, Any]]) -> None:
        """Writes it as `init` does, first in its section. A blank line keeps the keys below from being its answers."""
        whole = self.text().rstrip("\n") + "\n"
        if section == "time":  # its answers are whole sections
            self.set({"time": None})
            self.write(f"{self.text()}\n{question_lines(text, answers, '')}")
        elif heading := re.search(rf"(?im)^{section}:.*\n", whole):
            self.write(f"{whole[: heading.end()]}{question_lines(text, answers, '  ')}\n{whole[heading.end() :]}")
        else:
            self.write(f"{whole}{section}:\n{question_lines(text, answers, '  ')}")

    def answer(self, question: Question, values: Mapping[str, Any]) -> None:
        self.write(self.text().replace(question.lines, ""))
        self.change(values)

    def use_own_files(self) -> None:
        """Where a path leads to no file of the study's, but the study has one of that name, name that."""
        own = self.study.files()
        self.set(dict(self._relinked(self.given(), (), own)))

    def _relinked(self, given: Mapping[str, Any], above: tuple[str, ...], own: list[str]) -> Iterator[tuple[str, str]]:
        for name, value in given.items():
            key = (*above, name)
            if isinstance(value, Mapping) and not above:
                yield from self._relinked(value, key, own)
            elif isinstance(value, str) and takes_path(*key) and safe_name(base_name(value)) in own:
                path = self.study.folder / value
                if not (lies_in(self.study.root, path) and path.exists()):
                    yield ".".join(key), safe_name(value)

    def copy_for(self, run: str) -> bytes:
        return with_value(self.text(), PARAMS, ["output"], run).encode()

    def shown(self) -> dict[str, str]:
        """Each setting as text, to tell one run from another."""
        return {key: as_yaml(value) for key, value in flattened(self.given()).items() if key != "output"}


def _with_key(text: str, key: str, value: Any) -> str:
    first, *rest = parts_of(key)
    typed = parse_yaml(text, PARAMS)
    own = next((held for name, held in typed.items() if first in in_full({name: held})), None)
    if rest and isinstance(own, str | int):  # a file's name, in place of its section
        text = with_value(text, PARAMS, [first], {"file": own})
    is_last = isinstance(own, Mapping) and list(own) == rest and first != "time"  # an empty `time` means something
    if value is None and (key in FILE_KEYS.values() or is_last):
        return with_value(text, PARAMS, [first], None)
    return with_value(text, PARAMS, [first, *rest], value)


def _question(text: str, found: re.Match[str]) -> Question:
    is_in_section = found[0].startswith(" ")
    sections = re.findall(r"(?m)^(\w+):", text[: found.start()]) if is_in_section else []
    above = f"{sections[-1].lower()}." if sections else ""
    answers = []
    for line in re.findall(r"(?m)^ *# *(\w+: .*)", found[2]):
        with suppress(InputError):
            answers += [(above + name, value) for name, value in parse_yaml(line, PARAMS).items()]
    # The advice to delete it is for someone with an editor.
    return Question(re.sub(r" If none does, delete this question\.", "", found[1]), answers, found[0])

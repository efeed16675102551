"""Reads and writes SaTScan parameter files."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from datetime import date
from pathlib import Path
from typing import Any, cast

import numpy as np

from satwrap.core.display.templating import render
from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen_value
from satwrap.core.message import File, Message, Public, Row
from satwrap.core.study import Period
from satwrap.satscan.dates import Part, date_text, has_odd_tail, parse_date, spelling
from satwrap.satscan.faults import refuse
from satwrap.satscan.key_table import KEYS, NEWEST, OLDEST, UNITS, Key, Version, find_key
from satwrap.satscan.spelling import Spellings, file_bytes, to_bytes
from satwrap.satscan.splitting import BLANKS
from satwrap.satscan.typed_values import NUMBER, unquoted, without_tail

_LARGEST_FILE = 10_000_000
_MOST_HINTS = 20  # each takes a search of all keys
FLAGS = {"y": True, "yes": True, "1": True, "n": False, "no": False, "0": False}
_PADDING = BLANKS + "\xa0\u3000"
NO_FILE = "The arguments"  # stands for the name of the file, in the working folder, when there is none


def _key(name: str) -> Key:
    if (key := find_key(name)) is None:
        raise KeyError(name)
    return key


@frozen_value
class Prm:
    path: Path
    values: Mapping[str, str]  # only what was given, under each key's proper spelling
    lines: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[Message, ...] = ()
    typed: Mapping[str, str] = field(default_factory=dict)  # the values that were cut where their digits end
    spellings: Spellings = field(default_factory=Spellings)  # of this file and of those that it names

    def __getitem__(self, name: str) -> str:
        key = _key(name)
        return self.values.get(key.name, key.default)

    def __contains__(self, name: str) -> bool:
        return _key(name).name in self.values

    def cite(self, name: str) -> Message:
        """A key and its value, with their place, to begin a message."""
        name = _key(name).name
        line = f", line {self.lines[name]}" if name in self.lines else ""
        value = self[name] if self[name].isprintable() and len(self[name]) < 300 else quoted(self[name])
        kind = File if _key(name).kind == "file" else Public
        cut = Message(" (typed as {typed})", typed=quoted(self.typed[name], kind)) if name in self.typed else ""
        where = Public(f"{self.path.name}{line}")
        return Message("{where}: {key}={value}{cut}", where=where, key=Public(name), value=kind(value), cut=cut)

    def flag(self, name: str) -> bool:
        if self[name].lower() not in FLAGS:
            raise InputError(f"{self.cite(name)} must be y or n.")
        return FLAGS[self[name].lower()]

    def number(self, name: str) -> float:
        return self._number(name, self[name], "a number, with a point as its decimal mark")

    def numbers(self, name: str) -> tuple[float, ...]:
        words = self[name].replace(",", " ").split() or _key(name).default.split(",")
        return tuple(self._number(name, word, "numbers with commas between them") for word in words)

    def whole(self, name: str) -> int:
        """SaTScan drops a fraction."""
        value = int(self._number(name, self[name], "a whole number"))
        key = _key(name)
        if key.codes and value not in key.codes and value not in key.lacking:
            choices = ", ".join(f"{code} ({meaning})" for code, meaning in key.codes.items())
            raise InputError(f"{self.cite(name)} must be one of {choices}.")
        return value

    def _number(self, name: str, text: str, wanted: str) -> float:
        if not NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise InputError(f"{self.cite(name)} must be {wanted}.")
        return float(text)

    def value(self, name: str) -> Any:
        """The value, of the key's own type."""
        readers = {"flag": self.flag, "whole": self.whole, "number": self.number, "numbers": self.numbers}
        return readers.get(_key(name).kind, self.__getitem__)(name)

    def in_force(self, name: str) -> bool:
        """Whether the switches that this key needs are all on."""
        return all(self.flag(switch) for switch in _key(name).needs)

    def day(self, name: str, part: Part, text: str | None = None) -> int:
        generic = self.whole("PrecisionCaseTimes") == 4
        found = parse_date(self[name] if text is None else text, generic=generic, part=part)
        if found is None:
            raise InputError(f"{self.cite(name)} must hold {spelling(generic)}, to go with PrecisionCaseTimes.")
        return found[0]

    @property
    def period(self) -> Period:
        start = self.day("StartDate", "first")
        end = self.day("EndDate", "last")
        if end < start:
            raise InputError(f"{self.cite('EndDate')} is before StartDate={self['StartDate']}. Correct one of them.")
        return Period(start, end, UNITS.get(self.whole("PrecisionCaseTimes")))

    def check_whole_units(self) -> None:
        """A part of a month or year would get all its cases, but only a part of its population's time."""
        period = self.period
        if (unit := period.precision) not in ("month", "year"):
            return
        faults = []
        for name, part, day in (("StartDate", "first", period.start), ("EndDate", "last", period.end)):
            when = date.fromordinal(day)
            whole = self.day(name, cast(Part, part), f"{when.year}/{when.month}" if unit == "month" else str(when.year))
            if day != whole:
                faults.append(
                    f"{self.cite(name)} falls inside a {unit}, but PrecisionCaseTimes={self['PrecisionCaseTimes']} "
                    f"dates the cases by {unit}. Give the {part} day of one, such as {date_text(whole, generic=False)}."
                )
        refuse(faults)

    def _places_to_look(self, name: str) -> list[Path]:
        """Where SaTScan would look, then from the file's folder, then by its bare name beside the file."""
        text = _with_todays_date(self[name])
        folder = self.path.parent
        if "\0" in text:
            raise InputError(f"{self.cite(name)} is no file name. Correct it.")
        places = []
        for spelt in (_on_disk(_with_todays_date(self.spellings.as_given(self[name]))), text):
            parts = spelt.replace("\\", "/")
            places.append([*([Path(spelt)] if "/" in parts else []), folder / parts, folder / Path(parts).name])
        return list(dict.fromkeys(path for pair in zip(*places, strict=False) for path in pair))

    def input_path(self, name: str) -> Path:
        if not self[name]:
            raise InputError(f"{self.path.name}: this analysis needs {_key(name).name}, which is blank. Name the file.")
        places = self._places_to_look(name)
        for path in places:
            if os.path.isfile(path):  # noqa: PTH113 (it does not raise for a name that is too long)
                return path
        # Windows ignores case, so a file from there may be named in another.
        alike = [path for path in self.path.parent.iterdir() if path.name.lower() == places[-1].name.lower()]
        if len(alike) == 1 and alike[0].is_file():
            return alike[0]
        looked = " or ".join(dict.fromkeys(map(str, (places[0], places[-1]))))
        raise InputError(f"{self.cite(name)}: there is no file {looked}. Correct the name, or copy the file there.")

    @property
    def results_file(self) -> Path:
        if not self["ResultsFile"]:
            if self.path.name == NO_FILE:
                raise InputError("Without a parameter file, the results need a name. Add --ResultsFile NAME.")
            return self.path.with_suffix(".txt")
        places = self._places_to_look("ResultsFile")
        usable = (path for path in places if os.sep == "\\" or "\\" not in path.name)
        return next((path for path in usable if os.path.isdir(path.parent)), places[-1])  # noqa: PTH112

    def moved(self, name: str, path: Path) -> Iterator[Message]:
        """A warning, if `path` is not in the folder that the key names."""
        if path not in self._places_to_look(name)[:-1] and re.search(r"[/\\]", self[name].removeprefix("./")):
            named = self.path.parent / self[name].replace("\\", "/")
            if os.path.normpath(named) != os.path.normpath(path):
                yield Message("{key} is not on this computer, so {path} is used.", key=self.cite(name), path=path)


def _on_disk(name: str) -> str:
    """The file name that has these bytes. Windows reads them in its own code page."""
    if os.name == "nt" and re.search("[\udc80-\udcff]", name):
        return to_bytes(name).decode("mbcs", "replace")
    return name


def _with_todays_date(name: str) -> str:
    """A file name may hold parts of the day's date, such as <year> or <0m>."""
    today = date.today()
    parts = {"y": str(today.year), "m": str(today.month), "d": str(today.day)}
    numbered = re.compile(r"(?i)<(0?)(y|year|m|month|d|day)>")
    name = numbered.sub(lambda match: parts[match[2][0].lower()].zfill(2 * len(match[1])), name)
    return re.sub(r"<([aAbB])>", lambda match: today.strftime(f"%{match[1]}"), name)


def suggestion(name: str) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name.lower()[:80], KEYS, 1, 0.8)
    return f" Did you mean {KEYS[close[0]].name}?" if close else ""


def _text_of(path: Path) -> str:
    """Bytes that are not UTF-8 are kept as surrogates."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", error)
        raise InputError(f"Cannot read the parameter file {path}: {why}. Check its name.") from error
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a parameter file. Give the .prm file.")
    return file_bytes(raw, path).decode("utf-8", "surrogateescape")


def _entries(
    text: str, file: str, spellings: Spellings
) -> tuple[list[tuple[int, str | None, str, str]], list[Message]]:
    """Each setting's line, section, key and value; and warnings. Any other line is passed over, as in SaTScan."""
    entries = []
    warnings = []
    section = None
    for number, whole_line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = whole_line.strip(_PADDING)
        name, equals, value = (part.strip(_PADDING) for part in line.partition("="))
        name, value = (spellings.text(to_bytes(unquoted(part))) for part in (name, value))
        if not line or line[0] in ";#":
            continue
        if line[0] == "[" and "]" in line:
            section = spellings.text(to_bytes(line[1:].partition("]")[0])).strip()
        elif equals and name:
            is_tab = name.lower().endswith("-sourcedelimiter") and not value and "=\t" in whole_line
            entries.append((number, section, name, "\t" if is_tab else value))
        elif key := find_key(re.split(r"[\s:]", name)[0]):
            warnings.append(
                Message(
                    "{file}, line {number} has no =, and so no effect. To set it, write {key}=value.",
                    file=Public(file),
                    number=Row(number),
                    key=Public(key.name),
                )
            )
    if not any(find_key(name) for _, _, name, _ in entries):
        raise InputError(f"{file} is not a SaTScan parameter file: it has no line such as CaseFile=cases.txt.")
    return entries, warnings


def parse_version(text: str) -> Version | None:
    match = re.match(r"(\d{1,4})(?:\.(\d{1,4}))?", text, re.ASCII)
    return (int(match[1]), int(match[2] or 0)) if match else None


def _unread(key: Key, section: str | None, version: Version) -> str | None:
    """Why SaTScan passes over a key, if it does."""
    if key.status != "supported" or key.section == "Satwrap":
        return None
    if version >= OLDEST and section is not None and section.lower() != key.section.lower():
        return f"it is under [{section[:40]}]. Move it to [{key.section}]"
    if max(version, OLDEST) < key.since:
        return f"it is newer than the file's Version. Set Version={key.since[0]}.{key.since[1]}.0 or later"
    return None


def _where(path: Path, number: int) -> Public:
    return Public(Message("{file}, line {number}", file=Public(path.name), number=Row(number)))


def _unknown(where: Public, name: str, *, with_hint: bool) -> Message:
    return Message(
        "{where}: {name} is no key of SaTScan 9.2 to 10.3, and has no effect.{hint}",
        where=where,
        name=quoted(name, Public),
        hint=Public(suggestion(name) if with_hint else ""),
    )


def _without_effect(where: Public, key: Key, why: str) -> Message:
    return Message(
        "{where}: {key} has no effect, as in SaTScan, because {why}.",
        where=where,
        key=Public(key.name),
        why=Public(why),
    )


def _given_again(where: Public, key: Key, first_line: int) -> Message:
    return Message(
        "{where}: {key} is given again. As in SaTScan, line {lines} counts; remove one.",
        where=where,
        key=Public(key.name),
        lines=Row(first_line),
    )


def read_prm(path: str | Path | None, overrides: Mapping[str, str] | None = None) -> Prm:
    """A key that SaTScan would pass over is passed over here too, but with a warning. No `path`: only overrides."""
    spellings = Spellings()
    file = Path(NO_FILE if path is None else path).absolute()
    entries, warnings = ([], []) if path is None else _entries(_text_of(file), file.name, spellings)
    path = file
    stated = next((value for _, _, name, value in entries if name.lower() == "version"), "")
    version = parse_version(stated) if stated else NEWEST
    if version is None or version < (9, 0):
        raise InputError(
            f"{path.name}: Version={quoted(stated)} is not one of 9.0 to {NEWEST[0]}.{NEWEST[1]}. "
            "Open the file in a current SaTScan and save it again."
        )
    values: dict[str, str] = {}
    lines: dict[str, int] = {}
    passed_over: list[tuple[int, Key, str, str | None]] = []  # with why, unless it is that the key is given again
    for number, section, name, value in entries:
        key = find_key(name)
        if key is None:
            warnings.append(_unknown(_where(path, number), name, with_hint=len(warnings) < _MOST_HINTS))
        elif (why := _unread(key, section, version)) or key.name in values:
            passed_over.append((number, key, value, why))
        else:
            values[key.name] = value
            lines[key.name] = number
    for number, key, value, why in passed_over:
        if value != values.get(key.name, key.default):
            where = _where(path, number)
            warnings.append(_without_effect(where, key, why) if why else _given_again(where, key, lines[key.name]))
    for name, value in (overrides or {}).items():
        if (key := find_key(name)) is None:
            raise InputError(f"--{name} is no key of a parameter file.{suggestion(name)}")
        values[key.name] = unquoted(spellings.text(to_bytes(str(value).strip(" "))))
        lines.pop(key.name, None)
    return _with_numbers_cut(Prm(path, values, lines, tuple(warnings), spellings=spellings))


def _with_numbers_cut(prm: Prm) -> Prm:
    """As in SaTScan, a number ends where its digits do."""
    values = dict(prm.values)
    typed = {}
    warnings = list(prm.warnings)
    for name, value in prm.values.items():
        key = _key(name)
        in_percent = name == "MaxTemporalSize" and prm["MaxTemporalSizeInterpretation"].startswith("0")
        values[name], is_doubtful = without_tail(key, value, in_percent=in_percent)
        if is_doubtful:
            typed[name] = value
            mark = " The decimal mark is a point, and thousands take no mark." * ("," in value)
            warnings.append(
                Message(
                    "{key} is read as {values}, as in SaTScan.{mark}",
                    key=prm.cite(name),
                    values=Public(values[name]),
                    mark=Public(mark),
                )
            )
        elif name in ("StartDate", "EndDate") and has_odd_tail(values[name]):
            warnings.append(Message("{key}: what follows the day is dropped, as in SaTScan.", key=prm.cite(name)))
    return replace(prm, values=values, typed=typed, warnings=tuple(warnings))


def value_text(value: Any) -> str:
    """A Python value as SaTScan's files spell it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.astype("datetime64[D]").tolist() if value.dtype.kind == "M" else value.tolist()
    if isinstance(value, bool):
        return "y" if value else "n"
    if isinstance(value, tuple | list | range):
        return ",".join(map(value_text, value))
    if isinstance(value, date):
        return date_text(value.toordinal(), generic=False)
    return repr(value).removesuffix(".0") if isinstance(value, float) else "" if value is None else str(value)


def comment(key: Key) -> str:
    codes = ", ".join(f"{code} {meaning}" for code, meaning in key.codes.items())
    text = key.help[:1].upper() + key.help[1:]
    return f"{text}: {codes}" if codes else text


def prm_text(values: Mapping[str, str], moved: Mapping[str, str] | None = None) -> str:
    """A whole file for the `Version` in `values`, by default the newest. `moved` gives keys another section."""
    given = {_key(name).name: (_key(name), value) for name, value in values.items()}
    for key, value in given.values():
        if re.search(r"[\r\n\0]", value):
            raise InputError(f"{key.name} cannot be {quoted(value)}: a parameter file has one line a key.")
    version = parse_version(values.get("Version", "")) or NEWEST
    usual = (key for key in KEYS.values() if key.name in given or (key.written and key.belongs_to(version)))
    sections: dict[str, list[tuple[str, str, str]]] = {}
    for key, value in ({key.name: (key, key.default) for key in usual} | given).values():
        sections.setdefault((moved or {}).get(key.name, key.section), []).append((comment(key), key.name, value))
    return render("satscan/parameters.j2", sections=sections)

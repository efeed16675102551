"""The parameter file that a script builds up, held from call to call as rsatscan holds it."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from satwrap.compat.rsatscan.defaults import RELEASES, default_lines
from satwrap.compat.rsatscan.files import write_lines
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath
from satwrap.satscan.key_table import NEWEST, OLDEST, Version, find_key
from satwrap.satscan.prm import parse_version, suggestion, value_text

Options = Mapping[str, Any] | Iterable[str] | str

_lines: list[str] = []  # filled on first use


def _current() -> list[str]:
    if not _lines:
        _lines.extend(default_lines(NEWEST))
    return _lines


def _as_lines(invals: Options) -> list[str]:
    if isinstance(invals, Mapping):
        lines = [f"{name}={value_text(value)}" for name, value in invals.items()]
    else:
        lines = list(invals) if isinstance(invals, Iterable) and not isinstance(invals, str) else [invals]
    for line in lines:
        if not isinstance(line, str) or re.search(r"[\r\n\0]", line):
            raise InputError(f"{line!r} is not one line of text. Give a dict, or strings such as 'ModelType=1'.")
    return lines


def _version(text: str) -> Version:
    version = parse_version(text) if re.fullmatch(r"\d+\.\d+(\.\d+)?", text) else None
    if version is None:
        raise InputError(f"{text!r} is no version of SaTScan. Write it as '10.3' or '10.3.2'.")
    if version not in RELEASES:
        version = OLDEST if version < OLDEST else NEWEST
        warnings.warn(f"Version {text} is not known; {version[0]}.{version[1]} is used.", stacklevel=3)
    return version


def _hint(name: str) -> str:
    if (key := find_key(name)) is None:
        return suggestion(name)
    if key.written and key.help:
        return f" It is in versions {key.since[0]}.{key.since[1]} to {key.until[0]}.{key.until[1]}."
    return f" Add it with ss_options_extra(..., section={key.section!r})."


def ss_options(invals: Options | None = None, reset: bool = False, version: str | float | None = None) -> list[str]:
    """Set parameters, and return the lines of the parameter file.

    Args:
        invals: A dict, or `Key=value` strings.
        reset: First return to rsatscan's defaults.
        version: With `reset`, the version of SaTScan whose defaults to take, from 9.2 to 10.3.
    """
    settings = [] if invals is None else _as_lines(invals)
    for setting in (setting for setting in settings if "=" not in setting):
        raise InputError(f"{setting!r} sets nothing. Write it as 'Key=value'.")
    if reset:
        _lines[:] = default_lines(NEWEST if version is None else _version(str(version)))
    elif version is not None:
        warnings.warn("`version` has no effect without reset=True.", stacklevel=2)
    lines = _current()
    for name, _, value in (setting.partition("=") for setting in settings):
        name = name.strip()
        found = [at for at, line in enumerate(lines) if line.lower().startswith(f"{name.lower()}=")]
        if not found:
            warnings.warn(f"There is no parameter {name!r} in this file, so it is not set.{_hint(name)}", stacklevel=2)
        for at in found:
            lines[at] = f"{lines[at].partition('=')[0]}={value}"
    return list(lines)


def ss_options_extra(invals: Options | None = None, section: str | None = None) -> None:
    """Add lines that the defaults lack.

    Args:
        invals: A dict, or `Key=value` strings.
        section: The section at whose top they go; by default they end the file.
    """
    if invals is None:
        raise InputError("ss_options_extra needs lines to add, such as {'CaseFile2': 'other.cas'}.")
    lines = _current()
    at = len(lines)
    if section is not None:
        headings = [line.lower() for line in lines]
        if (heading := f"[{str(section).strip('[]').lower()}]") not in headings:
            known = ", ".join(line for line in lines if line.startswith("["))
            raise InputError(f"There is no section {section!r}. The sections are {known}.")
        at = headings.index(heading) + 1
    lines[at:at] = _as_lines(invals)


def write_ss_prm(location: StrPath, filename: str, matchout: bool = True) -> None:
    """Write the parameter file.

    Args:
        location: The folder.
        filename: The file's name, without `.prm`.
        matchout: Give the results the same name.
    """
    if matchout:
        ss_options({"ResultsFile": f"{filename}.txt"})
    write_lines(location, f"{filename}.prm", (f"{line}\n" for line in _current()))

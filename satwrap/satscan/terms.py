"""Puts a message into the terms of someone who has a `.prm`.

Messages everywhere name options by their keys in `params.yaml`, in backticks. This one place rewrites them.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from satwrap.core.display.terminal import describe
from satwrap.core.errors import RunError, SatwrapError
from satwrap.core.settings import Settings
from satwrap.satscan.key_table import Key
from satwrap.satscan.key_values import SECTIONS, key_of
from satwrap.satscan.prm import Prm

_OPTION = re.compile(r"`([a-z_]+(?:\.[a-z_]+)?)(?:: ([^`]+))?`")
_BARE_OPTION = re.compile(rf"(?<![`\w./\\'])((?:{'|'.join(filter(None, SECTIONS))})\.[a-z_]+)\b(?![`'])")
_TIME_AXIS = "a time axis (AnalysisType=3 or 4)"
# Where the two formats do not go key for key. The left sides are patterns.
_PHRASES = {
    r"`?\b[a-z_]+\.[a-z_]+`? \(([A-Z][a-z]+[A-Z]\w+)\)": r"\1",  # the message gives both names
    r"\([a-z_]+\.[a-z_]+, ([A-Z]\w+)\)": r"(\1)",
    r" \(in a \.prm, [^)]*\)": "",
    r"Set `adjust\.overdispersion: true`": "To allow for that, analyse the data as tables (satwrap init --data)",
    r" with `adjust\.overdispersion: true`": " with overdispersion, on the data as tables (satwrap init --data)",
    r"(`adjust\.trend: [^`]+`, or )`(\w+)`": r"\1`adjust.trend: \2`",
    r"`drilldown[\w.]*: bernoulli`": "PerformBernoulliDrilldown",
    r"Use `standard`": "Use PerformStandardDrilldown",
    r"the `time` section": "the time axis",
    r"give a `time` section(, such as `[^`]*`)?": f"give the scan {_TIME_AXIS}",
    r"Add a `time` section": f"Give the scan {_TIME_AXIS}",
    r"Add `time` to the settings": "Set AnalysisType=3 or 4",
    r"Name the date column, or remove `time`": "Set PrecisionCaseTimes, or AnalysisType=1",
    r"remove `time(\.scan)?`": "change AnalysisType",
    r"`time`": _TIME_AXIS,
    r"`limits`": "the keys under [Cluster Restrictions]",
    r"`?mrcs\.criterion(`|(?= ))": "SatwrapCriterion",
    r"`mrcs\.criterion: (\w+)`": r"SatwrapCriterion=\1",
    r"`engine: (\w+)`": r"--engine \1",
    r"`satscan: \{binary: PATH\}` or in |`satscan\.binary` and ": "",
    r"SATSCAN_BIN are": "SATSCAN_BIN is",
    r"`--out` or `output`": "--out",
}


def _key(option: str) -> Key | None:
    section, _, name = option.rpartition(".")
    return key_of(section, name) if section in SECTIONS and name in SECTIONS[section].model_fields else None


def _setting(key: Key, value: str) -> str:
    codes: dict[str, object] = {"true": 1, "false": 0} if key.codes else {"true": "y", "false": "n"}
    codes |= {meaning.lower().replace(" ", "_"): code for code, meaning in key.codes.items()}
    return f"{key.name}={codes.get(value, value)}"


def _rewritten(match: re.Match[str]) -> str:
    option, value = match.groups()
    if value and value.startswith("{"):
        pairs = (pair.partition(": ") for pair in value.strip("{}").split(", "))
        parts = [_OPTION.sub(_rewritten, f"`{option}.{name}: {inner}`") for name, _, inner in pairs]
        return match[0] if any("`" in part for part in parts) else " and ".join(parts)
    if (key := _key(option)) is None:
        return match[0]
    return key.name if value is None else _setting(key, value)


def _is_of_yaml_alone(sentence: str) -> bool:
    """Whether it names an option that no key of a `.prm` holds."""
    return any(option.partition(".")[0] in SECTIONS[""].model_fields for option, _ in _OPTION.findall(sentence))


def in_prm_terms(message: str) -> str:
    """Advice that a `.prm` cannot follow is left out. A line's first sentence, which says what is wrong, stays."""
    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    message = _BARE_OPTION.sub(lambda match: f"`{match[1]}`" if _key(match[1]) else match[1], message)
    message = _OPTION.sub(_rewritten, message)
    lines = (re.split(r"(?<=\.) (?=[A-Z`])", line) for line in message.split("\n"))
    return "\n".join(" ".join([first, *(s for s in rest if not _is_of_yaml_alone(s))]) for first, *rest in lines)


def worded(messages: Iterable[str], settings: Settings) -> tuple[str, ...]:
    """The messages in the terms of the file that the settings came from."""
    return tuple(map(in_prm_terms, messages) if settings.prm.is_given else messages)


def speaking(settings: Settings) -> AbstractContextManager[None]:
    """Errors that leave the block are in the terms of the file that the settings came from."""
    return speaking_prm() if settings.prm.is_given else nullcontext()


def _with_values(prm: Prm, before: str, after: str) -> str:
    """`after` is `before` in the file's terms. What the file has for the keys that came in follows it."""
    names = [name for name in dict.fromkeys(re.findall(r"\b[A-Z][a-z]+[A-Z]\w+", after)) if name not in before]
    held = []
    for name in names:
        with suppress(KeyError):
            held.append(f"{name}={prm[name]}")
    return f"{after}\nIn {prm.path.name}, see {', '.join(held)}." if held else after


@contextmanager
def speaking_prm(prm: Prm | None = None) -> Iterator[None]:
    """Errors that leave the block are in the terms of a `.prm`, with its values if it is given."""
    try:
        yield
    except MemoryError as error:
        raise RunError(in_prm_terms(describe(error))) from error
    except SatwrapError as error:
        message = in_prm_terms(str(error))
        error.args = (message if prm is None else _with_values(prm, str(error), message),)
        raise

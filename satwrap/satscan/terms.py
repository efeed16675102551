"""Words a Message for someone who has a `.prm`: SaTScan's keys stand for the options of `params.yaml`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

from satwrap.core.display.terminal import OUT_OF_MEMORY
from satwrap.core.errors import RunError, SatwrapError
from satwrap.core.message import Message
from satwrap.core.message_parts import Either, Option, Part, Public, SentenceBreak
from satwrap.core.settings import Settings
from satwrap.satscan.key_table import Key
from satwrap.satscan.key_values import SECTIONS, key_of
from satwrap.satscan.prm import Prm

# Where the two formats do not go key for key. An option that is given a value has {} for it.
_WORDS = {
    "time": "a time axis (AnalysisType=3 or 4)",
    "limits": "the keys under [Cluster Restrictions]",
    "mrcs.criterion": "SatwrapCriterion",
    "drilldown: bernoulli": "PerformBernoulliDrilldown",
    "standard": "PerformStandardDrilldown",
}
_WORDS_WITH_VALUE = {"mrcs.criterion": "SatwrapCriterion={}", "engine": "--engine {}"}
_KEY_NAME = re.compile(r"\b[A-Z][a-z]+[A-Z]\w+")


def _key(option: str) -> Key | None:
    section, _, name = option.rpartition(".")
    return key_of(section, name) if section in SECTIONS and name in SECTIONS[section].declared else None


def _setting(key: Key, value: str) -> str:
    codes: dict[str, object] = {"true": 1, "false": 0} if key.codes else {"true": "y", "false": "n"}
    codes |= {meaning.lower().replace(" ", "_"): code for code, meaning in key.codes.items()}
    return f"{key.name}={codes.get(value, value)}"


def _translation(option: str, value: str) -> str | None:
    """None if a `.prm` has no way to say it."""
    if value.startswith("{"):
        pairs = (pair.partition(": ") for pair in value.strip("{}").split(", "))
        each = [_translation(f"{option}.{name}", inner) for name, _, inner in pairs]
        return " and ".join(filter(None, each)) if all(each) else None
    if words := _WORDS.get(f"{option}: {value}"):
        return words
    if words := (_WORDS_WITH_VALUE if value else _WORDS).get(option):
        return words.format(value)
    if (key := _key(option)) is None:
        return None
    return _setting(key, value) if value else key.name


def _translated(parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        if isinstance(part, Either):
            yield from _translated(part.in_prm)
        elif isinstance(part, Option) and (words := _translation(part.value, part.setting_text)):
            is_public = all(isinstance(inner, Public) for inner in part.setting)
            yield Public(words) if is_public else Part(words)
        else:
            yield part


def _is_of_yaml_alone(part: Part) -> bool:
    """Of a part that found no translation."""
    return isinstance(part, Option) and bool(part.quote) and part.value.partition(".")[0] in SECTIONS[""].declared


def in_prm_terms(text: str) -> Message:
    """Advice that a `.prm` cannot follow is left out. A line's first sentence, which says what is wrong, stays."""
    message = Message.of(text)
    sentences: list[list[Part]] = [[]]
    for part in _translated(message.parts):
        if isinstance(part, SentenceBreak):
            sentences.append([])
        sentences[-1].append(part)
    kept = sentences[0]
    for sentence in sentences[1:]:
        starts_line = sentence[0].value == "\n"
        if starts_line or not any(map(_is_of_yaml_alone, sentence)):
            kept += sentence
    return Message.of_parts(kept, message.kind, message.option)


def worded(messages: Iterable[str], settings: Settings) -> tuple[Message, ...]:
    """The messages in the terms of the file that the settings came from."""
    return tuple(map(in_prm_terms if settings.prm.is_given else Message.of, messages))


def speaking(settings: Settings) -> AbstractContextManager[None]:
    """Errors that leave the block are in the terms of the file that the settings came from."""
    return speaking_prm() if settings.prm.is_given else nullcontext()


def _values_in_file(prm: Prm, usual: Iterable[Message], translated: Iterable[Message]) -> Message | None:
    """What the file has for the keys that the translation brought in."""
    known = set(_KEY_NAME.findall(" ".join(usual)))
    held = []
    for name in dict.fromkeys(_KEY_NAME.findall(" ".join(translated))):
        if name not in known:
            with suppress(KeyError):
                held.append(f"{name}={prm[name]}")
    return Message("In {file}, see {values}.", file=Public(prm.path.name), values=", ".join(held)) if held else None


@contextmanager
def speaking_prm(prm: Prm | None = None) -> Iterator[None]:
    """Errors that leave the block are in the terms of a `.prm`, with its values if it is given."""
    try:
        yield
    except MemoryError as error:
        raise RunError(in_prm_terms(OUT_OF_MEMORY)) from error
    except SatwrapError as error:
        translated = tuple(map(in_prm_terms, error.messages))
        if prm is not None:
            error.closing = _values_in_file(prm, error.messages, translated) or error.closing
        error.messages = translated
        error.args = (str(error.whole),)
        raise

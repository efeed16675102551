"""Every key of the settings' schema as a field, and a field's text as the key's value."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from satwrap.app.files.params_file import parts_of
from satwrap.app.forms import words
from satwrap.app.forms.form import Choice, Field
from satwrap.core.errors import InputError
from satwrap.core.section import REQUIRED
from satwrap.core.settings import Settings
from satwrap.settings.params import alternatives, keys_of, section_of, takes_path
from satwrap.settings.safe_yaml import as_yaml, parse_yaml

_TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Key:
    name: str  # dotted
    kinds: tuple[Any, ...]
    default: Any
    help: str

    @property
    def is_list(self) -> bool:
        """Of plain values."""
        return all(get_origin(kind) is tuple and not section_of(kind) for kind in self.kinds)

    @property
    def takes_a_list(self) -> bool:
        return any(get_origin(kind) is tuple for kind in self.kinds)

    @cached_property
    def names_an_input(self) -> bool:
        return self.default is None and takes_path(*parts_of(self.name))

    @property
    def is_nested(self) -> bool:
        """So that only YAML can spell it."""
        return any(get_origin(kind) is dict or section_of(kind) for kind in self.kinds)

    @property
    def words(self) -> list[str]:
        found = [str(word) for kind in self.kinds if get_origin(kind) is Literal for word in get_args(kind)]
        return [*found, *(_TRUTHS if bool in self.kinds else ())]

    @property
    def takes_only_words(self) -> bool:
        return all(kind is bool or get_origin(kind) is Literal for kind in self.kinds)


def _keys(model: Any, above: str = "") -> Iterator[Key]:
    for name, declared in keys_of(model).items():
        kinds = tuple(kind for kind in alternatives(declared.annotation) if kind is not NoneType)
        section = section_of(declared.annotation)
        if section in kinds and not above:
            yield from _keys(section, f"{name}.")
        else:
            default = None if declared.default is REQUIRED else declared.default
            yield Key(above + name, kinds, default, declared.help)


@cache
def schema_keys() -> dict[str, Key]:
    return {key.name: key for key in _keys(Settings)}


def as_text(value: Any) -> str:
    if value is None or value in ((), {}):
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else as_yaml(value)


def field_for(key: Key, value: Any, files: list[str]) -> Field:
    """With the widget that its type calls for."""
    field = Field(key.name, words.label(key.name), words.HELP.get(key.name, key.help), is_given=value is not None)
    field.values = [_list_text(value) if key.is_list else as_text(value)] if field.is_given else []
    field.placeholder = _list_text(key.default) if key.is_list else as_text(key.default)
    if key.names_an_input:
        field.offer([Choice("", "None"), *(Choice(name, name) for name in files)], "file")
    elif key.takes_only_words:
        typed = field.values[0] if field.values else field.placeholder
        field.values = [typed.lower() if typed.lower() in key.words else typed]
        choices = [Choice(word, *words.choice(key.name, word)) for word in key.words]
        is_switch = isinstance(key.default, bool) and bool in key.kinds and field.values[0] in _TRUTHS
        unset = [Choice("", "Not set")] if key.default is None else []
        field.offer([*unset, *choices], "switch" if is_switch and len(choices) == 2 else "select")
    else:
        field.choices = [Choice(word, word) for word in key.words]  # as suggestions
    return field


def _list_text(value: Any) -> str:
    if not isinstance(value, list | tuple) or any("," in as_text(item) for item in value):
        return as_text(value)
    return ", ".join(map(as_text, value))


def value_of(field: Field, texts: list[str]) -> Any:
    """What the user put in a field, as it goes into params.yaml. Loading checks it; None removes the key."""
    if field.widget == "checks":
        return texts or None
    text = texts[0].strip() if texts else ""
    key = schema_keys().get(field.key)
    if field.widget == "switch":
        return text == "true"
    if not text:
        return None
    if key is None or key.is_nested or (key.takes_a_list and text.startswith("[") and text.endswith("]")):
        with suppress(InputError):
            return parse_yaml(f"value: {text}", field.label)["value"]
        with suppress(InputError):
            return parse_yaml(f"value: {{{text}}}", field.label)["value"]
    elif key.is_list:
        return [item.strip() for item in text.split(",") if item.strip()]
    return text

"""A group of options, each declared with its type, default, help and limits.

pydantic checks, stores and describes them, through a twin of each section in `section_twins`. Starting it would be a
quarter of a short run of satwrap-batch, so it is not asked about values that are plainly right.
"""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Set
from copy import copy, deepcopy
from types import ModuleType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self, Union, get_args, get_origin

REQUIRED: Any = ...
_PYDANTIC_PREFIXES = ("model_", "parse_", "schema", "construct", "copy", "dict", "json", "validate")
_IS_WITHIN: dict[str, Callable[[Any, Any], object]] = {
    "gt": operator.gt,
    "ge": operator.ge,
    "lt": operator.lt,
    "le": operator.le,
    "min_length": lambda value, least: len(value) >= least,
    "pattern": lambda value, pattern: re.fullmatch(pattern, value),
}


class Constraint:
    """In `Annotated`, what a value must meet besides its type. The limits have the names of pydantic's `Field`."""

    def __init__(self, *, before: Callable[[Any], Any] | None = None, schema: Any = None, **limits: Any) -> None:
        self.before = before  # turns what was given into something that the type accepts
        self.schema = schema  # the JSON Schema, where it does not follow from the limits
        self.limits = limits

    def __get_pydantic_core_schema__(self, annotation: Any, handler: Any) -> Any:
        return handler.generate_schema(_twins().constrained(annotation, self))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return dict(self.schema or handler(schema))


class Declaration(NamedTuple):
    annotation: Any
    default: Any
    help: str
    prm: str | None  # the like key of a `.prm` file
    limits: Mapping[str, Any]


def option(default: Any, help: str, prm: str | None = None, **limits: Any) -> Any:
    return Declaration(Any, default, help, prm, limits)


class _SectionType(type):
    if not TYPE_CHECKING:  # or else mypy would take any name

        def __getattr__(cls, name: str) -> Any:
            return _of_pydantic(cls, name)


class Section(metaclass=_SectionType):
    """Frozen. A subclass declares each key as `name: type = option(...)`."""

    declared: ClassVar[dict[str, Declaration]] = {}
    _given: frozenset[str]

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Declaration)}
        cls.declared = cls.declared | {name: own[name]._replace(annotation=cls.__annotations__[name]) for name in own}

    def __init__(self, **keys: Any) -> None:
        vars(self).update(vars(self.model_validate(keys)))

    @classmethod
    def unchecked(cls, keys: Mapping[str, Any]) -> Self:
        section = object.__new__(cls)
        defaults = {name: copy(key.default) for name, key in cls.declared.items() if name not in keys}
        vars(section).update(defaults, **keys, _given=frozenset(keys))
        return section

    @classmethod
    def completed(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys that are checked in place of those given."""
        return keys

    def changed(self, **keys: Any) -> Self:
        """A copy with these keys replaced, unchecked. A dict replaces keys within a section."""
        own = {key: getattr(self, key).changed(**new) if isinstance(new, dict) else new for key, new in keys.items()}
        return self.model_copy(update=own)

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in self.declared)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) | {"_given": self._given} == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self)})"

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"Settings are frozen. `changed({name}=...)` gives a copy with another value.")

    # The rest is as in a model of pydantic's, which `Result.settings` was in earlier releases.

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            return _of_pydantic(self, name)

    @classmethod
    def model_validate(cls, keys: Any, **how: Any) -> Self:
        """A fault raises pydantic's ValidationError."""
        try:
            _require(not how)
            section: Self = _plain(cls, keys)
        except _NotPlainError:
            section = _twins().validated(cls, keys, **how)
        return section

    @property
    def model_fields_set(self) -> Set[str]:
        return self._given

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        section = deepcopy(self) if deep else copy(self)
        vars(section).update(update or {})
        vars(section)["_given"] = self._given | (self.declared.keys() & (update or ()))
        return section

    def model_dump(self, **how: Any) -> dict[str, Any]:
        return dict(_twins().as_twin(self).model_dump(**how))

    def model_dump_json(self, **how: Any) -> str:
        return str(_twins().as_twin(self).model_dump_json(**how))

    @classmethod
    def model_json_schema(cls, *ordered: Any, **how: Any) -> dict[str, Any]:
        return dict(_twins().twin_of(cls).model_json_schema(*ordered, **how))

    @classmethod
    def __get_pydantic_core_schema__(cls, annotation: Any, handler: Any) -> Any:
        return _twins().field_schema(cls, handler)


def _twins() -> ModuleType:
    from satwrap.core import section_twins

    return section_twins


def _of_pydantic(owner: Section | type[Section], name: str) -> Any:
    """An attribute that a section lacks. Python probes for other names, which must not start pydantic."""
    if not name.startswith(_PYDANTIC_PREFIXES):
        kind = type(owner) if isinstance(owner, Section) else owner
        raise AttributeError(f"{kind.__name__!r} object has no attribute {name!r}", name=name, obj=owner)
    return _twins().attribute(owner, name)


class _NotPlainError(Exception):
    """The value is wrong, or has to be converted. pydantic will say which."""


def _require(holds: object) -> None:
    if not holds:
        raise _NotPlainError


def _plain(annotation: Any, value: Any) -> Any:
    """The value as pydantic would leave it, if it has the very type that is declared and keeps to its limits."""
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        _require(all(constraint.before is None for constraint in parts[1:]))
        return _within(_plain(parts[0], value), *(constraint.limits for constraint in parts[1:]))
    if origin in (Union, UnionType):
        return _plain_in_any(parts, value)
    if origin is Literal:
        _require(any(type(value) is type(word) and value == word for word in parts))
        return value
    if origin is tuple:
        _require(type(value) in (tuple, list))
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        _require(len(kinds) == len(value))
        return tuple(map(_plain, kinds, value))
    if origin is None and issubclass(annotation, Section) and type(value) is dict:
        return _plain_section(annotation, annotation.completed(value))
    _require(type(value) is annotation and (annotation is not float or math.isfinite(value)))
    return value


def _plain_in_any(annotations: tuple[Any, ...], value: Any) -> Any:
    for annotation in annotations:
        try:
            return _plain(annotation, value)
        except _NotPlainError:
            continue
    raise _NotPlainError


def _plain_section(kind: type[Section], keys: dict[str, Any]) -> Section:
    declared = kind.declared
    _require(keys.keys() <= declared.keys())
    _require(all(name in keys for name, key in declared.items() if key.default is REQUIRED))
    return kind.unchecked(
        {name: _within(_plain(declared[name].annotation, keys[name]), declared[name].limits) for name in keys}
    )


def _within(value: Any, *all_limits: Mapping[str, Any]) -> Any:
    for limits in all_limits if value is not None else ():
        _require(all(name in _IS_WITHIN and _IS_WITHIN[name](value, limit) for name, limit in limits.items()))
    return value

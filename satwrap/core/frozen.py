"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles methods for each class, which was a sixth of a short run. Here they are shared.
"""

from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(kind: Class) -> Class:
    """Its instances are equal only to themselves, as suits those that hold arrays. It has no `__post_init__`."""
    docstring = kind.__doc__ or kind.__name__  # or else `dataclass` would take long to write one
    _give(kind, __init__=_fill, __setattr__=_refuse, __repr__=_shown, __doc__=docstring)
    dataclass(init=False, eq=False, repr=False)(kind)
    _give(kind, _declared={own.name: own for own in fields(kind)})
    return kind


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen_value(kind: Class) -> Class:
    """The same, but its instances are equal if their fields are."""
    _give(kind, __eq__=_is_equal, __hash__=_hashed)
    return frozen(kind)


def _give(kind: type, **attributes: object) -> None:
    for name, value in attributes.items():
        setattr(kind, name, value)


def _fill(self: Any, /, *values: object, **named: object) -> None:
    own = self.__dict__
    own.update(zip(self.__match_args__, values, strict=False), **named)
    declared = self._declared
    if len(own) < len(values) + len(named) or not own.keys() <= declared.keys():
        raise TypeError(f"{type(self).__name__} takes each of these once at most: {', '.join(declared)}")
    for name in declared.keys() - own.keys():
        own[name] = _default(declared[name])


def _default(declared: Field[Any]) -> object:
    if declared.default_factory is not MISSING:
        return declared.default_factory()
    if declared.default is MISSING:
        raise TypeError(f"the field {declared.name!r} is not given")
    return declared.default


def _refuse(self: object, name: str, value: object) -> None:
    raise FrozenInstanceError(f"cannot assign to field {name!r}")


def _values(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, own.name) for own in fields(self) if own.compare)


def _is_equal(self: object, other: object) -> bool:
    return type(other) is type(self) and _values(other) == _values(self)


def _hashed(self: object) -> int:
    return hash(_values(self))


def _shown(self: Any) -> str:
    values = (f"{own.name}={getattr(self, own.name)!r}" for own in fields(self) if own.repr)
    return f"{type(self).__name__}({', '.join(values)})"

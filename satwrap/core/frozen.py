"""Private records that are quick to define. Frozen dataclasses would add a tenth to the time of a short run."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: Class) -> Class:
    """A dataclass that is compared by identity. It is mypy that refuses a change to a field, and not Python."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would take the time to write one
    return dataclass(cls, eq=False, repr=False)  # type: ignore[return-value]

"""For each `Section`, a pydantic model with the same keys, which checks, stores and describes it."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, create_model, model_validator
from pydantic_core import CoreSchema, core_schema

from satwrap.core.section import Constraint, Declaration, Section

_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)
_twins: dict[type[Section], type[BaseModel]] = {}


def constrained(annotation: Any, constraint: Constraint) -> Any:
    limited = Annotated[annotation, Field(**constraint.limits)]
    return Annotated[limited, BeforeValidator(constraint.before)] if constraint.before else limited


def _field(key: Declaration) -> Any:
    default = {"default_factory": type(key.default)} if isinstance(key.default, Section) else {"default": key.default}
    extra: Any = {"prm": key.prm} if key.prm else None
    return Field(**default, description=key.help, json_schema_extra=extra, **key.limits)


def twin_of(kind: type[Section]) -> type[BaseModel]:
    if kind not in _twins:
        _twins[kind] = _new_twin(kind)
    return _twins[kind]


def _new_twin(kind: type[Section]) -> type[BaseModel]:
    def completed(keys: Any) -> Any:
        return kind.completed(keys) if isinstance(keys, dict) else keys

    fields: dict[str, Any] = {name: (key.annotation, _field(key)) for name, key in kind.declared.items()}
    validators: dict[str, Any] = {"completed": model_validator(mode="before")(completed)}
    return create_model(kind.__name__, __config__=_CONFIG, __doc__=kind.__doc__, __validators__=validators, **fields)


def as_twin(section: Section) -> BaseModel:
    return twin_of(type(section)).model_construct(set(section.model_fields_set), **dict(section))


def _from_twin(kind: type[Section], twin: BaseModel) -> Section:
    return kind.unchecked({name: getattr(twin, name) for name in twin.model_fields_set})


def validated(kind: type[Section], keys: Any, **how: Any) -> Section:
    return keys if isinstance(keys, kind) else _from_twin(kind, twin_of(kind).model_validate(keys, **how))


def attribute(owner: Section | type[Section], name: str) -> Any:
    """The twin's. A method that would return a twin returns a section."""
    kind = type(owner) if isinstance(owner, Section) else owner
    found = getattr(as_twin(owner) if isinstance(owner, Section) else twin_of(kind), name)

    def method(*ordered: Any, **named: Any) -> Any:
        answer = found(*ordered, **named)
        return _from_twin(kind, answer) if isinstance(answer, twin_of(kind)) else answer

    return method if callable(found) else found


def field_schema(kind: type[Section], handler: GetCoreSchemaHandler) -> CoreSchema:
    """By which a model of pydantic's may hold a section."""

    def checked(keys: Any, as_a_twin: Any) -> Section:
        return keys if isinstance(keys, kind) else _from_twin(kind, as_a_twin(keys))

    def stored(section: Any, as_a_twin: Any) -> Any:
        return as_a_twin(as_twin(section) if isinstance(section, Section) else section)

    schema = handler.generate_schema(twin_of(kind))
    storing = core_schema.wrap_serializer_function_ser_schema(stored, schema=schema)
    return core_schema.no_info_wrap_validator_function(checked, schema, serialization=storing)

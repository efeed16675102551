"""Teaches numba the functions of `lanes`. Left to itself, it would keep a block's running sums in memory."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from satwrap.jit import lanes

_INDEX = ir.IntType(32)
_ARITHMETIC = {operator.add: "add", operator.sub: "sub", operator.mul: "mul", operator.truediv: "div"}


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = lanes.lane_count(str(dtype))
        super().__init__(f"lanes_{dtype}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _vector_of(*kinds: Any) -> Vector | None:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number that meets a vector is repeated in every lane."""
    if isinstance(given, Vector) or not isinstance(wanted, Vector):
        return context.cast(builder, value, given, wanted)
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, wanted.count), None))


def _address(context: Any, builder: Any, row: Any, kind: Any, *start: Any) -> Any:
    data = context.make_array(kind)(context, builder, row).data
    data = builder.gep(data, start) if start else data
    return builder.bitcast(data, context.get_value_type(Vector(kind.dtype)).as_pointer())


def _binary(function: Any, emit: Callable[[Any, Any, Any], Any], result: Any = None, numbers: bool = False) -> None:
    @type_callable(function)
    def _type(_: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            return result or _vector_of(a, b) or (types.float64 if numbers else None)

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _vector_of(*signature.args) or types.float64
        a, b = (_converted(context, builder, *pair, wanted) for pair in zip(values, signature.args, strict=True))
        return emit(builder, a, b)

    pairs = [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]
    for pair in pairs + [(types.Number, types.Number)] * numbers:
        lower_builtin(function, *pair)(lower)


def _is_whole(value: Any) -> bool:
    return isinstance(getattr(value.type, "element", value.type), ir.IntType)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if _is_whole(a):
            return getattr(builder, name)(a, b)
        # Fusing a product with a sum changes only the screens, whose margins allow for rounding.
        return getattr(builder, f"f{name}")(a, b, flags=("contract",))

    return emit


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    return builder.icmp_signed(">", a, b) if _is_whole(a) else builder.fcmp_ordered(">", a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_exceeds(builder, a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_exceeds(builder, b, a), a, b)


def _above(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(_exceeds(builder, a, b), ir.IntType(a.type.count))
    return builder.zext(bits, ir.IntType(64))


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    if not isinstance(kind, types.Array):
        return values[0]
    return builder.load(_address(context, builder, values[0], kind, *values[1:]), align=kind.dtype.bitwidth // 8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    given = signature.args[-1]
    wanted = Vector(kind.dtype)
    if isinstance(given, Vector) and given != wanted:
        vector = builder.fptrunc(values[-1], ir.VectorType(context.get_value_type(kind.dtype), given.count))
    else:
        vector = _converted(context, builder, values[-1], given, wanted)
    address = builder.bitcast(_address(context, builder, values[0], kind, *values[1:-1]), vector.type.as_pointer())
    builder.store(vector, address, align=kind.dtype.bitwidth // 8)
    return context.get_dummy_value()


def _intrinsic(operation: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        value = context.cast(builder, values[0], signature.args[0], kind)
        name = f"llvm.{operation}." + (f"v{kind.count}f{kind.dtype.bitwidth}" if isinstance(kind, Vector) else "f64")
        known = builder.module.globals.get(name)
        return builder.call(
            known or ir.Function(builder.module, ir.FunctionType(value.type, [value.type]), name), [value]
        )

    return lower


def _lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], ir.IntType(1)(1))


@cache
def register() -> None:
    for function, name in _ARITHMETIC.items():
        _binary(function, _arithmetic(name))
    _binary(lanes.larger, _larger, numbers=True)
    _binary(lanes.smaller, _smaller, numbers=True)
    _binary(lanes.above, _above, result=types.int64)
    type_callable(lanes.load)(lambda _: lambda row: Vector(row.dtype) if isinstance(row, types.Array) else row)
    lower_builtin(lanes.load, types.Any)(_load)
    type_callable(lanes.store)(lambda _: lambda row, values: types.none)
    lower_builtin(lanes.store, types.Array, types.Any)(_store)
    type_callable(abs)(lambda _: lambda value: _vector_of(value))
    lower_builtin(abs, Vector)(_intrinsic("fabs"))
    type_callable(lanes.root)(lambda _: lambda values: _vector_of(values) or types.float64)
    lower_builtin(lanes.root, types.Any)(_intrinsic("sqrt"))
    type_callable(lanes.load_at)(lambda _: lambda row, start: Vector(row.dtype))
    lower_builtin(lanes.load_at, types.Array, types.Integer)(_load)
    type_callable(lanes.store_at)(lambda _: lambda row, start, values: types.none)
    lower_builtin(lanes.store_at, types.Array, types.Integer, types.Any)(_store)
    type_callable(lanes.lowest_bit)(lambda _: lambda bits: types.int64)
    lower_builtin(lanes.lowest_bit, types.int64)(_lowest_bit)

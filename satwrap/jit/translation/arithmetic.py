"""Python's operators, on numbers and on lanes. Integers have 64 bits and wrap around, and nothing raises."""

import ast

import numpy as np

from satwrap.jit.translation.assembly import Assembly
from satwrap.jit.translation.values import (
    BOOL,
    INT,
    ONE,
    REAL,
    UNSIGNED,
    ZERO,
    Kind,
    Number,
    UnsupportedError,
    common_kind,
    constant,
)

Operator = type[ast.AST]

_RING = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_RELATIONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_INT32 = Kind(np.dtype(np.int32))


def convert(code: Assembly, value: Number, wanted: Kind) -> Number:
    given = value.kind
    if given == wanted:
        return value
    if wanted.lanes and not given.lanes:
        element = convert(code, value, Kind(wanted.dtype))
        first = code.compute(wanted, f"insertelement {wanted} poison, {element}, i32 0")
        return code.compute(wanted, f"shufflevector {first}, {wanted} poison, <{wanted.lanes} x i32> zeroinitializer")
    if given.lanes != wanted.lanes:
        raise UnsupportedError(f"{given} cannot become {wanted}")
    if wanted.dtype == BOOL:
        return compare(code, ast.NotEq, value, ZERO)
    if str(given) == str(wanted):  # only the sign's meaning changes
        return Number(wanted, value.name, value.known if (value.known or 0) >= 0 else None)
    if given.is_real and not wanted.is_real and wanted.dtype.itemsize < 4:  # processors convert to 32 bits at least
        return convert(code, convert(code, value, _INT32._replace(lanes=given.lanes)), wanted)
    return code.compute(wanted, f"{_conversion(given, wanted)} {value} to {wanted}")


def _conversion(given: Kind, wanted: Kind) -> str:
    widens = given.dtype == BOOL or given.dtype.itemsize < wanted.dtype.itemsize
    if given.is_real and wanted.is_real:
        return "fpext" if widens else "fptrunc"
    if given.is_real:
        return "fptosi" if wanted.is_signed else "fptoui"
    if wanted.is_real:
        return "sitofp" if given.is_signed else "uitofp"
    if widens:
        return "sext" if given.is_signed else "zext"
    return "trunc"


def alike(code: Assembly, a: Number, b: Number) -> tuple[Number, Number]:
    kind = common_kind(a.kind, b.kind)
    return convert(code, a, kind), convert(code, b, kind)


def real(code: Assembly, value: Number) -> Number:
    if value.kind.lanes and not value.kind.is_real:
        raise UnsupportedError("lanes of integers cannot be taken for real numbers")
    return value if value.kind.is_real else convert(code, value, Kind(REAL))


def truth(code: Assembly, value: Number) -> Number:
    return convert(code, value, Kind(BOOL)) if value.known is None else constant(bool(value.known))


def _countable(code: Assembly, value: Number) -> Number:
    return convert(code, value, Kind(INT)) if value.kind.dtype == BOOL else value


def select(code: Assembly, condition: Number, chosen: Number, other: Number) -> Number:
    chosen, other = alike(code, chosen, other)
    return code.compute(chosen.kind, f"select {condition}, {chosen}, {other}")


def compare(code: Assembly, operator: Operator, a: Number, b: Number) -> Number:
    if operator not in _RELATIONS:
        raise UnsupportedError(f"the comparison {operator.__name__}")
    relation = _RELATIONS[operator]
    is_order = relation not in ("eq", "ne")
    if is_order and {a.kind, b.kind} == {Kind(INT), Kind(UNSIGNED)}:  # neither kind holds all values of the other
        left, right = (code.compute(x.kind, f"{'s' if x.kind.is_signed else 'z'}ext {x} to i128") for x in (a, b))
        return code.compute(Kind(BOOL), f"icmp s{relation} i128 {left.name}, {right.name}")
    a, b = alike(code, a, b)
    if a.kind.is_real:
        instruction = "fcmp une" if relation == "ne" else f"fcmp o{relation}"
    else:
        instruction = f"icmp {('s' if a.kind.is_signed else 'u') if is_order else ''}{relation}"
    return code.compute(Kind(BOOL, a.kind.lanes), f"{instruction} {a}, {b.name}")


def _instruction(code: Assembly, name: str, a: Number, b: Number) -> Number:
    a, b = alike(code, a, b)
    if a.kind.is_real:
        # Screens allow for fusing a product with a sum. Of overdispersed replicates it moves the last digit.
        name = f"f{name} contract" if a.kind.lanes else f"f{name}"
    return code.compute(a.kind, f"{name} {a}, {b.name}")


def _divide_integers(code: Assembly, a: Number, b: Number) -> tuple[Number, Number]:
    """Rounding down, as Python does. Dividing by zero gives zeros, as in NumPy."""
    a, b = alike(code, a, b)
    zero = convert(code, ZERO, a.kind)
    is_void = compare(code, ast.Eq, b, zero)
    a = select(code, is_void, zero, a)
    b = select(code, is_void, convert(code, ONE, b.kind), b)
    if not a.kind.is_signed:
        return _instruction(code, "udiv", a, b), _instruction(code, "urem", a, b)
    quotient = _instruction(code, "sdiv", a, b)
    rest = _instruction(code, "srem", a, b)
    signs_differ = compare(code, ast.Lt, _instruction(code, "xor", a, b), ZERO)
    rounded_up = _instruction(code, "and", signs_differ, truth(code, rest))
    quotient = _instruction(code, "sub", quotient, rounded_up)
    return quotient, _instruction(code, "add", rest, select(code, rounded_up, b, ZERO))


def _power(code: Assembly, base: Number, exponent: Number) -> Number:
    if base.known is not None and exponent.known is not None:
        return constant(base.known**exponent.known)
    if exponent == constant(2):
        return _instruction(code, "mul", base, base)
    if not (base.kind.is_real or exponent.kind.is_real):
        raise UnsupportedError("a power of an integer, other than its square")
    return code.call("llvm.pow", *alike(code, base, exponent))


def binary(code: Assembly, operator: Operator, a: Number, b: Number) -> Number:
    are_integers = not common_kind(a.kind, b.kind).is_real
    if operator in _BITWISE and are_integers:
        return _instruction(code, _BITWISE[operator], a, b)
    a = _countable(code, a)
    b = _countable(code, b)
    if operator in _RING:
        return _instruction(code, _RING[operator], a, b)
    if operator is ast.Div:
        return _instruction(code, "div", real(code, a), real(code, b))
    if operator is ast.Pow:
        return _power(code, a, b)
    if operator is ast.LShift and are_integers:
        return _instruction(code, "shl", a, convert(code, b, a.kind))
    if operator is ast.RShift and are_integers:
        return _instruction(code, "ashr" if a.kind.is_signed else "lshr", a, convert(code, b, a.kind))
    if operator in (ast.FloorDiv, ast.Mod) and are_integers:
        return _divide_integers(code, a, b)[operator is ast.Mod]
    raise UnsupportedError(f"the operator {operator.__name__} between {a.kind.dtype} and {b.kind.dtype}")


def unary(code: Assembly, operator: Operator, value: Number) -> Number:
    if operator is ast.Not:
        return _instruction(code, "xor", truth(code, value), constant(True))
    if operator is ast.Invert and value.kind.dtype in (INT, UNSIGNED):
        return _instruction(code, "xor", value, convert(code, constant(-1), value.kind))
    if operator is not ast.USub:
        raise UnsupportedError(f"the operator {operator.__name__} on {value.kind.dtype}")
    if value.known is not None:
        return constant(-value.known)
    if value.kind.is_real:
        return code.compute(value.kind, f"fneg {value}")
    value = _countable(code, value)
    return _instruction(code, "sub", convert(code, ZERO, value.kind), value)


def larger(code: Assembly, a: Number, b: Number) -> Number:
    """`b` if either is NaN."""
    a, b = alike(code, a, b)
    return select(code, compare(code, ast.Gt, a, b), a, b)


def smaller(code: Assembly, a: Number, b: Number) -> Number:
    """`b` if either is NaN."""
    a, b = alike(code, a, b)
    return select(code, compare(code, ast.Gt, b, a), a, b)

"""Translates expressions."""

import ast
import builtins
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from types import FunctionType
from typing import Any

from satwrap.jit.kernels import HELPERS
from satwrap.jit.translation import memory
from satwrap.jit.translation.arithmetic import binary, compare, truth, unary
from satwrap.jit.translation.assembly import Assembly, Block
from satwrap.jit.translation.functions import FUNCTIONS
from satwrap.jit.translation.joins import Path, Variables, join
from satwrap.jit.translation.values import Array, Number, UnsupportedError, constant, is_plain_tuple, number


class Expressions(ABC):
    """Of one call of one function."""

    def __init__(self, code: Assembly, function: FunctionType, variables: Variables) -> None:
        self.code = code
        self.function = function
        self.variables = variables

    @abstractmethod
    def inline(self, helper: FunctionType, arguments: Variables) -> Any:
        """Write a copy of a helper's body here, and return its result."""

    def value(self, node: ast.expr) -> Any:
        code = self.code
        match node:
            case ast.Name(name):
                return self._named(name)
            case ast.Constant(literal):
                return constant(literal)
            case ast.Subscript(whole, index):
                return self.item(self.value(whole), self.indexes(index))
            case ast.Attribute(owner, name):
                return constant(getattr(self.value(owner), name))
            case ast.BinOp(left, operator, right):
                return binary(code, type(operator), number(self.value(left)), number(self.value(right)))
            case ast.UnaryOp(operator, operand):
                return unary(code, type(operator), number(self.value(operand)))
            case ast.Call(callee, arguments, keywords):
                function = self.value(callee)
                values = [self.value(argument) for argument in arguments]
                return self._call(function, values, {str(each.arg): self.value(each.value) for each in keywords})
            case ast.Tuple(parts):
                return tuple(self.value(part) for part in parts)
            case ast.Compare(left, operators, rights):
                return self._chain(self.value(left), operators, rights)
            case ast.BoolOp(operator, operands):
                return self._first_deciding(operands, isinstance(operator, ast.Or))
            case ast.IfExp(test, chosen, other):
                return self._either(self.value(test), lambda: self.value(chosen), lambda: self.value(other))
            case ast.Slice(start, stop, step):
                return slice(*(part and self.value(part) for part in (start, stop, step)))
        raise UnsupportedError(f"an expression of the kind {type(node).__name__}")

    def indexes(self, node: ast.expr) -> tuple[Any, ...]:
        index = self.value(node)
        return index if is_plain_tuple(index) else (index,)

    def item(self, whole: Any, indexes: tuple[Any, ...]) -> Any:
        if isinstance(whole, Array):
            return memory.get_item(self.code, whole, indexes)
        if not is_plain_tuple(whole) or len(indexes) > 1 or number(indexes[0]).known is None:
            raise UnsupportedError("only an array takes an index, or a tuple a constant one")
        return whole[indexes[0].known]

    def fork(self, condition: Any) -> tuple[Block | None, Block | None]:
        """The blocks that follow if it is true and if it is false. A constant leads to only one."""
        condition = truth(self.code, number(condition))
        here = self.code.block
        if condition.known is not None:
            return (here, None) if condition.known else (None, here)
        if_true = self.code.new_block()
        if_false = self.code.new_block()
        here.ending = f"br {condition}, label %{if_true.label}, label %{if_false.label}"
        return if_true, if_false

    def result_of(self, paths: list[Path]) -> Any:
        """Go on from where these meet. Each has one variable, its `result`."""
        joined = join(self.code, paths)
        if joined is None or "result" not in joined.variables:
            raise UnsupportedError("results of different types")
        self.code.block = joined.block
        return joined.variables["result"]

    def _named(self, name: str) -> Any:
        if name in self.variables:
            return self.variables[name]
        if name in self.function.__code__.co_varnames:
            raise UnsupportedError(f"`{name}` is not set, or not to one type, on every path that leads here")
        own = self.function.__globals__
        return constant(own[name] if name in own else getattr(builtins, name))

    def _call(self, function: Any, values: list[Any], keywords: Variables) -> Any:
        if function in FUNCTIONS:
            return FUNCTIONS[function](self.code, *values, **keywords)
        if isinstance(function, type) and issubclass(function, tuple):
            return constant(function(*values, **keywords))
        if function not in HELPERS:
            raise UnsupportedError(f"{function!r} is not a helper")
        bound = inspect.signature(function).bind(*values, **keywords)
        defaults = {name: constant(each.default) for name, each in bound.signature.parameters.items()}
        return self.inline(function, defaults | bound.arguments)

    def _either(self, condition: Any, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        paths = []
        for block, work_out in zip(self.fork(condition), (if_true, if_false), strict=True):
            if block:
                self.code.block = block
                result = work_out()
                paths.append(Path(self.code.block, {"result": result}))
        return self.result_of(paths)

    def _first_deciding(self, operands: list[ast.expr], is_or: bool) -> Any:
        def the_rest() -> Any:
            return self._first_deciding(operands[1:], is_or)

        first = self.value(operands[0])
        if len(operands) == 1:
            return first
        return self._either(first, lambda: first, the_rest) if is_or else self._either(first, the_rest, lambda: first)

    def _chain(self, left: Any, operators: list[ast.cmpop], rights: list[ast.expr]) -> Number:
        right = self.value(rights[0])
        holds = compare(self.code, type(operators[0]), number(left), number(right))
        if len(operators) == 1:
            return holds
        return self._either(holds, lambda: self._chain(right, operators[1:], rights[1:]), lambda: holds)

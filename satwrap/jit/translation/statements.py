"""Translates statements. Each helper's body is copied into the place that calls it."""

import ast
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

from satwrap.jit.translation import memory
from satwrap.jit.translation.arithmetic import binary, compare, select
from satwrap.jit.translation.assembly import Assembly
from satwrap.jit.translation.expressions import Expressions
from satwrap.jit.translation.joins import Path, Variables, blank, common_patterns, join, lead, with_phis
from satwrap.jit.translation.source import assigned_names, definition
from satwrap.jit.translation.values import ONE, ZERO, Array, Range, UnsupportedError, is_plain_tuple, number


class _Loop(NamedTuple):
    turns: list[Path]  # those that go round again
    exits: list[Path]


def inline(code: Assembly, function: FunctionType, arguments: Variables) -> Any:
    body = _Body(code, function, arguments)
    if body.run(definition(function).body):
        body.returns.append(Path(code.block, {"result": None}))
    return body.result_of(body.returns)


class _Body(Expressions):
    """Methods that return a bool tell whether any path goes on after their statements."""

    def __init__(self, code: Assembly, function: FunctionType, variables: Variables) -> None:
        super().__init__(code, function, variables)
        self.returns: list[Path] = []
        self._loops: list[_Loop] = []

    def inline(self, helper: FunctionType, arguments: Variables) -> Any:
        return inline(self.code, helper, arguments)

    def run(self, statements: list[ast.stmt]) -> bool:
        for statement in statements:
            try:
                if not self._statement(statement):
                    return False
            except Exception as error:
                error.add_note(f"in {self.function.__code__.co_filename}, line {statement.lineno}")
                raise
        return True

    def _here(self) -> Path:
        return Path(self.code.block, dict(self.variables))

    def _go_on_from(self, paths: list[Path]) -> bool:
        if joined := join(self.code, paths):
            self.code.block, self.variables = joined
        return joined is not None

    def _statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, source) if source:
                self._assign(target, self.value(source))
            case ast.AugAssign(target, operator, source):
                self._update(target, operator, source)
            case ast.Expr(source):
                self.value(source)
            case ast.Pass():
                pass
            case ast.If(test, chosen, other):
                return self._if(test, chosen, other)
            case ast.While(test, _, []):
                return self._repeat(node, assigned_names(node), lambda: self.value(test), lambda: None)
            case ast.For(orelse=[]):
                return self._for(node)
            case ast.Return(source):
                result = source and self.value(source)
                self.returns.append(Path(self.code.block, {"result": result}))
                return False
            case ast.Break():
                self._loops[-1].exits.append(self._here())
                return False
            case ast.Continue():
                self._loops[-1].turns.append(self._here())
                return False
            case _:
                raise UnsupportedError(f"this form of {type(node).__name__}")
        return True

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Tuple(parts) if is_plain_tuple(value):
                for part, own in zip(parts, value, strict=True):
                    self._assign(part, own)
            case ast.Subscript(whole, index) if isinstance(array := self.value(whole), Array):
                memory.set_item(self.code, array, self.indexes(index), number(value))
            case _:
                raise UnsupportedError(f"an assignment to {ast.unparse(target)}")

    def _update(self, target: ast.expr, operator: ast.operator, source: ast.expr) -> None:
        def updated(old: Any) -> Any:
            return binary(self.code, type(operator), number(old), number(self.value(source)))

        if isinstance(target, ast.Subscript):  # its index is worked out only once
            element = memory.view(self.code, self.value(target.value), self.indexes(target.slice))
            memory.set_item(self.code, element, (), updated(self.item(element, ())))
        else:
            self._assign(target, updated(self.value(target)))

    def _if(self, test: ast.expr, chosen: list[ast.stmt], other: list[ast.stmt]) -> bool:
        before = self.variables
        paths = []
        for block, statements in zip(self.fork(self.value(test)), (chosen, other), strict=True):
            if block:
                self.code.block = block
                self.variables = dict(before)
                if self.run(statements):
                    paths.append(self._here())
        return self._go_on_from(paths)

    def _for(self, node: ast.For) -> bool:
        code = self.code
        source = self.value(node.iter)
        steps = Range(ZERO, source.shape[0], ONE) if isinstance(source, Array) else source
        if not isinstance(steps, Range):
            raise UnsupportedError("a loop over anything but a range or an array")
        upcoming = f"the next of line {node.lineno}"  # a variable that the source cannot name
        self.variables[upcoming] = steps.start

        def has_next() -> Any:
            is_below = compare(code, ast.Lt, self.variables[upcoming], steps.stop)
            if (steps.step.known or 0) > 0:
                return is_below
            is_above = compare(code, ast.Gt, self.variables[upcoming], steps.stop)
            return select(code, compare(code, ast.Gt, steps.step, ZERO), is_below, is_above)

        def take_next() -> None:
            current = self.variables[upcoming]
            self._assign(node.target, current if source is steps else self.item(source, (current,)))
            self.variables[upcoming] = code.compute(current.kind, f"add nsw {current}, {steps.step.name}")

        return self._repeat(node, assigned_names(node) | {upcoming}, has_next, take_next)

    def _repeat(
        self, node: ast.While | ast.For, changing: frozenset[str], test: Callable[[], Any], begin: Callable[[], None]
    ) -> bool:
        """If a turn widens a variable, as adding a real number to 0 does, the loop is written again for that kind."""
        code = self.code
        entry = self._here()
        blocks_before = len(code.blocks)
        returns_before = len(self.returns)
        patterns = {name: blank(value) if name in changing else value for name, value in entry.variables.items()}
        while True:
            code.block = code.new_block()
            top = Path(code.block, with_phis(code, code.block, patterns))
            self.variables = dict(top.variables)
            loop = self._turn(node.body, test, begin)
            widened = common_patterns([patterns, *(path.variables for path in loop.turns)])
            if widened == patterns:
                break
            patterns = widened
            del code.blocks[blocks_before:]
            del self.returns[returns_before:]
        for path in (entry, *loop.turns):
            lead(code, path, top)
        return self._go_on_from(loop.exits)

    def _turn(self, statements: list[ast.stmt], test: Callable[[], Any], begin: Callable[[], None]) -> _Loop:
        loop = _Loop([], [])
        self._loops.append(loop)
        inside, outside = self.fork(test())
        if outside:
            loop.exits.append(Path(outside, dict(self.variables)))
        if inside:
            self.code.block = inside
            begin()
            if self.run(statements):
                loop.turns.append(self._here())
        return self._loops.pop()

"""A function's syntax tree, from its file."""

import ast
import linecache
from functools import cache
from types import FunctionType

from satwrap.jit.translation.values import UnsupportedError


@cache
def _definitions(file: str) -> dict[int, ast.FunctionDef]:
    """By their first line, which is that of any decorator."""
    statements = ast.parse("".join(linecache.getlines(file))).body
    functions = (node for node in statements if isinstance(node, ast.FunctionDef))
    return {node.decorator_list[0].lineno if node.decorator_list else node.lineno: node for node in functions}


def definition(function: FunctionType) -> ast.FunctionDef:
    found = _definitions(function.__code__.co_filename).get(function.__code__.co_firstlineno)
    if found is None or found.name != function.__name__:
        raise UnsupportedError(f"{function.__qualname__} is not at the top level of a source file")
    return found


@cache
def assigned_names(node: ast.AST) -> frozenset[str]:
    names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
    return frozenset(name.id for name in names if isinstance(name.ctx, ast.Store))

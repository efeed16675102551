"""Where paths meet: after a branch, at the top of a loop, and where a helper returns.

A register is set only once. So a number that depends on the path taken gets a new one there, a phi, whose kind holds
the number from every path. A pattern is a value in which those numbers are still blank.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from satwrap.jit.translation.arithmetic import convert
from satwrap.jit.translation.assembly import Assembly, Block
from satwrap.jit.translation.values import Number, UnsupportedError, common_kind, like

Variables = dict[str, Any]


class Path(NamedTuple):
    block: Block  # the last on it so far
    variables: Variables


def blank(value: Any) -> Any:
    """The pattern in which every number may change."""
    if isinstance(value, tuple):
        return like(value, map(blank, value))
    return Number(value.kind, "") if isinstance(value, Number) else value


def _common_pattern(a: Any, b: Any) -> Any:
    if a is b:
        return a
    if isinstance(a, Number) and isinstance(b, Number):
        return a if a == b else Number(common_kind(a.kind, b.kind), "")
    if isinstance(a, tuple) and type(a) is type(b) and len(a) == len(b):
        return like(a, map(_common_pattern, a, b))
    raise UnsupportedError("values of different types")


def common_patterns(paths: Iterable[Variables]) -> Variables:
    """A variable is left out if some path lacks it, or if its types clash. Using it afterwards is then an error."""
    first, *others = paths
    patterns = {}
    for name, value in first.items():
        try:
            patterns[name] = reduce(_common_pattern, (other[name] for other in others), value)
        except (KeyError, UnsupportedError):
            continue
    return patterns


def with_phis(code: Assembly, block: Block, patterns: Variables) -> Variables:
    def filled(pattern: Any) -> Any:
        if isinstance(pattern, tuple):
            parts = [filled(part) for part in pattern]
            return pattern if all(new is old for new, old in zip(parts, pattern, strict=True)) else like(pattern, parts)
        if not isinstance(pattern, Number) or pattern.name:
            return pattern
        phi = code.register(pattern.kind)
        block.phis[phi] = []
        return phi

    return {name: filled(pattern) for name, pattern in patterns.items()}


def lead(code: Assembly, path: Path, target: Path) -> None:
    """End a path with a jump to the target, and give the target's phis their values."""

    def feed(joined: Any, value: Any) -> None:
        if isinstance(joined, tuple):
            for pair in zip(joined, value, strict=True):
                feed(*pair)
        elif isinstance(joined, Number) and joined in target.block.phis:
            target.block.phis[joined].append(f"[{convert(code, value, joined.kind).name}, %{path.block.label}]")

    code.block = path.block
    path.block.ending = f"br label %{target.block.label}"
    for name, joined in target.variables.items():
        feed(joined, path.variables[name])


def join(code: Assembly, paths: Sequence[Path]) -> Path | None:
    """None if no path gets here."""
    if len(paths) < 2:
        return paths[0] if paths else None
    block = code.new_block()
    joined = Path(block, with_phis(code, block, common_patterns(path.variables for path in paths)))
    for path in paths:
        lead(code, path, joined)
    return joined

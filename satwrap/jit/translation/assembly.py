"""The text of one LLVM function, as it is written."""

from dataclasses import dataclass, field
from itertools import count

from satwrap.jit.translation.values import Kind, Number


@dataclass(eq=False)
class Block:
    """Instructions that run one after the other. More can be added even after its `ending` is set."""

    label: str
    phis: dict[Number, list[str]] = field(default_factory=dict)  # for each, its value by the block that led here
    lines: list[str] = field(default_factory=list)
    ending: str = "unreachable"

    def text(self) -> str:
        phis = [f"{phi.name} = phi {phi.kind} {', '.join(sources)}" for phi, sources in self.phis.items()]
        return "\n  ".join([f"{self.label}:", *phis, *self.lines, self.ending])


class Assembly:
    def __init__(self) -> None:
        self._serials = count()
        self._declarations: dict[str, str] = {}
        self.blocks: list[Block] = []
        self.block = self.new_block()  # the one that is being written

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{next(self._serials)}"))
        return self.blocks[-1]

    def register(self, kind: Kind) -> Number:
        return Number(kind, f"%r{next(self._serials)}")

    def compute(self, kind: Kind, instruction: str) -> Number:
        result = self.register(kind)
        self.do(f"{result.name} = {instruction}")
        return result

    def do(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def call(self, function: str, *arguments: Number) -> Number:
        """One of LLVM's own functions or the C library's, whose result is of the kind of its first argument."""
        kind = arguments[0].kind
        if function.startswith("llvm."):
            vector = f"v{kind.lanes}" if kind.lanes else ""
            function += f".{vector}{'f' if kind.is_real else 'i'}{8 * kind.dtype.itemsize}"
        kinds = ", ".join(str(argument.kind) for argument in arguments)
        self._declarations[function] = f"declare {kind} @{function}({kinds})"
        return self.compute(kind, f"call {kind} @{function}({', '.join(map(str, arguments))})")

    def prefetch(self, address: Number) -> None:
        self._declarations["llvm.prefetch"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
        self.do(f"call void @llvm.prefetch.p0({address}, i32 0, i32 3, i32 1)")  # to read, into every cache, as data

    def text(self, signature: str) -> str:
        blocks = (block.text() for block in self.blocks)
        return "\n".join([*self._declarations.values(), f"define {signature} {{", *blocks, "}"])

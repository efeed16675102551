"""Turns columns into the lines of a SaTScan input file, in blocks, so that millions of rows need little memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from satwrap.core.study import Ints
from satwrap.satscan.columns import LONGEST_ID

BLOCK_ROWS = 100_000

_UNREADABLE = re.compile(r'[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ud800-\udfff]|^\s|\s$|^"*$')


@dataclass(frozen=True)
class Coded:
    """A column of text: row k holds `texts[codes[k]]`."""

    codes: Ints
    texts: Sequence[str]

    def __len__(self) -> int:
        return len(self.codes)


def file_ids(ids: Sequence[str], *, reserve_all: bool = False) -> tuple[str, ...]:
    """The ids as SaTScan's files hold them: unchanged, but for those that no such file can carry.

    With `reserve_all`, "all" in any case is among those.
    """
    taken = set(ids)

    def name(number: int, text: str) -> str:
        if not (_UNREADABLE.search(text) or len(text.encode()) > LONGEST_ID or (reserve_all and text.lower() == "all")):
            return text
        stand_in = f"location_{number}"
        while stand_in in taken:
            stand_in += "_"
        return stand_in

    return tuple(name(number, text) for number, text in enumerate(ids, 1))


def needs_quotes(names: Sequence[str]) -> bool:
    """Whether some name would be split, or could pass for a quoted one, in a file of SaTScan's plain kind."""
    return re.search(r'[\s",]', "".join(names)) is not None


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def lines(*columns: NDArray[Any] | Coded | None, separator: str) -> Iterator[str]:
    """Blocks of whole lines. A column that is None is left out; numbers keep every digit."""
    import pyarrow as pa
    import pyarrow.compute as pc

    present = [column for column in columns if column is not None]
    texts = [pa.array(column.texts, pa.string()) if isinstance(column, Coded) else None for column in present]
    for start in range(0, len(present[0]), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        cells = [
            pc.take(known, column.codes[rows])
            if isinstance(column, Coded)
            else pc.cast(pa.array(column[rows]), "string")
            for column, known in zip(present, texts, strict=True)
        ]
        block = pc.binary_join_element_wise(*cells, separator)
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(block)], block), "\n")[0].as_py() + "\n"

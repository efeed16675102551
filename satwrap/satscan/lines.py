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


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def lines(*columns: NDArray[Any] | Coded | None, separator: str) -> Iterator[str]:
    """Blocks of whole lines. A column that is None is left out; numbers keep every digit."""
    import pyarrow as pa
    import pyarrow.compute as pc

    present = [column for column in columns if column is not None]
    texts = [pa.array(column.texts, pa.string()) if isinstance(column, Coded) else None for column in present]
    arrays = [column.codes if isinstance(column, Coded) else column for column in present]
    for start in range(0, len(arrays[0]), BLOCK_ROWS):
        parts = zip((array[start : start + BLOCK_ROWS] for array in arrays), texts, strict=True)
        cells = [pc.cast(pa.array(part), "string") if known is None else pc.take(known, part) for part, known in parts]
        block = pc.binary_join_element_wise(*cells, separator)
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(block)], block), "\n")[0].as_py() + "\n"

"""Does the work of `llvm.py` on Linux for x86-64, where starting LLVM would be a tenth of a short run.

A kernel's object file is of the simplest kind: code, constants, and a list of places that want a 64-bit address. Each
function gives None for anything else, and LLVM is then asked.
"""

import ctypes
import mmap
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_NAMING_LINES = ("vendor_id", "cpu family", "model", "flags")

# From the System V ABI and its supplement for x86-64.
_HEADER = struct.Struct("<6s12xH20xQ12xH2x")  # the mark, the machine, where the sections are listed, and how many
_SECTION = struct.Struct("<4xIQ8xQQIIQ8x")
_SYMBOL = struct.Struct("<I2xHQ8x")  # its name, its section and its offset there
_RELOCATION = struct.Struct("<QIIq")  # the place, the kind, the symbol and an addend
_MARK = b"\x7fELF\x02\x01"  # of 64 bits, little-endian
_X86_64 = 62
_CONTENT = 1
_SYMBOLS = 2
_RELOCATIONS = 4
_WRITABLE = 1
_IN_MEMORY = 2
_ABSOLUTE_ADDRESS = 1
_UNDEFINED = 0

_images: list[mmap.mmap] = []  # machine code lives only as long as its owner


class _Section(NamedTuple):
    kind: int
    flags: int
    start: int
    length: int
    linked: int  # the section of a table's names
    target: int  # the section that relocations change
    alignment: int

    def content(self, code: bytes) -> bytes:
        return code[self.start : self.start + self.length]


def processor() -> list[str] | None:
    """The lines by which Linux tells this kind of processor from others."""
    lines = []
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as file:
            while line := file.readline().strip():  # up to the end of the first core
                if line.partition(":")[0].strip() in _NAMING_LINES:
                    lines.append(line)
    except OSError:
        return None
    return lines if sys.platform == "linux" and len(lines) == len(_NAMING_LINES) else None


def load(code: bytes, function: str) -> int | None:
    """The address of a function in an object file."""
    mark, machine, listed_at, count = _HEADER.unpack_from(code)
    if sys.platform != "linux" or mark != _MARK or machine != _X86_64:
        return None
    sections = [_Section(*_SECTION.unpack_from(code, listed_at + number * _SECTION.size)) for number in range(count)]
    image = bytearray()
    offsets = {}  # in the image, by section
    for number, section in enumerate(sections):
        if section.flags & _IN_MEMORY:
            if section.kind != _CONTENT or section.flags & _WRITABLE:
                return None
            image += bytes(-len(image) % max(section.alignment, 1))
            offsets[number] = len(image)
            image += section.content(code)

    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    memory.write(image)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    process = ctypes.CDLL(None)
    symbols = list(_symbols(code, sections, {number: base + offset for number, offset in offsets.items()}, process))
    for section in sections:
        if section.kind == _RELOCATIONS and section.target in offsets:
            for place, kind, symbol, addend in _RELOCATION.iter_unpack(section.content(code)):
                address = symbols[symbol][1]
                if kind != _ABSOLUTE_ADDRESS or address is None:
                    return None
                struct.pack_into("<Q", memory, offsets[section.target] + place, address + addend)
    if process.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    _images.append(memory)
    return dict(symbols)[function]


def _symbols(
    code: bytes, sections: list[_Section], addresses: dict[int, int], process: Any
) -> Iterator[tuple[str, int | None]]:
    """Each one's name and address. Those that the file does not define are the C library's, such as `log`."""
    table = next(section for section in sections if section.kind == _SYMBOLS)
    names = sections[table.linked].content(code)
    for name_at, section, offset in _SYMBOL.iter_unpack(table.content(code)):
        name = names[name_at : names.index(0, name_at)].decode()
        if section == _UNDEFINED:
            yield name, ctypes.cast(process[name], ctypes.c_void_p).value if name and hasattr(process, name) else None
        else:
            yield name, addresses[section] + offset if section in addresses else None

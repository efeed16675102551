"""Works out a file's code page: from the names of its columns, or from what a shapefile declares."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from satwrap.readers.formats.table import header_key

# Where several read the names alike, the earlier is the likelier.
_CODE_PAGES = (
    "cp1252 cp1250 cp1251 cp949 cp932 gb18030 cp950 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 euc_jp iso8859-2 koi8-r "
    "cp866 cp850 cp852 mac-roman"
)
_HEAD_BYTES = 2**16
# The language driver's number in a dBase header. Those for "ANSI" are left out: writers use them for anything.
_DRIVERS = {
    "cp437": (0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B),
    "cp850": (0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37),
    "cp852": (0x1F, 0x22, 0x23, 0x40, 0x64, 0x87),
    "cp865": (0x08, 0x17, 0x66),
    "cp866": (0x26, 0x65),
    "cp857": (0x6B, 0x88),
    "cp737": (0x6A, 0x86),
    "cp860": (0x24,),
    "cp861": (0x67,),
    "cp863": (0x1C, 0x6C),
    "cp932": (0x13, 0x7B),
    "cp936": (0x4D, 0x7A),
    "cp949": (0x4E, 0x79),
    "cp950": (0x4F, 0x78),
    "cp874": (0x50, 0x7C),
    "cp1252": (0x03, 0x58, 0x59),
    "cp1255": (0x7D,),
    "cp1256": (0x7E,),
    "cp1250": (0xC8,),
    "cp1251": (0xC9,),
    "cp1254": (0xCA,),
    "cp1253": (0xCB,),
    "cp1257": (0xCC,),
}
_DRIVER_BYTE = 29
_SUPERSETS = {"euc_kr": "cp949", "shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950"}


def by_column_names(raw: bytes, wanted: Collection[str]) -> str | None:
    """The code page in which most of the wanted names stand at the top of a file that is not UTF-8."""
    names = [name for name in wanted if not name.isascii()]
    found = {}
    for page in _CODE_PAGES.split() if names else ():
        head = header_key(raw[:_HEAD_BYTES].decode(page, "replace"))
        found[page] = sum(name in head for name in names)
    for page in (page for page, count in found.items() if count and count == max(found.values())):
        with suppress(UnicodeError):
            raw.decode(page)
            return page
    return None


def codec_named(text: str) -> str | None:
    """Python's name for what files write as `UTF-8`, `65001`, `ANSI 1251` or `88591`."""
    text = text.strip("\ufeff \t\r\n\0").lower()
    if number := re.fullmatch(r"(?:ansi|oem|cp|windows|ibm|iso)?[-_ ]*(8859)?[-_ ]*([0-9]+)", text):
        text = f"iso8859-{number[2]}" if number[1] else f"cp{number[2]}"
        text = re.sub("^cp2859(?=[1-9]$)", "iso8859-", {"cp65001": "utf-8", "cp51949": "cp949"}.get(text, text))
    text = "cp932" if text == "windows-31j" else text
    try:
        b"a".decode(text, "replace")
    except (LookupError, ValueError):
        return None
    name = codecs.lookup(text).name
    return _SUPERSETS.get(name, name)


def of_shapefile(path: Path) -> str | None:
    """What the `.cpg` file says, or else the header of the `.dbf`."""
    for part in (path.with_suffix(".cpg"), path.with_suffix(".CPG")):
        if part.is_file() and (page := codec_named(part.read_bytes()[:80].decode("utf-8", "replace"))):
            return page
    for part in (path.with_suffix(".dbf"), path.with_suffix(".DBF")):
        if part.is_file():
            with part.open("rb") as file:
                driver = file.read(_DRIVER_BYTE + 1)[_DRIVER_BYTE:]
            return next((page for page, numbers in _DRIVERS.items() if driver and driver[0] in numbers), None)
    return None

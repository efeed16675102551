"""Writes data frames as SaTScan's input files: their columns in order, without a header."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath
from satwrap.satscan.lines import Coded, lines, quoted
from satwrap.satscan.prm import value_text

if TYPE_CHECKING:
    from pandas import DataFrame

_RAGGED = ("nbr", "met", "ntk")  # rows of these files differ in length, so a missing cell is no cell


class _WriteFunction(Protocol):
    def __call__(self, x: "DataFrame", location: StrPath, filename: str, userownames: bool = False) -> None: ...


def write_lines(location: StrPath, name: str, text: Iterable[str]) -> None:
    path = Path(location).expanduser() / name
    try:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(text)
    except OSError as error:
        fix = "Name a folder that exists and is writable."
        raise InputError(f"Cannot write {path}: {error.strerror}. {fix}") from error


def _cell(value: Any) -> str:
    if hasattr(value, "geom_type"):
        raise InputError("A column holds geometries. Give their coordinates as columns of numbers.")
    text = str(value).upper() if isinstance(value, bool) else value_text(value).strip()
    if re.search(r"[\r\n\0]", text):
        raise InputError(f"The value {text!r} holds a line break, which SaTScan's files cannot. Remove it.")
    return quoted(text) if re.search(r'[\s"]', text) else text


def _column(values: Any, missing: str) -> Coded:
    codes, distinct = values.factorize(use_na_sentinel=True)
    texts = [*(_cell(value) or missing for value in distinct.tolist()), missing]
    return Coded(codes % len(texts), texts)


def _writer(extension: str, what: str, fewest: int = 1, most: int | None = None) -> _WriteFunction:
    def write(x: "DataFrame", location: StrPath, filename: str, userownames: bool = False) -> None:
        if not hasattr(x, "iloc") or x.ndim != 2:
            raise InputError(f"write_{extension} needs a DataFrame, not a {type(x).__name__}.")
        if x.shape[1] < fewest or x.shape[1] > (most or x.shape[1]):
            wanted = f"{fewest} to {most}" if most else f"{fewest} or more"
            raise InputError(f"write_{extension} needs {wanted} columns, not {x.shape[1]}.")
        index = [x.index.get_level_values(level) for level in range(x.index.nlevels)] if userownames else []
        missing = "" if extension in _RAGGED else "NA"
        columns = [_column(values, missing) for values in (*index, *(x.iloc[:, at] for at in range(x.shape[1])))]
        write_lines(location, f"{filename}.{extension}", lines(*columns, separator=" "))

    write.__name__ = write.__qualname__ = f"write_{extension}"
    write.__doc__ = f"""Write the {what} file.

    Args:
        x: A DataFrame with the file's columns, in order.
        location: The folder.
        filename: The file's name, without `.{extension}`.
        userownames: Write the index first.
    """
    return write


write_adj = _writer("adj", "adjustments")
write_cas = _writer("cas", "case", fewest=2)
write_ctl = _writer("ctl", "control", most=3)
write_geo = _writer("geo", "coordinates", fewest=2)
write_grd = _writer("grd", "grid")
write_ha = _writer("ha", "alternative hypothesis")
write_max = _writer("max", "circle-size")
write_met = _writer("met", "meta locations")
write_nbr = _writer("nbr", "neighbours")
write_ntk = _writer("ntk", "network", fewest=2, most=3)
write_pop = _writer("pop", "population")

"""Stata, SPSS and SAS files, whose numbers may stand for labels."""

import re
import tempfile
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.readers.formats.layers import from_frame
from satwrap.readers.formats.package_dates import STATA_WEEKS, as_displayed
from satwrap.readers.formats.table import Table
from satwrap.readers.formats.typed_cells import cell_text

_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_MARKS = {
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"HEADER RECORD*******LIB": "xport",
    _SAS_MARK: "sas7bdat",
}
_ENDINGS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".xpt": "xport", ".sas7bdat": "sas7bdat"}
_MAKERS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "xport": "SAS", "sas7bdat": "SAS"}


def labelled_format(raw: bytes, suffix: str) -> str | None:
    return next((kind for mark, kind in _MARKS.items() if raw.startswith(mark)), _ENDINGS.get(suffix))


def with_labels(table: Table, labels: Mapping[str, Mapping[Any, str]]) -> Table:
    """Put each column's labels in place of its codes. They keep the order of the codes."""
    import pandas as pd

    for column, title in enumerate(table.header):
        cells = pd.Categorical(np.asarray(table.columns[column])) if labels.get(title) else None
        if cells is None or not any(code in labels[title] for code in cells.categories):
            continue
        names = [str(labels[title].get(code, "")).strip() or cell_text(code) for code in cells.categories]
        uses = Counter(names)
        codes = list(map(cell_text, cells.categories))
        names = [name if uses[name] == 1 else f"{name} ({code})" for name, code in zip(names, codes, strict=True)]
        table.columns[column] = pd.Series(cells.rename_categories(names).as_ordered())
        table.codes[column] = dict(zip(names, codes, strict=True))
    return table


def sas_catalog(path: Path) -> Path | None:
    """The file beside a SAS data set that holds its labels."""
    return next(filter(Path.is_file, (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))), None)


def read_labelled(name: str, raw: bytes, kind: str, encoding: str | None, catalog: Path | None) -> Table:
    import pyreadstat

    # The reader would stop at one date that it cannot convert, in whatever column.
    read = partial(getattr(pyreadstat, f"read_{kind}"), disable_datetime_conversion=True)
    assumed = False
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(raw)
        try:
            try:
                frame, about = read(str(copy))
            except (pyreadstat.ReadstatError, ValueError):  # older files do not say how their text is encoded
                frame, about = read(str(copy), **({} if kind == "por" else {"encoding": encoding or "windows-1252"}))
                assumed = not encoding
            labels = about.variable_value_labels
            if catalog is not None:
                listed = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
                labels = {key: listed.get(used) for key, used in about.variable_to_label.items()}
        except MemoryError:
            raise
        except Exception as error:  # older releases of the reader do not export all its error classes
            raise InputError(f"{name} cannot be read as a {_MAKERS[kind]} file ({error}). Save it again.") from None
    table = from_frame(name, frame, first_row=1)
    table.assumed_encoding = assumed
    formats = {key: used or "" for key, used in about.original_variable_types.items()}
    for column, title in enumerate(table.header):
        table.columns[column] = as_displayed(table.columns[column], _MAKERS[kind], formats.get(title, ""))
    table.stata_weeks = [title for title, used in formats.items() if re.match(STATA_WEEKS, used)]
    return with_labels(table, labels)

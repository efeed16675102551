"""Writes the dBase tables that tests read."""

from pathlib import Path

from satwrap.satscan.dbase import cell_text, dbase_bytes


def write_dbase(path, fields, rows):
    records = ["".join(cell_text(field, value) for field, value in zip(fields, row, strict=True)) for row in rows]
    Path(path).write_bytes(dbase_bytes(fields, records))

"""Decides which tables and maps a parameter file asks for, and makes their contents."""

from collections.abc import Sequence

from satwrap.compat.writers import shapes
from satwrap.compat.writers.described import Described
from satwrap.compat.writers.formats import dbase_table, text_table
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.listing import Round
from satwrap.compat.writers.tables import ROWS, columns, tabled
from satwrap.core.message import Message, Public
from satwrap.satscan.dbase import code_page
from satwrap.satscan.key_table import TABLE_KEYS

_FORMATS = {"txt": "ASCII", "dbf": "DBase"}


def _wanted(job: Job) -> set[str]:
    """The suffixes to write, such as `col.txt`. What this analysis cannot give is left out, with a warning."""
    prm = job.prm
    layout = job.layout
    keys = {f"{table}.{kind}": key + end for table, key in TABLE_KEYS.items() for kind, end in _FORMATS.items()}
    wanted = {suffix for suffix, key in keys.items() if prm.flag(key)}
    if job.is_power_alone:
        return wanted & {"llr.txt", "llr.dbf"}
    if layout.f_column and not wanted & {"rr.txt", "rr.dbf"}:  # no other table has Oliveira's F for every location
        wanted.add("rr.txt")
    if wanted & {"rr.txt", "rr.dbf"} and not layout.has_risks:
        wanted -= {"rr.txt", "rr.dbf"}
        where = "a purely temporal scan" if layout.temporal else f"the {layout.model} model"
        job.warnings.append(
            Message(
                "There are no risk estimates for each location ({table_keys}) in {where}.",
                table_keys=Public(TABLE_KEYS["rr"]),
                where=Public(where),
            )
        )
    if not prm.flag("OutputShapefiles"):
        return wanted
    if not (layout.spherical and layout.axes):
        job.warnings.append(Message("No shapefile is written (OutputShapefiles): it needs latitudes and longitudes."))
        return wanted
    if job.study.places.on_map.neighbours is not None:
        job.warnings.append(Message("The shapefile of the network's edges is not written. SaTScan itself writes it."))
    if not wanted & {"col.dbf", "gis.dbf"}:
        wanted.add("gis.dbf")
    return wanted | {"col.dbf", "col.shp"} | ({"gis.shp"} if "gis.dbf" in wanted else set())


def _kml(job: Job, found: Sequence[Described]) -> dict[str, str | bytes]:
    if not job.prm.flag("OutputGoogleEarthKML"):
        return {}
    if not (job.layout.spherical and job.layout.axes):
        job.warnings.append(
            Message("No KML file is written (OutputGoogleEarthKML): it needs latitudes and longitudes.")
        )
        return {}
    from satwrap.compat.writers import kml

    text = kml.kml_text(job, tabled(job, found))
    return {"kmz": kml.as_kmz(text)} if job.prm.flag("CompressKMLtoKMZ") else {"kml": text}


def contents(job: Job, rounds: Sequence[Round], found: Sequence[Described]) -> dict[str, str | bytes]:
    """By suffix."""
    wanted = _wanted(job)
    files = dict[str, str | bytes]()
    has_null = (found or job.power) and len(rounds[0].null)
    for table, rows in ROWS.items():
        if not wanted & {f"{table}.txt", f"{table}.dbf"} or (table == "llr" and not has_null):
            continue
        blocks = rows(job, rounds, found)
        layout = columns(job, table)
        named = {table: blocks}
        if table == "llr" and (power := rounds[0].power):
            named["llr_ha"] = [{layout[0].field.name: maxima} for maxima in power.maxima]
        for name, own in named.items():
            if f"{table}.txt" in wanted:
                files[f"{name}.txt"] = text_table(layout, own, header=job.prm.flag("PrintAsciiColumnHeaders"))
            if f"{table}.dbf" in wanted:
                files[f"{name}.dbf"] = dbase_table(layout, own)
        if f"{table}.shp" in wanted:
            parts = shapes.circles(tabled(job, found)) if table == "col" else shapes.points(blocks)
            if encoding := job.prm.spellings.encoding_of(job.study.places.on_map.ids):
                parts["cpg"] = code_page(encoding)
            files |= {f"{table}.{suffix}": content for suffix, content in parts.items()}
    return files | _kml(job, found)

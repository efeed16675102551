"""`report.html`: one page that needs no other file."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.mrcs.criteria import CRITERIA
from satwrap.results.figures import maps, plots, shading
from satwrap.results.figures.charts import as_svg
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.figures.svg_maps import Drawing
from satwrap.results.privacy.paths import changed_paths, file_name
from satwrap.results.privacy.public import public_record
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import adjustment, methods, optional_columns, places, prose, rates, terms, within

MOST_NAMED = 300  # locations of one cluster


def as_html(record: Record, geometries: Geometries) -> str:
    whole = record
    record = public_record(record)
    paragraph, references = methods.describe(record)
    modules = {
        "adjustment": adjustment,
        "prose": prose,
        "places": places,
        "wording": wording,
        "plots": plots,
        "terms": terms,
        "maps": maps,
        "rates": rates,
        "shading": shading,
        "within": within,
    }
    return render(
        "report/page.html.j2",
        record=record,
        **modules,
        as_svg=as_svg,
        criteria=CRITERIA,
        kind=methods.kind_of_scan(record),
        totals=methods.totals(record),
        drawing=Drawing(maps.Canvas(whole, geometries)) if maps.has_map(record, geometries) else None,
        colours_at=lambda size: cluster_colours(whole, whole.at(size), geometries),
        with_optional=partial(optional_columns.extended, record, geometries),
        most_named=MOST_NAMED,
        methods=paragraph,
        references=references,
        **provenance(record),
    )


def provenance(record: Record) -> dict[str, Any]:
    """What the section of that name needs, beside the public record."""
    named = changed_paths(record.settings, file_name)
    return {
        "settings": dict(_settings(named.model_dump(mode="json", exclude_defaults=True, exclude={"output"}))),
        "inputs": [(file_name(path), checksum) for path, checksum in record.checksums.items()],
    }


def _settings(values: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        key = above + name
        if isinstance(value, dict):
            yield from _settings(value, f"{key}.")
        else:
            yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

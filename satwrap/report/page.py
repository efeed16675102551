"""`report.html`: one page that needs no other file."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from satwrap.core import wording
from satwrap.core.study import Floats, Ints
from satwrap.core.templating import render
from satwrap.mrcs.criteria import CRITERIA
from satwrap.record.paths import changed_paths, file_name
from satwrap.record.privacy import public
from satwrap.record.record import Record
from satwrap.record.shapes import Atlas
from satwrap.report import maps, methods, plots, prose, terms
from satwrap.report.charts import as_svg

MOST_NAMED = 300  # locations of one cluster


def as_html(record: Record, atlas: Atlas) -> str:
    whole, record = record, public(record)
    paragraph, references = methods.describe(record)
    named = changed_paths(record.settings, file_name)
    modules = {"prose": prose, "wording": wording, "plots": plots, "terms": terms, "maps": maps}
    return render(
        "report/page.html.j2",
        record=record,
        **modules,
        as_svg=as_svg,
        criteria=CRITERIA,
        kind=methods.kind_of_scan(record),
        totals=methods.totals(record),
        drawing=_Drawing(maps.Sheet(whole, atlas)) if maps.has_map(record, atlas) else None,
        most_named=MOST_NAMED,
        methods=paragraph,
        references=references,
        settings=dict(_settings(named.model_dump(mode="json", exclude_defaults=True, exclude={"output"}))),
        inputs=[(file_name(path), checksum) for path, checksum in record.checksums.items()],
    )


def _settings(values: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        key = above + name
        if isinstance(value, dict):
            yield from _settings(value, f"{key}.")
        else:
            yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class _Drawing:
    """A sheet as SVG paths."""

    def __init__(self, sheet: maps.Sheet) -> None:
        self.sheet = sheet
        self.everywhere = sheet.visible(np.arange(sheet.atlas.count))
        self._paths: dict[int, str] = {}

    @staticmethod
    def ring_path(ring: Floats) -> str:
        corners = np.rint(ring[:-1]).astype(np.int64)
        steps = (corners[1:] - corners[:-1]).ravel().tolist() or [0, 0]
        return f"M{corners[0, 0]} {corners[0, 1]}l{' '.join(map(str, steps))}z".replace(" -", "-")

    def path(self, location: int) -> str:
        if location not in self._paths:
            if self.sheet.is_polygon[location]:
                self._paths[location] = "".join(map(self.ring_path, self.sheet.rings[location]))
            else:
                (x, y), r = self.sheet.centres[location].tolist(), self.sheet.dot
                self._paths[location] = f"M{x:.0f} {y - r:.0f}a{r} {r} 0 1 0 .1 0z"
        return self._paths[location]

    def paths(self, locations: Ints) -> str:
        return "".join(map(self.path, locations.tolist()))

    def distinct_patches(self) -> list[maps.Patch]:
        """A cluster that is listed at several sizes is drawn once and used at each."""
        sheet = self.sheet
        return list({p.index: p for size in sheet.record.scanned_sizes for p in sheet.patches(size)}.values())

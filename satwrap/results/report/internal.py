"""`internal.html`: each case on a map and in a list, for those who follow the cases up. It withholds nothing."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from markupsafe import Markup
from pandas import DataFrame

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.core.study import Flags, Ints
from satwrap.results.figures import maps, palette
from satwrap.results.figures.svg_maps import Drawing, Label, Marker
from satwrap.results.privacy.whereabouts import area_names, with_whereabouts
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries
from satwrap.results.report import prose, terms
from satwrap.version import __version__

INTERNAL = "internal.html"
TITLE = "The cases in each cluster"
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_MOST_NUMBERED = 99  # markers
_NUMBERED_RADIUS = 24
_LEAST_RADIUS = 7
_ONE_SPOT = 3  # zooming would not part markers that are so close
_LETTER = 20  # about the width of one in an area's name


class OpenScan:
    """A scan with nothing withheld, whatever its locations are."""

    def __init__(self, record: Record) -> None:
        # The home at a window's centre is no nearer to a source than the others, so it names no cluster.
        unnamed = {"whereabouts": None, "center": None} if record.locations_are_persons else {}
        clusters = [cluster.model_copy(update=unnamed) for cluster in record.clusters]
        changes = {"locations_are_persons": False, "clusters": clusters, "shown": "all"}
        self.record = with_whereabouts(record.model_copy(update=changes))
        self.geometries = Geometries(self.record)

    @cached_property
    def areas(self) -> list[str]:
        """The named areas that each location lies in."""
        return [", ".join(names) for names in area_names(self.record, self.geometries, self.geometries.locations)]


class CaseRow(NamedTuple):
    number: int
    cells: list[str]
    is_new: bool
    is_on_map: bool


@dataclass(frozen=True, eq=False)
class CaseList:
    """The cases of one cluster or signal. Without a `scan` it has no map."""

    heading: str
    sentences: Sequence[str]
    table: DataFrame
    locations: Ints  # of each row: an index into the scan's ids, or -1
    scan: OpenScan | None = None
    clusters: Collection[int] = ()  # their numbers in the scan
    is_new: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))  # of each row, if any can be

    @property
    def has_map(self) -> bool:
        return self.scan is not None and maps.has_map(self.scan.record, self.scan.geometries)

    @property
    def has_areas(self) -> bool:
        return self.scan is not None and any(self.scan.areas)

    @property
    def rows(self) -> list[CaseRow]:
        texts = self.table.astype("string").fillna("").to_numpy().tolist()
        if self.scan and self.has_areas:
            areas = [self.scan.areas[at] if at >= 0 else "" for at in self.locations.tolist()]
            texts = [[area, *cells] for area, cells in zip(areas, texts, strict=True)]
        are_new = self.is_new if len(self.is_new) else np.zeros(len(texts), np.bool_)
        has_map = self.has_map
        return [
            CaseRow(at + 1, cells, bool(are_new[at]), has_map and self.locations[at] >= 0)
            for at, cells in enumerate(texts)
        ]

    def map(self, name: str) -> Markup:
        """It is drawn to the cluster's own scale. Its ids start with `name`."""
        assert self.scan is not None
        record = self.scan.record
        size = record.chosen_size or record.default.size
        members = [member for number in self.clusters for member in record.at(size)[number - 1].members]
        around = np.unique(np.r_[members, self.locations[self.locations >= 0]].astype(np.int64))
        canvas = maps.Canvas(record, self.scan.geometries, around=around if len(around) else None)
        patches = [replace(own, badge=None, colour=palette.ORANGE) for own in canvas.patches(size, self.clusters)]
        panel = maps.Panel(self.heading, "", patches, size)
        drawing = Drawing(canvas, f"{name}-")
        return drawing.definitions([panel]) + drawing.cases(name, panel, self._markers(canvas), _labels(canvas))

    def _markers(self, canvas: maps.Canvas) -> list[Marker]:
        """Those at one location lie in a spiral round it. New cases come last, and so lie on top."""
        rows = [row for row in self.rows if row.is_on_map]
        is_numbered = len(self.table) <= _MOST_NUMBERED
        radius = _NUMBERED_RADIUS if is_numbered else round(max(_LEAST_RADIUS, 160 / math.sqrt(len(self.table))))
        placed: Counter[tuple[float, float]] = Counter()
        markers = []
        for row in rows:
            x, y = canvas.centres[self.locations[row.number - 1]].round(1).tolist()
            turn = placed[spot := (x // _ONE_SPOT, y // _ONE_SPOT)]
            placed[spot] += 1
            away = 1.35 * radius * math.sqrt(turn + 1) if turn else 0
            offset = round(away * math.cos(turn * _GOLDEN_ANGLE)), round(away * math.sin(turn * _GOLDEN_ANGLE))
            title = ", ".join(filter(None, row.cells))
            markers.append(Marker(row.number, (x, y), offset, radius, row.is_new, is_numbered, title))
        return sorted(markers, key=lambda marker: marker.is_new)


def _labels(canvas: maps.Canvas) -> list[Label]:
    """The names of the areas that have room for theirs."""
    boundaries = canvas.record.boundaries
    if boundaries is None or boundaries.names is None:
        return []
    areas = shapely.clip_by_rect(shapely.make_valid(canvas.areas), 0, 0, maps.WIDTH, canvas.height)
    return [
        Label(name, *shapely.get_coordinates(shapely.point_on_surface(area))[0].round().tolist())
        for name, area in zip(boundaries.names, areas, strict=True)
        if name and shapely.area(area) > (_LETTER * (2 + wording.text_width(name))) ** 2
    ]


def as_html(title: str, lead: str, lists: Sequence[CaseList], list_name: str, notices: Sequence[str] = ()) -> str:
    """`list_name` is the file that holds the same cases."""
    values = {"title": title, "lead": lead, "lists": lists, "list_name": list_name, "notices": notices}
    return render("report/internal.html.j2", **values, wording=wording, version=__version__)


def is_internal_page(path: Path) -> bool:
    """Whether this file is one that satwrap wrote."""
    try:
        with path.open("rb") as file:
            return b"<title>CONFIDENTIAL: " in file.read(1024)
    except OSError:
        return False


def case_lists(record: Record, cases: DataFrame) -> list[CaseList]:
    """`cases` is the table of `case_table`."""
    scan = OpenScan(record)
    lists = []
    for number, cluster in enumerate(scan.record.at(record.chosen_size), 1):
        own = cases[cases["cluster"] == number].drop(columns="cluster")
        sentence = terms.sentence(scan.record, f"Cluster {number}", cluster)
        lists.append(CaseList(f"Cluster {number}", [sentence], own, own.index.to_numpy(), scan, [number]))
    return lists


def of_analysis(record: Record, cases: DataFrame, list_name: str) -> str:
    title = record.settings.title or TITLE
    return as_html(title, prose.headline(record), case_lists(record, cases), list_name, prose.cautions(record))

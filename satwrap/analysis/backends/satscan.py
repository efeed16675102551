"""`engine: satscan`: runs the program, and turns the rows of its `col` and `gis` tables into clusters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from satwrap.core.errors import RunError
from satwrap.core.scan import Cluster, Progress, Scan
from satwrap.core.seasons import PLAIN_YEAR
from satwrap.core.settings import Settings
from satwrap.core.sites import on_sphere
from satwrap.core.study import Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import with_p_values
from satwrap.engine.seasonal import in_one_piece
from satwrap.engine.windows.shapes import make_shapes
from satwrap.satscan.columns import Layout
from satwrap.satscan.dates import Part, parse_date
from satwrap.satscan.input_files import names_in_files
from satwrap.satscan.outputs.run import statistic_of
from satwrap.satscan.runs import ask

if TYPE_CHECKING:
    from pandas import DataFrame

Row = Mapping[str, Any]


def scan(study: Study, cells: Cells, settings: Settings, *, progress: Progress | None = None) -> Scan:
    answer = ask(study, settings, progress=progress)
    reader = ClusterReader(study, cells, settings)
    lists = {size: reader.clusters(tables) for size, tables in answer.tables.items()}
    return Scan(with_p_values(lists, answer.null, settings), answer.null, answer.engine, warnings=answer.warnings)


class ClusterReader:
    """A window that is read at several sizes comes out as the same object."""

    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.cells = cells
        self.settings = settings
        self.layout = Layout.of(settings, study)
        self.site_of = dict(zip(names_in_files(study), cells.sites.of_place.tolist(), strict=True))
        self.shapes = make_shapes(settings.window)
        self.known: dict[tuple[Any, ...], Cluster] = {}

    def clusters(self, tables: Mapping[str, "DataFrame"]) -> list[Cluster]:
        members: dict[int, list[int]] = {}
        if "gis" in tables:
            for number, name in zip(tables["gis"]["CLUSTER"].tolist(), tables["gis"]["LOC_ID"].tolist(), strict=True):
                if name not in self.site_of:
                    raise RunError(f"SaTScan's results name the location {name!r}, which is not in the data.")
                members.setdefault(number, []).append(self.site_of[name])
        rows = zip(tables["col"].to_dict("records"), statistic_of(tables["col"]).tolist(), strict=True)
        found = (self._cluster(row, statistic, members.get(row["CLUSTER"])) for row, statistic in rows)
        return [
            self.known.setdefault((one.centre, one.first, one.stop, one.sites.tobytes(), one.shape, one.angle), one)
            for one in found
        ]

    def _cluster(self, row: Row, statistic: float, members: list[int] | None) -> Cluster:
        if not math.isfinite(statistic) or (members is None and row["LOC_ID"] != "All"):
            raise RunError(f"SaTScan's results lack the ratio or the locations of its cluster {row['CLUSTER']}.")
        first = 0
        stop = 1
        if self.settings.time is not None:
            first = self._interval(row["START_DATE"], "first")
            stop = self._interval(row["END_DATE"], "last") + 1
            if (loop := self.cells.calendar.loop) is not None and stop <= first:
                stop += len(self.cells.calendar) - loop.first
        if members is None:
            everywhere = np.arange(len(self.cells.sites))
            found = Cluster(None, everywhere, first, stop, statistic, statistic, True, math.nan)
            cells, whole = in_one_piece(self.cells, found)
            return replace(found, high=self._is_high(cells, everywhere, whole.first, whole.stop))
        centre, sites, radius = self._window(row, np.array(list(dict.fromkeys(members)), np.int64))
        shape, angle, penalty = self._shape(row)
        llr = row.get("LLR", statistic / penalty)
        return Cluster(
            centre,
            sites,
            first,
            stop,
            llr,
            statistic,
            self._is_high(self.cells, sites, first, stop),
            radius,
            shape,
            angle,
        )

    def _shape(self, row: Row) -> tuple[float, float, float]:
        """The ratio, angle and penalty of the scan's own shape that the row gives with fewer digits."""
        ratios, angles, penalties = self.shapes
        turn = np.abs(np.sin(angles - math.radians(row.get("E_ANGLE", 0.0))))
        nearest = int(np.argmin(np.abs(ratios - row.get("E_SHAPE", 1.0)) + turn))
        return float(ratios[nearest]), float(angles[nearest]), float(penalties[nearest])

    def _interval(self, text: str, part: Part) -> int:
        assert self.settings.time is not None
        if not self.settings.kind.dates_have_year and self.settings.time.unit != "generic":
            text = f"{PLAIN_YEAR}/{text}"
        day = parse_date(text, generic=self.settings.time.unit == "generic", part=part)
        if day is None:
            raise RunError(f"SaTScan's results hold the date {text!r}, which satwrap cannot read.")
        calendar = self.cells.calendar
        return int(np.clip(calendar.interval_of(np.array(day[0])), 0, len(calendar) - 1))

    def _window(self, row: Row, members: Ints) -> tuple[int, Ints, float]:
        """The centre, the sites in their order of joining, and the radius."""
        sites = self.cells.sites
        radius = row.get("E_MINOR", row.get("RADIUS", math.nan))
        if (lists := sites.neighbours) is not None:
            for centre in np.flatnonzero(lists.places[lists.starts[:-1]] == self.site_of[row["LOC_ID"]]).tolist():
                start = lists.starts[centre]
                stop = lists.starts[centre] + len(members)
                if stop <= lists.starts[centre + 1] and set(lists.places[start:stop]) == set(members):
                    reach = math.nan if lists.distances is None else float(lists.distances[stop - 1])
                    return centre, lists.places[start:stop], reach
            return int(members[0]), members, math.nan  # SaTScan broke a tie of network distances another way
        if sites.centres is sites.points:
            return int(members[0]), members, radius
        assert sites.centres is not None
        point = np.array([[row[name] for name in self.layout.coordinate_names("col")]])
        offsets = sites.centres - (on_sphere(point) if sites.spherical else point)
        return int(np.square(offsets).sum(axis=1).argmin()), members, radius

    def _is_high(self, cells: Cells, sites: Ints, first: int, stop: int) -> bool:
        """SaTScan does not say which way a cluster of a two-sided scan departs, but its counts do."""
        if self.settings.direction != "both" or not cells.model.has_direction:
            return self.settings.direction != "low" or not cells.model.has_direction
        if cells.calendar.stratified or not cells.model.ratio_from_sums:
            return sum(cells.model.excess(cells.part(tally, sites, first, stop)) for tally in cells.tallies) > 0
        high, low = (
            sum(cells.llr(tally, tally.sums(sites, first, stop), way) for tally in cells.tallies)
            for way in (True, False)
        )
        return high >= low

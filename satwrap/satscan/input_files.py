"""Writes a study as SaTScan's input files, each from its template."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.core.calendar import make_calendar
from satwrap.core.display.templating import environment
from satwrap.core.settings import Settings, TimeUnit, plain_unit
from satwrap.core.sites import locate
from satwrap.core.study import DataSet, Floats, Ints, Neighbours, Rows, Study
from satwrap.models.poisson.census import cross_sum
from satwrap.satscan.dates import date_text
from satwrap.satscan.lines import Coded, file_ids, lines, quoted

_COMMA_SEPARATED = {"SourceType": "0", "SourceDelimiter": ",", "SourceGrouper": '"', "SourceSkip": "0"}
_MIDDLE = re.compile("/7/1$|/15$")


def names_in_files(study: Study) -> tuple[str, ...]:
    """What each place is called in the files written here, and so in SaTScan's results."""
    # "All" stands for the whole map in a file of known risks and in the results of a scan with a time axis.
    return file_ids(study.places.ids, reserve_all=bool(study.known_risks) or study.period is not None)


def render_to(path: Path, template: str, **values: Any) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(environment().get_template(f"satscan/{template}.j2").generate(**values))


def _numbered(category: Ints) -> Coded:
    """From 1, and all of one width, because SaTScan sorts multinomial categories as text."""
    count = int(category.max(initial=0)) + 1
    return Coded(category, [str(number).zfill(len(str(count))) for number in range(1, count + 1)])


class InputFiles:
    """Writes files into a folder, and adds the keys that name them to `values`."""

    def __init__(self, folder: Path, study: Study, settings: Settings, values: dict[str, str]) -> None:
        self.folder = folder
        self.study = study
        self.settings = settings
        self.values = dict(values)
        names = names_in_files(study)
        # Some name would be split, or could pass for a quoted one, in a file of SaTScan's plain kind.
        self.has_commas = re.search(r'[\s",]', "".join(names)) is not None
        self.names = [quoted(name) for name in names] if self.has_commas else list(names)
        self.everywhere = np.arange(len(names))

    def add_data_set(self, data_set: DataSet, suffix: str) -> None:
        """`suffix` is the number of a data set after the first."""
        self._add("CaseFile", "cases.cas", suffix, **self._subjects(data_set.cases))
        if data_set.controls is not None:
            self._add("ControlFile", "controls.ctl", suffix, **self._subjects(data_set.controls))
        census = data_set.census
        if census is None:
            return
        if data_set.census_is_expected:
            census = self._add_expected_counts(census)
        census, dates = self._dated_census(census, plain_unit(data_set.census_precision))
        columns = {"id": self._ids(census.place), "date": dates, "count": census.count, "stratum": census.stratum}
        self._add("PopulationFile", "population.pop", suffix, **columns)

    def add_map(self) -> None:
        places = self.study.places
        ids = self._ids(self.everywhere)
        if places.neighbours is not None:
            self._add_neighbours(places.neighbours)
        elif places.coordinates is not None:
            self._add("CoordinatesFile", "coordinates.geo", id=ids, axes=list(places.coordinates.T))
            if places.centres is not None:
                self._add("GridFile", "grid.grd", axes=list(places.centres.T))
                self.values["UseGridFile"] = "y"
        if places.circle_population is not None:
            self._add("MaxCirclePopulationFile", "circle.max", id=ids, population=places.circle_population)

    def add_names_only(self) -> None:
        """A temporal scan ignores place, but SaTScan learns the ids of its known risks from a coordinates file."""
        self._add("CoordinatesFile", "coordinates.geo", id=self._ids(self.everywhere), axes=[self.everywhere] * 2)
        self.values["CoordinatesType"] = "0"

    def add_known_risks(self) -> None:
        whole_map = len(self.names)
        rows = [(whole_map if r.place is None else r.place, r.risk, r.start, r.end) for r in self.study.known_risks]
        self._add_risks(*map(np.array, zip(*rows, strict=True)))

    def _add(self, key: str, name: str, suffix: str = "", **columns: Any) -> None:
        template, extension = name.split(".")
        separator = "," if self.has_commas else " "
        path = self.folder / f"{template}{suffix}.{extension}"
        render_to(path, template, lines=partial(lines, separator=separator), separator=separator, **columns)
        self.values[key + suffix] = path.name
        if self.has_commas:
            self.values |= {f"{key}{suffix}-{part}": value for part, value in _COMMA_SEPARATED.items()}

    def _ids(self, places: Ints) -> Coded:
        return Coded(places, self.names)

    def _dates(self, days: Ints | None, count: int) -> Coded:
        """Undated rows hold from the start of the study."""
        if days is None or not count:
            return Coded(np.zeros(count, np.int64), [self.values["StartDate"]])
        distinct = np.unique(days)
        generic = self.study.period is not None and self.study.period.precision == "generic"
        return Coded(np.searchsorted(distinct, days), [date_text(day, generic=generic) for day in distinct.tolist()])

    def _dated_census(self, census: Rows, precision: TimeUnit) -> tuple[Rows, Coded]:
        """The rows and dates from which SaTScan interpolates the population as satwrap does."""
        day = census.day
        period = self.study.period
        if day is None or precision == "generic":
            return census, self._dates(day, len(census.place))
        if precision == "day":
            # After a census on the last day, later ones do not matter, but SaTScan would add them in.
            census = census.take(day <= period.end) if period is not None and period.end in day else census
            return census, self._dates(census.day, len(census.place))
        # A month or a year stands for its middle. Among those, a day comes with a copy on the next, as SaTScan adds.
        distinct = np.unique(day)
        by_day = set(distinct[np.isin(distinct + 1, distinct)].tolist())
        copies = [each + 1 for each in by_day if each + 1 not in by_day]
        census = census.take(~np.isin(day, copies))
        assert census.day is not None
        texts = [date_text(each, generic=False) for each in distinct.tolist()]
        coarse = [text if each in by_day else _MIDDLE.sub("", text) for each, text in zip(distinct, texts, strict=True)]
        return census, Coded(np.searchsorted(distinct, census.day), coarse)

    def _subjects(self, rows: Rows) -> dict[str, Any]:
        return {
            "id": self._ids(rows.place),
            "count": rows.count.astype(np.int64),
            "date": None if self.values["PrecisionCaseTimes"] == "0" else self._dates(rows.day, len(rows.place)),
            "category": None if rows.category is None else _numbered(rows.category),
            "value": rows.value,
            "weight": rows.weight,
            "censored": None if rows.censored is None else rows.censored.astype(np.int8),
            "stratum": None if self.study.data_sets[0].census_is_expected else rows.stratum,
        }

    def _add_expected_counts(self, given: Rows) -> Rows:
        """Returns each place's total, to stand as its population.

        SaTScan would interpolate between dated populations, so the course over time is written as relative risks.
        """
        calendar = make_calendar(self.study.period, self.settings)
        interval = np.zeros(len(given.place), np.int64)
        if given.day is not None and self.study.period is not None:
            interval = calendar.interval_of(given.day)
        inside = (interval >= 0) & (interval < len(calendar))
        place = given.place[inside]
        count = given.count[inside]
        if given.day is not None and len(calendar) > 1:
            # SaTScan multiplies the risks of places that it merges, so each site gets only one.
            temporal = not self.settings.kind.uses_locations
            sites = locate(self.study.places, ignore_place=temporal)
            edges = calendar.edges
            amounts = cross_sum(interval[inside], sites.of_place[place], count, (len(calendar), len(sites)))
            totals = amounts.sum(axis=0)
            when, site = np.nonzero(np.broadcast_to(totals > 0, amounts.shape))
            steady = totals[site] * (np.diff(edges) / (edges[-1] - edges[0]))[when]
            named = np.full(len(site), len(self.names)) if temporal else sites.first_place[site]
            self._add_risks(named, amounts[when, site] / steady, edges[when], edges[when + 1] - 1)
        return Rows(self.everywhere, np.bincount(place, count, len(self.names)).astype(np.float64))

    def _add_risks(self, place: Ints, risk: Floats, start: Ints, end: Ints) -> None:
        ids = Coded(place, [*self.names, "All"])
        first = self._dates(start, len(risk))
        last = self._dates(end, len(risk))
        self._add("AdjustmentsByKnownRelativeRisksFilename", "risks.adj", id=ids, risk=risk, start=first, end=last)
        self.values["UseAdjustmentsByRRFile"] = "y"

    def _add_neighbours(self, neighbours: Neighbours) -> None:
        """Lists fix the order of joining exactly; a network is written only where SaTScan needs the distances."""
        starts = neighbours.starts
        places = neighbours.places
        distances = neighbours.distances
        has_radius = self.settings.window.max_radius or self.settings.prm.reported_radius
        if distances is not None and has_radius:
            origins = np.repeat(places[starts[:-1]], np.diff(starts))
            once = origins < places
            links = {"origin": self._ids(origins[once]), "destination": self._ids(places[once])}
            columns: dict[str, Any] = {"id": self._ids(self.everywhere), **links, "distance": distances[once]}
            self._add("LocationsNetworkFilename", "network.ntk", **columns)
            self.values |= {"UseLocationsNetworkFile": "y", "UseNeighborsFile": "n"}
        else:
            lists = ([self.names[place] for place in members.tolist()] for members in np.split(places, starts[1:-1]))
            self._add("NeighborsFilename", "neighbours.nbr", lists=lists)
            self.values |= {"UseLocationsNetworkFile": "n", "UseNeighborsFile": "y"}

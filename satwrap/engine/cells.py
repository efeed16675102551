"""Sums a study into cells of one time interval at one site: what the scan works on."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from satwrap.core.calendar import Calendar, make_calendar
from satwrap.core.conventions import Conventions
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.seasons import Folding
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites, locate
from satwrap.core.study import Ints, Study
from satwrap.core.tally import Binning, Tally
from satwrap.models.measures import TOGETHER, Axes, Part
from satwrap.models.model import Model, Sums
from satwrap.models.registry import model_for
from satwrap.models.regression.tally import RegressionTally, tabulate_adjusted

MAX_CELLS = 250_000_000  # 2 GB for each array of them


@frozen
class Cells:
    model: Model
    sites: Sites
    calendar: Calendar
    tallies: tuple[Tally, ...]  # one for each data set
    strata: Ints  # see `Model.strata`
    conventions: Conventions
    dispersions: tuple[float, ...] | None = None  # of each tally, if they are not to be estimated from its counts

    def part(
        self, tally: Tally, sites: Ints | None = None, first: int = 0, stop: int | None = None, axes: Axes = TOGETHER
    ) -> Part:
        """Over the intervals first <= t < stop. By default it is the whole study."""
        sites = np.arange(len(self.sites)) if sites is None else sites
        return Part(self.model, tally, sites, slice(first, stop), self.calendar.stratified, axes)

    def part_of(self, tally: Tally, cluster: Cluster) -> Part:
        return replace(self.part(tally, cluster.sites, cluster.first, cluster.stop), radius=cluster.radius)

    @cached_property
    def for_likelihood(self) -> "Cells":
        """As the scan and the criteria need them: with expected counts as channels, where sizes do not give those."""
        first = self.tallies[0]
        if isinstance(first, RegressionTally) and first.adjusted is not None:
            return replace(self, tallies=(first.adjusted,))
        if not any(tally.is_standardised for tally in self.tallies):
            seen = tuple(map(self.model.for_likelihood, self.tallies))
            return self if seen == self.tallies else replace(self, tallies=seen)
        from satwrap.models.standardised import standardised

        model = standardised(self.model)
        groups = next((one.groups for one in self.tallies if one.groups is not None), None)
        widened = (model.widened(replace(tally, groups=groups)) for tally in self.tallies)
        return replace(self, model=model, tallies=tuple(replace(one, groups=None, fitted=None) for one in widened))

    @property
    def at_risk(self) -> tuple[Tally, ...]:
        """The tallies of whose sizes a window's size is a share: in a survey the weights, not the people."""
        return (self.for_likelihood if self.model.is_survey else self).tallies

    def llr(self, tally: Tally, sums: Sums, high: bool) -> float:
        return self.model.llr(tally, sums, high, self.conventions)

    def folded(self, folding: Folding) -> "Cells":
        return replace(self, calendar=folding.calendar, tallies=tuple(map(folding.fold, self.tallies)))

    def turned(self, turn: int) -> "Cells":
        """On a loop, with the time axis starting this many intervals later."""
        return self.folded(Folding.turning(self.calendar, turn))

    def without(self, cluster: Cluster) -> "Cells":
        """What is left for the next round of an iterative scan."""
        gone = np.zeros((len(self.calendar), len(self.sites)), np.bool_)
        # Margins would put expected cases back into a hole, so there whole sites go.
        when = slice(None) if self.model.needs_time else slice(cluster.first, cluster.stop)
        gone[when, slice(None) if cluster.centre is None else cluster.sites] = True
        tallies = [self.model.without(one, gone) for one in self.tallies]
        sites = self.sites
        emptied = gone.any(axis=0)
        for number, tally in enumerate(tallies):
            if tally.population is not None and cluster.centre is not None:
                tallies[number] = replace(tally, population=np.where(emptied, 0.0, tally.population))
        if sites.circle_population is not None:
            sites = replace(sites, circle_population=np.where(emptied, 0.0, sites.circle_population))
        return replace(self, sites=sites, tallies=tuple(tallies))


def tabulate(study: Study, settings: Settings, *, by_place: bool = False) -> Cells:
    """`by_place` keeps the places apart even where the scan ignores them."""
    sites = locate(study.places, ignore_place=not (settings.kind.uses_locations or by_place))
    calendar = make_calendar(study.period, settings)
    cells = len(calendar) * len(sites) * sum(max(1, len(data.categories)) for data in study.data_sets)
    if cells > MAX_CELLS:
        raise InputError(
            Message(
                "{count:,} locations by {other_count:,} time intervals need about {cells:.0f} GiB. Raise time.step "
                "(TimeAggregationLength), shorten the study period, or merge categories.",
                count=len(sites),
                other_count=len(calendar),
                cells=cells * 24 / 2**30,
            )
        )
    model = model_for(settings, study)
    binning = Binning(study, settings, sites, calendar)
    filled = (replace(data, cases=data.cases.take(data.cases.count != 0)) for data in study.data_sets)
    tallies = tuple(tabulate_adjusted(model, data, binning) for data in filled)
    found = Cells(model, sites, calendar, tallies, model.strata(binning), settings.kept_defects)
    folding = settings.kind.folding(calendar, settings, has_census=model.has_census)
    return found if folding is None else found.folded(folding)

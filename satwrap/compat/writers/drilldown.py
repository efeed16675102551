"""A parameter file's own analysis and its drilldowns, in SaTScan's order and under its names for their files."""

from collections.abc import Iterator
from dataclasses import field, replace
from itertools import count

from satwrap.analysis.procedures.drilldown import SCANNING_SIZE, Inside, Kind, inside_of, kinds_of
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.listing import Round, is_strong_enough, rounds
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster, Progress
from satwrap.satscan.columns import Layout

_TAGS = {"standard": "std", "bernoulli": "bin"}
_BERNOULLI_KEYS = {"IterativeScanMaxIterations": "10", "IterativeScanMaxPValue": "0.05"}


@frozen
class ScannedJob:
    """An analysis that has output files of its own."""

    job: Job
    rounds: list[Round]
    name: str = ""  # of a drilldown: its clusters' numbers and its kind, such as C1C2-std
    number: int = 0
    drilldowns: list["ScannedJob"] = field(default_factory=list)

    @property
    def ending(self) -> str:
        """Of its files' stem."""
        return self.name and f"-drilldown-{self.name}(run{self.number})"

    def with_drilldowns(self) -> Iterator["ScannedJob"]:
        yield self
        for own in self.drilldowns:
            yield from own.with_drilldowns()


def run_job(job: Job, progress: Progress | None) -> ScannedJob:
    first = ScannedJob(job, rounds(job, progress))
    numbers = count(1)

    def enter(run: ScannedJob, path: str) -> None:
        for number, scanned, cluster in _candidates(run):
            for kind in kinds_of(run.job.settings, scanned.cells, cluster):
                own_path = f"{path}C{number}"
                own_number = next(numbers)
                try:
                    inside = inside_of(run.job.study, run.job.settings, scanned.cells, cluster, kind)
                    own = _job_of(run.job, inside, kind, own_path)
                    run.drilldowns.append(
                        ScannedJob(own, rounds(own, progress), f"{own_path}-{_TAGS[kind]}", own_number)
                    )
                except InputError as error:
                    job.warnings.append(
                        Message(
                            "The {kind} drilldown into cluster {own_path} was not run. {error}",
                            kind=Public(kind),
                            own_path=Public(own_path),
                            error=error,
                        )
                    )
                    continue
                enter(run.drilldowns[-1], own_path)

    enter(first, "")
    return first


def _candidates(run: ScannedJob) -> Iterator[tuple[int, Round, Cluster]]:
    """The listed clusters with their numbers. Of an iterative scan, those after which it may go on."""
    job = run.job
    listed = [(scanned, entry.cluster) for scanned in run.rounds for entry in scanned.entries]
    if job.iterative:
        most = job.prm.whole("IterativeScanMaxIterations")
        listed = [
            (scanned, cluster) for scanned, cluster in listed[: max(0, most - 1)] if is_strong_enough(job, cluster)
        ]
    for number, (scanned, cluster) in enumerate(listed if job.has_p_values else (), 1):
        yield number, scanned, cluster


def _job_of(around: Job, inside: Inside, kind: Kind, path: str) -> Job:
    settings = inside.settings
    prm = around.prm
    sets = around.set_numbers
    if around.gini:
        sizes = sorted({size for size in prm.numbers("SpatialMaxima") if size <= SCANNING_SIZE})
        settings = settings.changed(mrcs={"sizes": tuple(sizes) or (SCANNING_SIZE,)})
    has_controls = kind != "standard"
    if has_controls:
        prm = replace(prm, values={**prm.values, **_BERNOULLI_KEYS})
    is_split = inside.study.data_sets[0].name not in [data.name for data in around.study.data_sets]  # by weekday
    layout = Layout.of(settings, inside.study, gumbel=around.layout.gumbel)
    several_sets = layout.several_sets or around.layout.several_sets
    layout = replace(layout, several_sets=several_sets, f_column=around.layout.f_column)
    numbers = [at + 1 if is_split else sets[at] for at in inside.set_numbers]
    iterative = around.iterative or has_controls
    return Job(
        settings, inside.study, layout, numbers, iterative, prm=prm, selecting=False, gini=around.gini, within=path
    )

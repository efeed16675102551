"""Runs a parameter file's power evaluation, and lays out its table."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from satwrap.analysis.procedures import power
from satwrap.compat.writers.job import Job
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.study import Floats
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import gumbel_quantile


class Evaluation(NamedTuple):
    maxima: Sequence[Floats]  # under each alternative
    critical: Sequence[float]  # at each level
    powers: Sequence[Sequence[float]]  # by alternative and level

    @property
    def table(self) -> str:
        rows = [["Alpha", *map(str, power.LEVELS)], ["-----", *("-" * len(str(level)) for level in power.LEVELS)]]
        rows += [[f"Alternative #{at}", *map("{:.3f}".format, own)] for at, own in enumerate(self.powers, 1)]
        return "\n".join(label.ljust(24) + "".join(cell.ljust(20) for cell in cells) for label, *cells in rows)


def supposed_cells(job: Job) -> Iterator[Cells]:
    for number, alternative in enumerate(job.alternatives, 1):
        try:
            yield power.under(job.study, job.settings, job.cells, alternative)
        except InputError as error:
            raise InputError(
                Message(
                    "{key}, alternative {number}: {error}",
                    key=job.prm.cite("AlternativeHypothesisFilename"),
                    number=number,
                    error=error,
                )
            ) from None


def evaluate(job: Job, null: Floats, progress: Progress | None) -> Evaluation | None:
    if job.power is None:
        return None
    maxima = [
        power.maxima(job.study, job.settings, cells, number, job.power.data_sets, progress)
        for number, cells in enumerate(supposed_cells(job), 1)
    ]
    return evaluation_of(job, null, maxima)


def evaluation_of(job: Job, null: Floats, maxima: Sequence[Floats]) -> Evaluation:
    plan = job.power
    kept_defects = job.settings.kept_defects
    assert plan is not None
    critical = plan.critical or power.ranked_critical_values(null)
    if plan.critical_by_gumbel:
        fitted = (gumbel_quantile(level, null, kept_defects) for level in power.LEVELS)
        critical = [ranked if value is None else value for value, ranked in zip(fitted, critical, strict=True)]
    powers = [
        power.fitted_powers(found, critical, null, kept_defects)
        if plan.power_by_gumbel
        else power.counted_powers(found, critical)
        for found in maxima
    ]
    return Evaluation(maxima, critical, powers)

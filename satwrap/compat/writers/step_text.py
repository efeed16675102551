"""The main report's lines on the steps of an isotonic cluster."""

from collections.abc import Iterator, Sequence

from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.job import Job
from satwrap.compat.writers.locations import step_names
from satwrap.compat.writers.summary import Line, measure_text
from satwrap.core.scan import Cluster
from satwrap.core.scan_kind import RiskStep
from satwrap.models.rates import RELATIVE_RISK


def step_members(job: Job, cluster: Cluster, steps: Sequence[RiskStep]) -> Iterator[Line]:
    yield "Steps in risk function", str(len(steps))
    for number, step in enumerate(steps, 1):
        yield f"Step {number}", ", ".join(step_names(job, cluster, step.sites))


def step_measures(job: Job, steps: Sequence[RiskStep]) -> Iterator[Line]:
    if len(steps) < 2:
        return
    yield "Isotonic step-wise information:", ""
    if job.layout.axes:
        unit = " km" * job.layout.spherical
        yield "Radius for each step", ", ".join(number_text(step.radius) + unit for step in steps)
    yield "Number of cases by step", ", ".join(f"{step.observed:.0f}" for step in steps)
    yield "Expected cases by step", ", ".join(number_text(step.expected) for step in steps)
    yield "Observed/expected by step", ", ".join(number_text(step.observed / (step.expected or 1)) for step in steps)
    yield "Relative risk by step", ", ".join(measure_text(RELATIVE_RISK, step.relative_risk) for step in steps)

"""The main report's lines on time trends, in a scan for their spatial variation."""

from collections.abc import Iterator

from satwrap.compat.writers.described import Values
from satwrap.compat.writers.formats import number_text
from satwrap.compat.writers.job import Job
from satwrap.engine.cells import Cells
from satwrap.models.poisson.trends import UNBOUNDED, Trends
from satwrap.satscan.dates import date_text


def _change(percent: float, amount: str) -> str:
    if abs(percent) == UNBOUNDED:
        return f"{'+-'[percent < 0]}infinity"
    return f"{amount}% annual {'decrease' if percent < 0 else 'increase'}"


def _risk_function(job: Job, values: Values, side: str) -> str:
    time = job.settings.time
    assert time is not None
    parts = {"year": 1, "month": 2}.get(time.unit, 3)
    start = "/".join(date_text(int(job.cells.calendar.edges[0]), generic=time.unit == "generic").split("/")[:parts])
    middle = f" + {(time.step - 1) / 2:g}" if time.step > 1 else ""
    curve = "e^({:g} + {:g} t + {:g} t^2)".format(*(values[f"{side}_{term}"] for term in ("ITRCPT", "LINEAR", "QUAD")))
    return f"{curve}\nwhere t=({'unit' if time.unit == 'generic' else time.unit} - {start}){middle}"


def _is_curved(job: Job) -> bool:
    model = job.cells.model
    assert isinstance(model, Trends)
    return model.degree == 2


def overall_trend(job: Job, cells: Cells) -> tuple[str, str]:
    whole = cells.part(cells.tallies[0])
    values = {one.satscan.column: whole[one] for one in job.layout.facts.tabled if one.satscan.column.startswith("IN_")}
    if _is_curved(job):
        return "Global Risk Function", _risk_function(job, values, "IN")
    return "Time trend", _change(values["IN_TREND"], number_text(abs(values["IN_TREND"]), 3))


def cluster_trends(job: Job, values: Values) -> Iterator[tuple[str, str]]:
    for label, side in (("Inside", "IN"), ("Outside", "OUT")):
        if _is_curved(job):
            yield f"{label} Risk Function", _risk_function(job, values, side)
        else:
            yield f"{label} time trend", _change(values[f"{side}_TREND"], f"{abs(values[f'{side}_TREND']):.3f}")

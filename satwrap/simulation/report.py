"""A simulation's results in words, as tables of text, and as one offline page."""

import math
from typing import Any

import pandas as pd

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.models.registry import model_named
from satwrap.mrcs.criteria import CRITERIA
from satwrap.mrcs.selection import deciding_criterion
from satwrap.results.figures import palette
from satwrap.results.figures.charts import Chart, Series, as_svg
from satwrap.simulation.design import Design
from satwrap.simulation.draw import Scenario
from satwrap.simulation.outcome import DEFAULT
from satwrap.simulation.tables import ACCURACY, CLUSTER_SHARES
from satwrap.version import __version__

_LABELS = {DEFAULT: "Default"} | {str(name): rule.label for name, rule in CRITERIA.items()}
_EMPTY = "–"


def conclusion(design: Design, summary: pd.DataFrame) -> str:
    criterion = deciding_criterion(design) or DEFAULT
    own, default = (summary.set_index("criterion").loc[name] for name in (criterion, DEFAULT))
    found = f"{int(own['detected']):,} of {wording.counted(design.datasets, 'data set')} ({own['power']:.1%})"
    if not design.clusters:
        return f"With nothing planted, a cluster was reported in {found}; alpha is {design.mrcs.alpha:g}."
    if not own["detected"]:
        return f"No cluster was significant in any of {wording.counted(design.datasets, 'data set')}."
    if criterion == DEFAULT:
        return (
            f"A cluster was significant in {found}. Reporting at {wording.percent(own['modal_size'])}, sensitivity "
            f"was {own['sensitivity']:.3f} and PPV {own['ppv']:.3f}."
        )
    return (
        f"A cluster was significant in {found}. {_LABELS[criterion]} chose {wording.percent(own['modal_size'])} most "
        f"often. Over all its choices, sensitivity was {own['sensitivity']:.3f} and PPV {own['ppv']:.3f}; always "
        f"reporting at {wording.percent(default['modal_size'])} gave {default['sensitivity']:.3f} and "
        f"{default['ppv']:.3f}."
    )


def _estimate(row: Any, name: str) -> str:
    value = row[name]
    error = row[f"{name}_se"]
    return _EMPTY if math.isnan(value) else f"{value:.3f}" + ("" if math.isnan(error) else f" ({error:.3f})")


def _measures(row: Any) -> dict[str, str]:
    return {label: _estimate(row, name) for name, label in ACCURACY.items()}


def _cluster_shares(row: Any) -> dict[str, str]:
    return {label: f"{row[name]:.0%}" if row["detected"] else _EMPTY for name, label in CLUSTER_SHARES.items()}


def summary_cells(summary: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Criterion": _LABELS[row["criterion"]],
            "Power": _estimate(row, "power"),
            "Usual size": wording.percent(row["modal_size"]) if row["detected"] else _EMPTY,
            **_measures(row),
        }
        for row in summary.to_dict("records")
    )


def _section(design: Design, criterion: str, rows: pd.DataFrame) -> dict[str, Any]:
    """One criterion's charts and table. Sizes stand evenly apart, as the small ones would otherwise crowd."""
    sizes = design.candidate_sizes
    at = range(len(sizes))
    ticks = [(float(step), f"{sizes[step]:g}") for step in at[:: math.ceil(len(sizes) / 17)]]
    by_size = rows.set_index("size").reindex(sizes)

    def chart(title: str, y_label: str, *series: Series) -> Chart:
        return Chart(title, "Reported size chosen (%)", y_label, series, x_ticks=ticks, width=460)

    charts = [chart("How often each size was chosen", "Data sets", Series(at, by_size["detected"].tolist(), "bars"))]
    if design.clusters:
        lines = (
            Series(at, [None if math.isnan(y) else y for y in by_size[name]], "dots", colour, ACCURACY[name])
            for name, colour in zip(ACCURACY, palette.DISTINCT, strict=False)
        )
        charts.append(chart("Accuracy where it was chosen", "Mean", *lines))
    table = [
        {"Size": wording.percent(row["size"]), "Data sets": f"{row['detected']:,}", **_measures(row)}
        | _cluster_shares(row)
        for row in rows.to_dict("records")
    ]
    return {"label": _LABELS[criterion], "charts": [as_svg(each) for each in charts], "table": table}


def page(scenario: Scenario, summary: pd.DataFrame, by_size: pd.DataFrame) -> str:
    design = scenario.design
    levels = [level if isinstance(level, tuple) else (level,) for level in design.levels]
    rows = zip(summary_cells(summary).to_dict("records"), summary.to_dict("records"), strict=True)
    criteria = by_size[by_size["criterion"] != DEFAULT].groupby("criterion", sort=False)
    return render(
        "simulation/page.html.j2",
        design=design,
        model=model_named(design.model),
        locations=len(scenario.cluster),
        wording=wording,
        conclusion=conclusion(design, summary),
        summary=[cells | _cluster_shares(row) for cells, row in rows],
        sections=[_section(design, criterion, sizes) for criterion, sizes in criteria],
        levels=[f"{design.planting.level} " + ", ".join(f"{one:g}" for one in level) for level in levels],
        warnings=scenario.warnings,
        version=__version__,
    )

"""The history as the tables that users get."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from satwrap.results.record.cases import beside_ours
from satwrap.surveillance.history import Analysis, Group, History, InnerFinding
from satwrap.surveillance.signals import Signal, SignalDay

_DATE = "datetime64[s]"
_SIGNAL_COLUMNS = {
    **{"signal": "string", "status": "string", "start": _DATE, "end": _DATE, "observed": "Int64", "expected": float},
    **{"recurrence_interval": float, "new_cases": "Int64", "p_value": float, "center": "string", "name": "string"},
    **{"lat": float, "lon": float, "x": float, "y": float, "radius": float, "n_locations": "Int64"},
    **{"locations": "string", "parts": "Int64", "merged_into": "string", "alert": "string"},
}
_DRILLDOWN_COLUMNS = {
    **{"signal": "string", "part": "Int64", "path": "string", "kind": "string", "start": _DATE, "end": _DATE},
    **{"observed": "Int64", "expected": float, "p_value": float, "n_locations": "Int64", "locations": "string"},
}
_ANALYSIS_COLUMNS = {
    **{"status": "string", "start": _DATE, "end": _DATE, "cases": "Int64", "recurrence_interval": float},
    "problem": "string",
}


def _by_day_and_group(history: History, rows: Sequence[tuple[Any, Group, dict]], types: dict[str, Any]) -> pd.DataFrame:
    by = list(beside_ours(["date", *types], history.by).values())
    flat = [{"date": day, **dict(zip(by, group, strict=False)), **own} for day, group, own in rows]
    types = {"date": _DATE, **dict.fromkeys(by, "string"), **types}
    table = pd.DataFrame(flat, columns=list(types), dtype=object).astype(types)
    return table.sort_values("date", kind="stable", ignore_index=True)


def _signal_row(signal: Signal, signal_day: SignalDay) -> dict[str, Any]:
    row: dict[str, Any] = {"signal": signal.id, "status": signal_day.status, "new_cases": signal_day.new_cases}
    row["alert"] = signal_day.alert
    if not signal_day.findings:
        return row | {"merged_into": signal.merged_into and signal.merged_into.id}
    likeliest = signal_day.findings[0]
    return {
        **row,
        **likeliest.model_dump(include={"end", "recurrence_interval", "p_value", "center", "name", "radius"}),
        **likeliest.position,
        "start": signal_day.start,
        "observed": round(signal_day.observed),
        "expected": signal_day.expected,
        "n_locations": len(signal_day.locations),
        "locations": ";".join(signal_day.locations),
        "parts": len(signal_day.findings),
    }


def signal_table(history: History, signals: Sequence[Signal]) -> pd.DataFrame:
    rows = [(own.day, signal.group, _signal_row(signal, own)) for signal in signals for own in signal.days]
    return _by_day_and_group(history, rows, _SIGNAL_COLUMNS)


def drilldown_table(history: History, signals: Sequence[Signal]) -> pd.DataFrame:
    def row(inner: InnerFinding) -> dict[str, Any]:
        observed = None if inner.observed is None else round(inner.observed)
        places = {"n_locations": len(inner.locations), "locations": ";".join(inner.locations)}
        return inner.model_dump() | {"observed": observed} | places

    rows = [
        (signal_day.day, signal.group, {"signal": signal.id, "part": part, **row(inner)})
        for signal in signals
        for signal_day in signal.days
        for part, finding in enumerate(signal_day.findings, 1)
        for inner in finding.within
    ]
    return _by_day_and_group(history, rows, _DRILLDOWN_COLUMNS)


def signal_case_table(history: History, signals: Sequence[Signal]) -> pd.DataFrame:
    types = {"signal": "string", "first_seen": _DATE, "last_seen": _DATE}
    cases = [(signal, key) for signal in signals for key in signal.first_seen]
    rows = [signal.rows[key] for signal, key in cases]
    headings = beside_ours(list(types), dict.fromkeys([*history.columns, *(name for row in rows for name in row)]))
    own_columns = pd.DataFrame(rows, columns=list(headings), dtype="string")
    seen = [(signal.id, signal.first_seen[key], signal.last_seen[key]) for signal, key in cases]
    ours = pd.DataFrame(seen, columns=list(types), dtype=object)
    return ours.astype(types).join(own_columns.rename(columns=headings))


def status_of(analysis: Analysis) -> str:
    if analysis.failure is not None:
        return "failed"
    if analysis.findings:
        return "signal"
    return "incomplete" if analysis.doubts else "no signal" if analysis.cases else "no cases"


def analysis_table(history: History) -> pd.DataFrame:
    def row(analysis: Analysis) -> dict[str, Any]:
        return analysis.model_dump(include={"start", "end"}) | {
            "status": status_of(analysis),
            "cases": analysis.cases if analysis.end else None,
            "recurrence_interval": analysis.strongest,
            "problem": analysis.failure or " ".join(filter(None, [*analysis.checks, analysis.blind_spot])) or None,
        }

    rows = [(day, analysis.group, row(analysis)) for day, analyses in history.days.items() for analysis in analyses]
    return _by_day_and_group(history, rows, _ANALYSIS_COLUMNS)

"""`satwrap compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from satwrap.core.display.terminal import progress_bar, say, show_table, show_warnings

if TYPE_CHECKING:
    from satwrap.compat.compare.api import Comparison

SHOWN_CLUSTERS = 10
SHOWN_DIFFERENCES = 20


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A params.yaml, or a SaTScan .prm file.")],
    recorded: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An output file of a SaTScan run, in place of the program.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
) -> None:
    """Check the Python engine against SaTScan. The exit status is 1 if they differ."""
    from satwrap.compat.compare.api import compare

    with progress_bar() as progress:
        comparison = compare(source, recorded=recorded, progress=progress)
    show_warnings(comparison.warnings)
    if as_json:
        print(json.dumps(comparison.as_dict(), indent=2, allow_nan=False))
    else:
        _show(comparison)
    if not comparison.agrees:
        raise typer.Exit(1)


def _text(value: Any, form: str = ".9g") -> str:
    return "-" if value is None else format(value, form) if isinstance(value, float) else str(value)


def _cluster_row(pair: dict[str, Any]) -> list[str]:
    forms = {"n_locations": "g", "statistic": ".6f", "p_value": ".3g"}
    return [str(pair["cluster"]), *(_text(value, form) for key, form in forms.items() for value in pair[key].values())]


def _show(comparison: "Comparison") -> None:
    say(f"satwrap against {comparison.against}\n")
    if comparison.clusters:
        size = comparison.clusters[-1]["size"]
        say("The first clusters" + ("" if size is None else f" at size {size:g}%") + ":")
        rows = [_cluster_row(pair) for pair in comparison.clusters if pair["size"] == size]
        header = ("cluster", "locations", "(SaTScan)", "statistic", "(SaTScan)", "p-value", "(SaTScan)")
        show_table(header, rows[:SHOWN_CLUSTERS])
        say()
    failed = [difference.check for difference in comparison.differences]
    checks = []
    for name, count in comparison.compared.items():
        verdict = "DIFFERS" if name in failed else "agrees" if count else "none to compare"
        checks.append((name, str(count), str(failed.count(name)), verdict))
    show_table(("check", "compared", "different", "result"), checks)
    if (test := comparison.null_test) is not None:
        say(
            f"\nNull maxima, {test['satwrap']} against {test['satscan']}: "
            f"Kolmogorov-Smirnov distance {test['distance']:.3f}, p = {test['p_value']:.2g}."
        )
    say()
    for found in comparison.differences[:SHOWN_DIFFERENCES]:
        size_text = "" if found.size is None else f"size {found.size:g}%, "
        say(f"{size_text}{found.where}: satwrap {_text(found.satwrap)}, SaTScan {_text(found.satscan)}")
    more = " --json lists them all." if len(failed) > SHOWN_DIFFERENCES else ""
    say(f"The two differ in {len(failed)} value(s).{more}" if failed else "The two agree.")

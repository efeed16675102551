"""`satwrap simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from satwrap.cli.analyze import Scheduler, dask_client
from satwrap.core.display.terminal import progress_bar, say, show_warnings


def command(
    study: Annotated[Path, typer.Argument(metavar="FILE", help="A study.yaml.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results.")] = None,
    datasets: Annotated[int | None, typer.Option(metavar="N", help="Data sets to draw.")] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Monte Carlo replicates of each.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of the random numbers.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one a core.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Plant clusters on a map, and measure how well each criterion finds them.

    After an interruption, the same command goes on where it stopped.
    """
    from satwrap.simulation import api

    scenario = api.load(study, output=out, datasets=datasets, replicates=replicates, seed=seed, workers=workers)
    show_warnings(scenario.warnings)
    folder = Path(scenario.design.output)
    with dask_client(scheduler) as client, progress_bar() as progress:
        simulation = api.run(scenario, folder, progress=progress, client=client)
    say(api.as_text(scenario, simulation))
    say(f"\nStandard errors are in brackets. Tables and report.html are in {folder}")

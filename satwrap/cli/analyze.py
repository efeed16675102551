"""`satwrap analyze`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from satwrap.core.display.terminal import progress_bar, show_notes, show_warnings
from satwrap.core.errors import InputError, RunError

CONNECT_SECONDS = 10

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over the Dask cluster at this address.")
]


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """Yields a client of the scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask. In the clone of satwrap, run: pip install ".[dask]"') from error
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address of the form tcp://HOST:PORT.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Give an address of the form tcp://HOST:PORT.") from error
    except OSError as error:
        raise RunError(f"No Dask scheduler answers at {address}. Start one, or correct the address.") from error
    with client:
        yield client


def command(
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A params.yaml, or a SaTScan .prm file.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder.")] = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="python or satscan.")] = None,
    criterion: Annotated[
        str | None, typer.Option(metavar="NAME", help="auto, none, gini, scic1, scic2, clic, elbow, mcs_p or mchs_p.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Monte Carlo replicates.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of the random numbers.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one a core.")] = None,
    locations: Annotated[
        str | None, typer.Option(metavar="KIND", help="areas, or persons, whom the report never names or draws.")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the clusters, choose their reported size and write the results.

    An option given here takes the place of the file's own setting.
    """
    from satwrap import api
    from satwrap.cli.results import save_and_show

    mrcs = None if criterion is None else {"criterion": criterion}
    overrides = {"output": out, "engine": engine, "mrcs": mrcs, "replicates": replicates, "seed": seed}
    privacy = None if locations is None else {"locations": locations}
    settings, study = api.load_all(source, workers=workers, privacy=privacy, **overrides)
    api.check_output(settings, study)
    show_warnings(study.warnings)
    show_notes(study.notes)
    with dask_client(scheduler) as client, progress_bar() as progress:
        result = api.run_all(study, settings, progress=progress, client=client)
    save_and_show(result, settings.output, said=(*study.warnings, *study.notes))

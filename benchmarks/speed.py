"""Times satwrap on data that it makes up. Keep the machine quiet meanwhile."""

import argparse
import multiprocessing
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from processes import Command, cost, installed, median_seconds, seconds_to_stop

Figures = Iterator[tuple[str, str]]


def _write(*arguments: Any, **keys: Any) -> Path:
    from workloads import write_analysis

    return write_analysis(*arguments, **keys)


def analysis(folder: Path, locations: int, **keys: Any) -> Command:
    """The data are made in another process, because a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return [installed("satwrap"), "analyze", pool.submit(_write, folder, locations, **keys).result()]


def small_case(folder: Path) -> Path:
    """A `.prm` of 69 districts. Running it also fills the cache of compiled code."""
    cost(analysis(folder, 69))
    return folder / "results" / "satscan" / "analysis.prm"


def first_run(folder: Path) -> Figures:
    prm = small_case(folder / "small")
    commands = {"satwrap-batch": [installed("satwrap-batch"), prm], "analyze": analysis(folder / "first", 69)}
    for name, command in commands.items():
        yield f"first run of {name}, compiling included", str(cost(command, NUMBA_CACHE_DIR=str(folder / name)))


def start_up(folder: Path) -> Figures:
    commands = [[installed("satwrap-batch"), small_case(folder / "small")], analysis(folder / "again", 69)]
    for name, seconds in zip(("satwrap-batch", "analyze"), median_seconds(commands, 9), strict=True):
        yield f"{name}, 69 districts, whole process", f"{seconds:.2f} s"


def sizes(folder: Path) -> Figures:
    for locations in (69, 3000):
        many = analysis(folder / f"many-{locations}", locations)
        one = analysis(folder / f"one-{locations}", locations, mrcs={"sizes": [50]})
        times = median_seconds([many, one], 5)
        yield (
            f"17 sizes over one, {locations:,} locations",
            "{:.2f} s / {:.2f} s = {:.2f}".format(*times, times[0] / times[1]),
        )


def large_maps(folder: Path) -> Figures:
    yield "30,000 locations at 50%", str(cost(analysis(folder / "wide", 30_000)))
    capped = analysis(folder / "capped", 200_000, window={"max_radius": 10})
    yield "200,000 locations, about 300 within the radius", str(cost(capped))
    yield "5 million case rows at 3,000 locations", str(cost(analysis(folder / "rows", 3000, rows=5_000_000)))


def ctrl_c(folder: Path) -> Figures:
    command = analysis(folder / "long", 30_000, replicates=99_999)
    waits = [seconds_to_stop(command, after) for after in (2, 5, 10, 20)]
    yield "Ctrl-C on 30,000 locations, the slowest of 4 moments", f"{max(waits):.2f} s"


def ordinal_study(folder: Path) -> Figures:
    command: Command = [sys.executable, Path(__file__).with_name("ordinal_study.py")]
    cost([*command, "--datasets", "2"])
    yield "ordinal design, 1,000 data sets", str(cost(command))


def _median_call(call: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_process(folder: Path) -> Figures:
    from workloads import of_each_model

    import satwrap

    calls: dict[str, Callable[[], object]] = {
        "satwrap.batch.run": partial(satwrap.batch.run, small_case(folder / "small"))
    }
    for model, table in of_each_model(69).items():
        calls[f"satwrap.analyze, {model}"] = partial(satwrap.analyze, table, model=model)
    for name, call in calls.items():
        yield f"{name}, 69 districts, in a running process", f"{1000 * _median_call(call, 101):.1f} ms"


def scaling(folder: Path) -> Figures:
    from workloads import places

    import satwrap

    satwrap.analyze(places(69), model="poisson")
    for locations, replicates in ((1000, 9999), (3162, 9999), (10_000, 9999), (3162, 999), (3162, 99_999)):
        table = places(locations)
        start = time.perf_counter()
        satwrap.analyze(table, model="poisson", replicates=replicates)
        seconds = time.perf_counter() - start
        work = locations**2 / 2 * replicates
        yield (
            f"{locations:,} locations, {replicates:,} replicates",
            f"{seconds:.2f} s, {1e12 * seconds / work:.0f} ps a window and replicate",
        )


# The last two load satwrap here, which would raise the peak memory of any later child.
PARTS = {
    part.__name__: part for part in (first_run, start_up, sizes, large_maps, ctrl_c, ordinal_study, in_process, scaling)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().only
    with tempfile.TemporaryDirectory() as scratch:
        small_case(Path(scratch, "warm"))
        for name in filter(chosen.__contains__, PARTS):
            Path(scratch, name).mkdir()
            for label, figure in PARTS[name](Path(scratch, name)):
                print(f"{label:60} {figure}", flush=True)


if __name__ == "__main__":
    main()

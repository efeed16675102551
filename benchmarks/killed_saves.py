"""Kills saves at random moments, and counts what they leave. Needs Linux or macOS.

    python benchmarks killed_saves [KILLS]

Each save is forked from this process, and replaces the example's results with those of another seed. Half go to a
folder that holds only results, and half to one with a user's file, where the files must move in one by one.
"""

import os
import random
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import satwrap
from satwrap.cli import main as command

Files = dict[str, bytes]


def contents(folder: Path) -> Files:
    """A GeoPackage holds the time of its writing, so only its length counts."""
    paths = (path for path in folder.rglob("*") if path.is_file() and "/." not in f"/{path.relative_to(folder)}")
    found = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return {name: b"%d" % len(raw) if name.endswith(".gpkg") else raw for name, raw in found.items()}


def save_for(seconds: float | None, result: satwrap.Result, folder: Path) -> float:
    """Save in a child, which is killed after so long. Returns how long it lived."""
    began = time.monotonic()
    if not (child := os.fork()):
        try:
            result.save(folder)
        finally:
            os._exit(0)
    if seconds is not None:
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return time.monotonic() - began


def trial(results: list[satwrap.Result], folder: Path, kills: int) -> Counter[str]:
    whole = []
    for result in results:
        result.save(folder)
        whole.append(contents(folder))
    assert whole[0] != whole[1]
    draws = random.Random(1)
    left = Counter[str]()
    present = 1
    limit = save_for(None, results[present], folder)
    for _ in range(kills):
        save_for(draws.uniform(0, limit), results[1 - present], folder)
        how = "" if contents(folder) in whole else ", once opened"
        satwrap.Result.load(folder)
        if contents(folder) not in whole:
            sys.exit(f"A kill left a broken result in {folder}.")
        is_new = contents(folder) != whole[present]
        left[f"whole {'new' if is_new else 'earlier'}{how}"] += 1
        present ^= is_new
        limit *= 0.93 if is_new else 1.03  # so that, on a busy machine too, the kills cover the whole save
    return left


def main(kills: int) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        try:
            command(["init", scratch])
        except SystemExit as stop:
            assert not stop.code
        results = [satwrap.analyze(home / "params.yaml", seed=seed, replicates=99, workers=1) for seed in (1, 2)]
        (home / "mixed").mkdir()
        (home / "mixed" / "notes.txt").touch()
        for name in ("alone", "mixed"):
            print(name, dict(trial(results, home / name, kills // 2)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)

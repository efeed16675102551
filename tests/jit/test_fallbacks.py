"""A cache that cannot be read, a compiler that fails, and a Dask cluster with no workers."""

import json
import logging
import os
import subprocess
import sys
import threading

import pytest

from satwrap.jit import lanes
from tests.conftest import ROOT
from tests.results.samples import analyze, table

# A kernel that uses lanes, a helper and a function in a named tuple, run both compiled and as plain Python.
SCRIPT = """
from typing import Any, NamedTuple
import numpy as np
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, store, zero_lanes

class Step(NamedTuple):
    change: Any

@helper
def doubled(values):
    return values * 2

@kernel
def first_above(step, row):
    store(row, larger(step.change(load(row)) - 3, 0))
    return lowest_bit(above(load(row), 10))

def row():
    found = zero_lanes((), np.float32)
    found[:] = range(len(found))
    return found

print(first_above(Step(doubled), row()), first_above.__wrapped__(Step(doubled), row()))
"""

# Neighbours, the pass over the data, the sampler and the replicates, in lanes of 64 and of 16 bits.
REAL_SCAN = """
import json, sys
from satwrap.analysis.backends.python import scan
from tests.engine.random_studies import make_study

found = scan(*make_study(sys.argv[1], 1, places=40, replicates=99))
clusters = [(size, one.sites.tolist(), one.llr, one.p_value) for size, own in found.clusters.items() for one in own]
compilers = [name for name in ("satwrap.jit.cache", "satwrap.jit.plain") if name in sys.modules]
print(json.dumps({"clusters": clusters, "null": found.null.tolist(), "compilers": compilers}))
"""


def run(tmp_path, start, cache):
    (tmp_path / "script.py").write_text(start + SCRIPT, encoding="utf-8")
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    own = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0", "SATWRAP_PLAIN_NJIT": "0", "PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], env=os.environ | own, capture_output=True, text=True
    )
    assert done.stdout.split() == ["7", "7"], done.stderr
    return done.stderr


def test_a_cache_that_cannot_be_read_costs_only_time(tmp_path):
    # No one, not even the administrator, can look into a folder with too long a name.
    assert "Set NUMBA_CACHE_DIR" in run(tmp_path, "", tmp_path / ("x" * 300))


def test_plain_njit_takes_over_if_the_compiler_fails(tmp_path):
    start = "import satwrap.jit.compiler as c\nc.llvm = None\n"
    assert run(tmp_path, start, tmp_path / "cache").count("plain njit") == 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["poisson", "bernoulli", "exponential"])
def test_a_real_scan_through_plain_njit_gives_the_usual_answer(model):
    command = [sys.executable, "-c", REAL_SCAN, model]
    printed = {}
    for plain in ("0", "1"):
        environment = os.environ | {"NUMBA_DISABLE_JIT": "0", "SATWRAP_PLAIN_NJIT": plain}
        if plain == "1":
            environment["NUMBA_OPT"] = "0"  # this way is never cached, and optimising takes a third of its time
        done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        printed[plain] = json.loads(done.stdout)
    usual = printed["0"]
    fallback = printed["1"]
    assert usual.pop("compilers") == ["satwrap.jit.cache"]
    assert fallback.pop("compilers") == ["satwrap.jit.plain"]
    assert usual["clusters"]
    assert len(set(usual["null"])) > 50
    assert fallback == usual


def test_plain_njit_knows_every_function_of_lanes():
    from satwrap.jit.plain import OF_LANES

    own = {name for name, value in vars(lanes).items() if getattr(value, "__module__", None) == lanes.__name__}
    assert own - {"lane_count", "zero_lanes"} == set(OF_LANES)


def test_a_cluster_with_no_workers_says_so_and_goes_on_when_one_comes():
    distributed = pytest.importorskip("distributed")
    data, keys = table("poisson")
    told = threading.Event()
    handler = logging.Handler()
    handler.emit = lambda record: "no workers" in record.getMessage() and told.set()
    logging.getLogger("satwrap").addHandler(handler)
    options = {"n_workers": 0, "processes": False, "protocol": "tcp", "dashboard_address": None, "host": "127.0.0.1"}
    try:
        with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
            threading.Thread(target=lambda: (told.wait(20), cluster.scale(1))).start()
            assert len(analyze(data, client=client, **keys).clusters) == 2
    finally:
        logging.getLogger("satwrap").removeHandler(handler)
    assert told.is_set()

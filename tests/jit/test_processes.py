"""The cache of compiled code, Ctrl-C and Dask, with real processes."""

import os
import signal
import subprocess
import sys

import pytest

from satwrap.analysis.backends.python import scan
from tests.conftest import ROOT
from tests.engine.random_studies import make_study

PREAMBLE = """import sys
from satwrap.analysis.backends.python import scan
from tests.engine.random_studies import make_study
"""
WHOLE_SCAN = "print(scan(*make_study('poisson', 1)).null.sum(), 'satwrap.jit.compiler' in sys.modules)"
ONE_KERNEL = (
    "from tests.engine.random_studies import replicates\n"
    "print(next(replicates(*make_study('normal', 1)[1:]))[0].tolist(), 'satwrap.jit.compiler' in sys.modules)"
)


def start(code, cache=None):
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "0"} | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-c", PREAMBLE + code]
    return subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def finish(process):
    """The answer, whether anything was compiled, and the notices."""
    out, notices = process.communicate()
    assert process.returncode == 0, notices
    answer, compiled = out.rsplit(maxsplit=1)
    return answer, compiled == "True", notices


@pytest.mark.slow
def test_processes_that_start_together_leave_a_cache_that_spares_the_next_one(tmp_path):
    first, second = map(finish, [start(WHOLE_SCAN, tmp_path), start(WHOLE_SCAN, tmp_path)])
    assert first[0] == second[0]
    assert "Compiling" in first[2] + second[2]
    assert finish(start(WHOLE_SCAN, tmp_path)) == (first[0], False, "")
    assert {path.suffix for path in (tmp_path / "satwrap").iterdir()} == {".bin"}


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    answer = finish(start(ONE_KERNEL, tmp_path))[0]
    (cached,) = (tmp_path / "satwrap").iterdir()
    cached.write_bytes(cached.read_bytes()[:-9])
    assert finish(start(ONE_KERNEL, tmp_path))[:2] == (answer, True)
    again, _, notices = finish(start(ONE_KERNEL, cache=cached))  # a file, where a folder is needed
    assert again == answer
    assert "Set NUMBA_CACHE_DIR" in notices


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_scan_that_would_take_hours():
    process = start(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "analysis = make_study('poisson', 1, places=3000, replicates=9_999_999, workers=2)\n"
        "scan(*analysis, progress=lambda stage, share: 'replicates' in stage and print(share, flush=True))"
    )
    try:
        assert process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
    finally:
        process.kill()


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(client):
    small = make_study("ordinal", 1, days=4, replicates=999)
    assert scan(*small, client=client).null.tolist() == scan(*small).null.tolist()

    large = make_study("poisson", 1, places=1000, replicates=19_999)
    workers = client.run(os.getpid)
    killed = []

    def kill_one(stage, share):
        if "replicates" in stage and 0 < share < 0.5 and not killed:
            killed.append(next(iter(workers.values())))
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    local = scan(*large).null.tolist()
    assert scan(*large, client=client, progress=kill_one).null.tolist() == local
    assert killed

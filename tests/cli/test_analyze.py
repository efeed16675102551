import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import satwrap
from satwrap import Result, api
from satwrap.cli.commands import COMMANDS, main
from satwrap.core.display import terminal
from tests.results.samples import write_project


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.delenv("SATWRAP_DEBUG", raising=False)

    def ran(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return stop.value.code, " ".join(out.split()), err

    return ran


@pytest.fixture
def params(tmp_path):
    return write_project(tmp_path / "my étude")


def test_it_writes_beside_the_file_and_prints_the_finding(run, params):
    status, out, _ = run("analyze", params)
    assert status == 0
    assert "2 significant clusters" in out
    assert "default size of 50% would have reported 1 cluster" in out
    assert Result.load(params.with_name("results")).chosen_size == 8


def test_flags_override_the_file(run, params, tmp_path):
    flags = ["--criterion", "clic", "--replicates", 199, "--seed", 5, "--workers", 1, "--engine", "python"]
    assert run("analyze", params, "--out", tmp_path / "there", *flags)[0] == 0
    result = Result.load(tmp_path / "there")
    assert (result.criterion, len(result.null_maxima), result.settings.seed) == ("clic", 199, 5)


def test_the_satscan_folder_can_be_analysed_again_but_not_onto_itself(run, params):
    run("analyze", params)
    first = params.with_name("results")
    prm = first / "satscan" / "analysis.prm"
    status, _, err = run("analyze", prm, "--out", first)
    assert status == 2
    assert "is an input" in err
    assert run("analyze", prm, "--seed", 4)[0] == 0
    again = Result.load(prm.with_name("results"))
    assert again.settings.seed == 4
    assert again.clusters["llr"].tolist() == pytest.approx(Result.load(first).clusters["llr"].tolist())


@pytest.mark.parametrize(
    ("flags", "named"),
    [(["--replicates", 9], "replicates"), (["--criterion", "ginni"], "`gini`"), (["--seed", "x"], "--seed")],
)
def test_bad_settings_leave_earlier_results(run, params, flags, named):
    run("analyze", params)
    stored = params.with_name("results") / "result.json"
    before = stored.read_bytes()
    status, _, err = run("analyze", params, *flags)
    assert status == 2
    assert named in err
    assert stored.read_bytes() == before


def test_an_unusable_folder_is_refused_before_the_scan(run, params, monkeypatch):
    monkeypatch.setattr(api, "run", lambda *_, **__: pytest.fail("it scanned"))
    params.with_name("clusters.csv").write_text("mine", encoding="utf-8")
    status, _, err = run("analyze", params, "--out", params.parent)
    assert status == 2
    assert "clusters.csv" in err


def test_a_loop_over_the_scanning_size_is_told_once(run, params):
    run("analyze", params)
    write_project(params.parent, "window: {max_size: 25}")
    assert run("analyze", params)[2].count("same data at max_size 50") == 1


def test_a_fault_of_our_own_is_one_message(run, params, monkeypatch):
    monkeypatch.setattr(api, "run", lambda *_, **__: 1 / 0)
    status, _, err = run("analyze", params)
    assert (status, err.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in err


def test_a_scheduler_without_the_extra_names_it(run, params, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("analyze", params, "--scheduler", "inproc://unused")
    assert status == 2
    assert ".[dask]" in err


def test_a_scheduler_gives_the_local_result(run, params):
    from distributed import LocalCluster

    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        assert run("analyze", params, "--scheduler", cluster.scheduler_address)[0] == 0
        assert cluster.scheduler.n_tasks > 0
    spread = Result.load(params.with_name("results"))
    local = satwrap.analyze(params)
    assert spread.null_maxima.tolist() == local.null_maxima.tolist()
    pd.testing.assert_frame_equal(spread.mrcs, local.mrcs)


def test_help_lists_every_command(run):
    status, out, _ = run("--help")
    assert status == 0
    assert all(f" {name} " in out for name in COMMANDS)
    assert run("--version")[:2] == (0, f"satwrap {satwrap.__version__}")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_long_run_cleanly(params):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from satwrap.cli import main; from satwrap.core.display import terminal; terminal.LOG_SECONDS = 0; main()"
    )
    command = [sys.executable, "-c", script, "analyze", params, "--replicates", "9999999"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        assert any("left" in line for line in child.stderr)
        child.send_signal(signal.SIGINT)
        rest = child.stderr.read()
    assert child.returncode == 130
    assert rest.endswith("Interrupted.\n")
    assert "Traceback" not in rest
    assert not params.with_name("results").exists()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_the_time_left(capsys, monkeypatch, is_terminal):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar() as progress:
        progress("Replicates", 0.0)
        assert capsys.readouterr().err == ""
        now[0] = 20.0
        progress("Replicates", 0.25)
    assert "about 60 s left" in capsys.readouterr().err


def test_control_characters_from_a_file_are_shown_not_obeyed(capsys):
    terminal.say("a\x1b[2Jb")
    assert capsys.readouterr().out == "a\\x1b[2Jb\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("room", [1_000, 50_000])
def test_running_out_of_room_leaves_the_earlier_results(run, params, room):
    import resource

    run("analyze", params)
    before = {path: path.read_bytes() for path in params.parent.rglob("*") if path.is_file()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        status, _, err = run("analyze", params, "--seed", 2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert "could not be written" in err
    assert {path: path.read_bytes() for path in before} == before
    assert all(".satwrap-draft" in path.parts for path in params.parent.rglob("*.*") if path not in before)

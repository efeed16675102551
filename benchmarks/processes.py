"""Times whole processes. Needs Linux or macOS."""

import os
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

Command = list[str | Path]

_MIB = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss


class Cost(NamedTuple):
    seconds: float
    memory: float  # the peak, in MiB

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.memory:,.0f} MiB"


def installed(name: str) -> Path:
    return Path(sys.executable).with_name(name)


def cost(command: Command, *, status: int = 0, **environment: str) -> Cost:
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=os.environ | environment)
    assert child.stdout is not None
    output = child.stdout.read()
    _, ending, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(ending)
    if child.returncode != status:
        sys.exit(f"{command} ended with status {child.returncode}:\n{output.decode()}")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / _MIB)


def median_seconds(commands: list[Command], runs: int) -> list[float]:
    """The commands take turns, so that a busy spell slows them alike."""
    rounds = [[cost(command).seconds for command in commands] for _ in range(runs)]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def seconds_to_stop(command: Command, after: float) -> float:
    """From Ctrl-C to the end of the process."""

    def heed_ctrl_c() -> None:  # a background job would inherit a handler that ignores it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, preexec_fn=heed_ctrl_c)
    time.sleep(after)
    start = time.perf_counter()
    child.send_signal(signal.SIGINT)
    if child.wait() != 128 + signal.SIGINT:
        sys.exit(f"{command} was not interrupted: it ended with status {child.returncode}")
    return time.perf_counter() - start

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from satwrap.cli import main
from satwrap.jit.kernels import FALLBACK

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(autouse=True)
def every_kernel_is_cached(caplog):
    """A kernel that our compiler refuses still gives right answers, but compiles anew in every process."""
    yield
    assert not [record.getMessage() for record in caplog.get_records("call") if record.msg == FALLBACK]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("../shared is absent")
    return folder


@pytest.fixture(scope="session")
def satscan_bin():
    """The real SaTScan."""
    if not os.environ.get("SATSCAN_BIN"):
        pytest.skip("SATSCAN_BIN is not set")
    return Path(os.environ["SATSCAN_BIN"])


@pytest.fixture
def run(capsys, monkeypatch):
    """The `satwrap` command in this process. It gives the exit status and all that was printed."""
    monkeypatch.delenv("SATWRAP_DEBUG", raising=False)

    def status_and_output(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code or 0, "".join(capsys.readouterr())

    return status_and_output

import pytest

from tests.app.serving import App


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    """One server for all the tests that leave it running. Its folder has a neighbour, which it must not touch."""
    running = App(tmp_path_factory.mktemp("app") / "studies")
    yield running
    running.stop()

"""One real Prefect server on loopback. Prefect is imported only once its settings are in place."""

import logging
import os
import sys
from importlib.util import find_spec

import pytest

from tests.support.cluster import started
from tests.support.commands import free_port, is_listening, wait_until

PREFECT = [sys.executable, "-m", "prefect"]
_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


@pytest.fixture(scope="session")
def port_and_home(tmp_path_factory):
    """Prefect reads these once, though a worker of pytest may leave this package and come back."""
    return free_port(), tmp_path_factory.mktemp("prefect")


@pytest.fixture(scope="package")
def settings(port_and_home):
    if find_spec("prefect") is None:
        pytest.skip("the flows extra is not installed")
    port, home = port_and_home
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(home))
        patch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{port}/api")
        for name, value in _QUIET.items():
            patch.setenv(name, value)
        # Prefect takes over the root logger, which other tests read.
        patch.setattr(logging.root, "handlers", [])
        yield port


@pytest.fixture(scope="package")
def flows(settings):
    return pytest.importorskip("photograde_flows")


@pytest.fixture(scope="package")
def server(settings):
    """A client of the server."""
    with started([*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", settings]) as child:
        from prefect import get_client
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        wait_until(lambda: is_listening(settings) or child.poll() is not None)
        with get_client(sync_client=True) as client:
            yield client
        APILogWorker.drain_all()
        EventsWorker.drain_all()

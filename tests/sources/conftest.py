import pytest

from photograde.filesystems import retries
from photograde.sources.web import hosts
from tests.support.web import WebServer


@pytest.fixture
def serve(monkeypatch):
    """Starts web servers, for a client with little patience."""
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0.2)
    servers = []

    def start(answer, tls=None):
        servers.append(WebServer(answer, tls))
        return servers[-1]

    yield start
    for server in servers:
        server.close()
    # A later server may be given the same port.
    hosts._by_loop.clear()

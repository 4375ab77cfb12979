import os
import re
import secrets
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from photograde.jit import switch
from tests.support.commands import free_port, is_listening, wait_until
from tests.support.photos import photo_bytes, write_files, write_rated
from tests.support.s3 import Bucket, Proxy

settings.register_profile("seeded", deadline=None, derandomize=True, database=None)
settings.load_profile("seeded")

# Fixtures that start a server or a browser or read the rated photos, and what starts a process.
_SLOW_FIXTURES = {"browser", "cloud", "data", "moto_port", "port_and_home"}
_SLOW_NAMES = {"scheduler", "spawn", "started", "subprocess"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # A parameter may be called `data` too.
        given = " ".join(str(mark.args[0]) for mark in item.iter_markers("parametrize"))
        fixtures = set(item.fixturenames) - set(re.findall(r"\w+", given))
        if fixtures & _SLOW_FIXTURES or _SLOW_NAMES & set(item.function.__code__.co_names):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of rated photos."""
    folder = os.environ.get("PHOTOGRADE_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    pytest.skip("PHOTOGRADE_DATA does not name the folder of rated photos (docs/data.md)")


def _failing_if_skipped(report):
    if report.skipped and os.environ.get("PHOTOGRADE_REQUIRE_ALL"):
        report.outcome, report.longrepr = "failed", f"CI skips nothing: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failing_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failing_if_skipped((yield))


@pytest.fixture(autouse=True)
def _isolated(tmp_path_factory, monkeypatch):
    """No test can reach the user's cache, credentials or buckets."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "PHOTOGRADE_CACHE": tmp_path_factory.mktemp("cache"),
        "AWS_ACCESS_KEY_ID": "test-key-id",
        "AWS_SECRET_ACCESS_KEY": "test-secret-value",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}",
    }.items():
        monkeypatch.setenv(name, str(value))


@pytest.fixture(scope="session", autouse=True)
def _kernels_hold():
    """NumPy would stand in for a broken kernel, and every test would pass."""
    yield
    assert not switch.given_up.locked()


@pytest.fixture
def photos(tmp_path):
    """A folder of six good photos."""
    return write_files(tmp_path / "photos", photo_bytes(6))


@pytest.fixture
def labels(tmp_path):
    return write_rated(tmp_path / "rated")


@pytest.fixture(scope="session")
def moto_port():
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: is_listening(port))
            yield port
        finally:
            server.kill()


@pytest.fixture
def bucket(moto_port, monkeypatch):
    """An empty bucket that the usual AWS variables lead to."""
    with Proxy(moto_port) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        yield Bucket(f"photos-{secrets.token_hex(4)}", proxy)
        proxy.shutdown()


@pytest.fixture
def datasets(monkeypatch, tmp_path):
    module = pytest.importorskip("datasets")
    # Not by the variable: the hub's client and any decoder started now would keep it for good.
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    monkeypatch.setattr(module.config, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(module.config, "HF_UPDATE_DOWNLOAD_COUNTS", False)
    monkeypatch.setattr(module.config, "HF_DATASETS_CACHE", tmp_path / "hf")
    return module

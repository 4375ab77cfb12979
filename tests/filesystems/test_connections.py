"""What a process that outlives its runs must not keep, and servers that are refused."""

import os
import pickle
import re
from collections import deque

import fsspec
import pytest
from distributed import Client, LocalCluster
from fsspec.implementations.memory import MemoryFileSystem

import photograde
from photograde.filesystems import connections
from photograde.filesystems.location import Location
from tests.support.commands import free_port
from tests.support.photos import photo_bytes


class Hub(MemoryFileSystem):
    """Like Hugging Face's, it keeps each listing whatever it is told."""

    protocol = "hub"

    def __init__(self, **options):
        super().__init__(**options)
        self.dircache = {}

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("hub://"))

    def ls(self, path, detail=True, **options):
        return self.dircache.setdefault((path, detail), super().ls(path, detail, **options))


@pytest.fixture
def hub(monkeypatch):
    monkeypatch.setattr(Hub, "store", {})
    monkeypatch.setattr(Hub, "pseudo_dirs", [""])
    fsspec.register_implementation("hub", Hub, clobber=True)
    return lambda files: Hub().pipe({f"/in/{name}": data for name, data in files.items()})


@pytest.mark.slow
def test_the_next_run_sees_new_files(hub):
    hub(photo_bytes(1))
    assert photograde.score_source("hub://in", model="piqe").listed == 1
    hub(photo_bytes(2))
    assert len(Location.parse("hub://in").children()) == 2
    hub(photo_bytes(3))
    assert photograde.score_source("hub://in", model="piqe").listed == 3


def test_a_worker_forgets_listings_once_for_each_run(hub, monkeypatch):
    folder = Location.parse("hub://in")
    with monkeypatch.context() as on_the_client:
        on_the_client.setattr(connections, "_runs", deque())
        connections.start_afresh()
        task = pickle.dumps(folder)
    hub({"a": b""})
    assert folder.children() == ["a"]
    hub({"b": b""})
    assert pickle.loads(task).children() == ["a", "b"]
    assert pickle.loads(task).fs is pickle.loads(task).fs


def signers(bucket):
    requests, bucket.proxy.requests = bucket.proxy.requests, []
    return {re.search(r"Credential=(\w+)", each.headers["Authorization"])[1] for each in requests}


def test_client_and_worker_take_up_a_renewed_credentials_file(bucket, tmp_path, monkeypatch):
    file = tmp_path / "credentials"
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(file))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as own, Client(own) as client:
        for count, key in enumerate(("monday", "friday"), 1):
            file.write_text(f"[default]\naws_access_key_id={key}\naws_secret_access_key=x\n")
            bucket.put(photo_bytes(count))
            summary = photograde.extract(
                bucket.source, bucket.store, features="piqe", client=client
            )
            assert (summary.extracted, signers(bucket)) == (1, {key})


def test_renewed_variables_are_taken_up(bucket, monkeypatch):
    for key in ("monday", "friday"):
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", key)
        Location.parse(bucket.source).children()
        assert signers(bucket) == {key}


@pytest.mark.parametrize(
    ("protocol", "variable"),
    [("gs", "GOOGLE_APPLICATION_CREDENTIALS"), ("az", "AZURE_CLIENT_CERTIFICATE_PATH")],
)
def test_other_clouds_connect_again_only_after_a_renewal(protocol, variable, tmp_path, monkeypatch):
    def opened():
        return connections.connection(protocol, {"stand-in": os.fspath(tmp_path)}, object)

    first = opened()
    monkeypatch.setenv(variable, str(tmp_path / "key"))
    second = opened()
    (tmp_path / "key").write_text("renewed")
    third = opened()
    connections.start_afresh()
    assert len({first, second, third}) == 3
    assert opened() is third


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["sftp", "ssh", "ftp"])
@pytest.mark.parametrize("role", ["source", "store"])
def test_a_server_that_cannot_be_relied_on_is_refused_by_name(protocol, role, photos):
    places = {"source": photos, role: f"{protocol}://me:secret@127.0.0.1:{free_port()}/in"}
    with pytest.raises(photograde.PhotogradeError, match=f"{protocol}:// .*rclone mount") as raised:
        photograde.score_source(**places, model="piqe")
    assert "secret" not in str(raised.value)

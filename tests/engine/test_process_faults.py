"""Faults of processes and disks. Each ends with the table of an undisturbed run."""

import json
import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest

import photograde
from photograde.engine.cluster.connection import Cluster
from tests.support.cluster import scheduler, started, worker
from tests.support.commands import COMMAND, call, call_json, refusal, spawn, wait_until
from tests.support.hostile import CRASHING_SIDE, HANGING_SIDE, SLOW_SIDE, hostile_decoder
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

pytestmark = pytest.mark.slow

SLOW_PHOTOS = 150


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """A folder that takes some seconds under `hostile_decoder`, and its undisturbed table."""
    folder = tmp_path_factory.mktemp("slow")
    files = {f"{i}.jpg": encode(crop(i, SLOW_SIDE)) for i in range(SLOW_PHOTOS)}
    write_files(folder / "in", files)
    photograde.score_source(folder / "in", store=folder / "store", out=folder / "t.csv")
    return folder / "in", (folder / "t.csv").read_text()


def scoring(source, tmp_path):
    return ["score", source, "--store", tmp_path / "store", "--out", tmp_path / "t.csv"]


def has_commit(tmp_path):
    return lambda: any((tmp_path / "store").glob("commits/*.json"))


@pytest.mark.parametrize(
    ("sent", "exit_code"), [(signal.SIGKILL, -9), (signal.SIGINT, 3), (signal.SIGTERM, 3)]
)
def test_a_stopped_run_keeps_its_work(slow, tmp_path, sent, exit_code):
    source, table = slow
    command = [*COMMAND, *scoring(source, tmp_path)]
    with started(command, hostile_decoder(tmp_path), stderr=subprocess.PIPE) as run:
        wait_until(has_commit(tmp_path))
        os.killpg(run.pid, sent)
        assert b"Traceback" not in run.communicate(timeout=60)[1]
        assert run.returncode == exit_code
    assert not (tmp_path / "t.csv").exists()
    assert 0 < call_json(*scoring(source, tmp_path))["reused"] < SLOW_PHOTOS
    assert (tmp_path / "t.csv").read_text() == table


def test_workers_may_join_late_and_die(slow, tmp_path):
    source, table = slow
    hostile = hostile_decoder(tmp_path)
    with scheduler() as address:
        command = [*COMMAND, *scoring(source, tmp_path), "--scheduler", address]
        with started(command, stderr=subprocess.PIPE) as run:
            assert b"no workers yet" in run.stderr.readline()
            with worker(address, hostile):
                wait_until(has_commit(tmp_path))
            with worker(address):
                assert run.wait(120) == 0
    assert (tmp_path / "t.csv").read_text() == table


def test_a_file_that_crashes_or_hangs_its_decoder_is_isolated(photos, tmp_path):
    call("score", photos, "--out", tmp_path / "before.csv")
    write_files(
        photos,
        {
            "p002crash.jpg": encode(crop(0, CRASHING_SIDE)),
            "p002hang.jpg": encode(crop(0, HANGING_SIDE)),
        },
    )
    spawn(*scoring(photos, tmp_path), env=hostile_decoder(tmp_path))
    table = read_table(tmp_path / "t.csv")
    assert "crashed" in table.pop("p002crash.jpg")["detail"]
    assert "hung" in table.pop("p002hang.jpg")["detail"]
    assert table == read_table(tmp_path / "before.csv")
    assert call_json(*scoring(photos, tmp_path))["extracted"] == 0


def test_two_runs_on_one_store_both_finish(slow, tmp_path):
    source, table = slow
    command = [*COMMAND, "score", source, "--store", tmp_path / "store", "--out"]
    with started([*command, tmp_path / "a.csv"]) as a, started([*command, tmp_path / "b.csv"]) as b:
        assert (a.wait(120), b.wait(120)) == (0, 0)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text() == table
    assert call_json("store", "verify", tmp_path / "store")["damage"] == []


def test_a_full_disk_leaves_the_store_and_the_last_table_whole(photos, tmp_path):
    call(*scoring(photos, tmp_path))
    before = (tmp_path / "t.csv").read_text()
    write_files(photos, photo_bytes(40, start=6))

    def files_of_at_most(size):
        return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    for size in (6_000, 600):
        done = spawn(*scoring(photos, tmp_path), exit_code=3, preexec_fn=files_of_at_most(size))
        assert "Free some space" in done.stderr
        assert (tmp_path / "t.csv").read_text() == before
    call("store", "verify", tmp_path / "store")
    assert call_json(*scoring(photos, tmp_path))["statuses"] == {"ok": 46}


def test_a_store_that_cannot_be_written_is_refused(photos, tmp_path):
    assert "the store" in refusal("score", photos, "--store", photos / "p000.jpg" / "store")


def test_a_store_of_a_newer_format_is_left_untouched(photos, tmp_path):
    call(*scoring(photos, tmp_path))
    header = tmp_path / "store/photograde.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"format_version": 2}))
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    for command in (scoring(photos, tmp_path), ["store", "compact", tmp_path / "store"]):
        assert "Upgrade photograde" in refusal(*command)
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")} == before


def test_unfit_workers_are_refused_at_the_start(photos, tmp_path):
    other = tmp_path / "other" / "photograde"
    write_files(other, {"__init__.py": b"__version__ = '0.0.1'"})
    with scheduler() as address:
        command = [*scoring(photos, tmp_path), "--scheduler", address]
        with worker(address, {"PYTHONPATH": str(other.parent)}):
            assert "has photograde 0.0.1" in refusal(*command)
    # A worker on which the photos' folder was never mounted.
    hiding = f"""
import os
stat = os.stat
os.stat = lambda path, **more: stat("" if str(path).startswith({str(photos)!r}) else path, **more)
"""
    site = write_files(tmp_path / "site", {"sitecustomize.py": hiding.encode()})
    paths = os.pathsep.join([str(site), *sys.path])
    with scheduler() as address, worker(address, {"PYTHONPATH": paths}):
        message = refusal(*scoring(photos, tmp_path), "--scheduler", address)
    assert f"cannot see {photos}" in message
    assert not has_commit(tmp_path)()


def test_a_local_cluster_listens_on_loopback_only():
    with Cluster(workers=1) as cluster:
        assert cluster.threads() == 1
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

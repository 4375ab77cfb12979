"""Clusters whose workers come and go, and schedulers that are unfit."""

import logging
import threading
import time
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import photograde
from photograde.engine import extract_task
from photograde.engine.cluster.connection import Cluster
from photograde.engine.cluster.requirements import WorkerRequirements
from photograde.engine.cluster.watch import WAIT_VARIABLE
from tests.support.cluster import scheduler
from tests.support.commands import call, refusal, wait_until
from tests.support.photos import photo_bytes, write_files

pytestmark = pytest.mark.slow


@contextmanager
def empty_cluster():
    with (
        LocalCluster(
            n_workers=0,
            processes=False,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@pytest.fixture
def adaptive():
    with empty_cluster() as (cluster, client):
        cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=2)
        yield cluster, client


@pytest.fixture(autouse=True)
def _no_hanging(monkeypatch):
    monkeypatch.setenv(WAIT_VARIABLE, "60")


def scoring(photos, folder):
    return ["score", photos, "--model", "piqe", "--store", folder / "s", "--out", folder / "t.csv"]


def test_each_command_wakes_an_adaptive_cluster(adaptive, photos, tmp_path):
    cluster, _ = adaptive
    store, piqe = tmp_path / "s", ["--model", "piqe"]
    for command in (
        scoring(photos, tmp_path),
        ["curate", photos, "--store", store, *piqe, "--dedupe", "--export", tmp_path / "kept"],
        ["report", photos, "--store", store, *piqe, "--out", tmp_path / "report.html"],
        ["store", "verify", store],
    ):
        wait_until(lambda: not cluster.scheduler.workers)
        call(*command, "--scheduler", cluster.scheduler_address)
    assert len(list((tmp_path / "kept").glob("*.jpg"))) == 6


def test_the_first_worker_of_an_adaptive_cluster_is_checked(adaptive, tmp_path):
    needs = WorkerRequirements(photograde.__version__, (str(tmp_path / "unmounted"),))
    with pytest.raises(photograde.PhotogradeError, match=r"The worker tcp.* cannot see"):
        needs.check_all(Cluster(client=adaptive[1]))


def test_a_backlog_makes_an_adaptive_cluster_grow():
    """Tasks of two seconds under Dask's target of five, at a tenth of the scale."""
    with empty_cluster() as (cluster, client):
        cluster.adapt(minimum=0, maximum=6, interval="50ms", target_duration="500ms")
        sizes = (
            len(cluster.scheduler.workers)
            for _ in Cluster(client=client).map(time.sleep, [0.2] * 200)
        )
        assert 6 in sizes


def leave_during_the_second_batch(cluster, monkeypatch):
    """The worker takes the first batch's results with it."""
    fetch_all, batches, left = extract_task.fetch_all, [], threading.Event()

    def leave():
        cluster.scale(0)
        wait_until(lambda: not cluster.scheduler.workers)
        left.set()

    def fetch(batch):
        batches.append(batch)
        if len(batches) == 2:
            threading.Thread(target=leave).start()
            left.wait(60)
            raise RuntimeError("This worker is gone.")
        return fetch_all(batch)

    monkeypatch.setattr(extract_task, "fetch_all", fetch)
    return left


def test_a_run_outlasts_a_time_without_workers_up_to_the_limit(tmp_path, monkeypatch):
    photos = write_files(tmp_path / "in", photo_bytes(12))
    with empty_cluster() as (cluster, _):
        on_it = ["--scheduler", cluster.scheduler_address]
        cluster.scale(1)
        call(*scoring(photos, tmp_path / "calm"), *on_it)

        with monkeypatch.context() as patch:
            left = leave_during_the_second_batch(cluster, patch)
            threading.Thread(target=lambda: left.wait(60) and cluster.scale(1)).start()
            call(*scoring(photos, tmp_path / "back"), *on_it)
        assert left.is_set()
        assert (tmp_path / "back/t.csv").read_text() == (tmp_path / "calm/t.csv").read_text()

        leave_during_the_second_batch(cluster, monkeypatch)
        monkeypatch.setenv(WAIT_VARIABLE, "0.3")
        stopped = call(*scoring(photos, tmp_path / "gone"), *on_it, exit_code=3)
    assert "no workers for 0.3 s" in stopped.stderr
    assert not (tmp_path / "gone/t.csv").exists()


def test_no_worker_ever_comes(photos, tmp_path, monkeypatch):
    with empty_cluster() as (cluster, client):
        command = [*scoring(photos, tmp_path), "--scheduler", cluster.scheduler_address]
        for wrong in ("soon", "0", "nan"):
            monkeypatch.setenv(WAIT_VARIABLE, wrong)
            assert f"{WAIT_VARIABLE} is '{wrong}'" in refusal(*command)
        monkeypatch.setenv(WAIT_VARIABLE, "0.1")
        assert WAIT_VARIABLE in call(*command, exit_code=3).stderr
        with pytest.raises(photograde.IncompleteError, match="no workers"):
            list(Cluster(client=client).map(abs, [1]))


def test_a_tasks_own_timeout_is_not_taken_for_a_wait(adaptive):
    def time_out(_):
        raise TimeoutError("its own")

    with pytest.raises(TimeoutError, match="its own"):
        list(Cluster(client=adaptive[1]).map(time_out, [1]))


def test_an_unfit_scheduler_is_refused(photos, tmp_path):
    package = tmp_path / "other" / "photograde"
    write_files(package, {"__init__.py": b"raise ModuleNotFoundError"})
    with scheduler({"PYTHONPATH": str(package.parent)}) as address:
        command = [*scoring(photos, tmp_path), "--scheduler", address]
        assert f"The scheduler {address} has no photograde" in refusal(*command)
        write_files(package, {"__init__.py": b"__version__ = '0.0.1'"})
        assert f"The scheduler {address} has photograde 0.0.1" in refusal(*command)

"""Faults of S3, played by a proxy. Each ends with the table of an undisturbed run."""

import logging
import random

import pytest
from distributed import Client, LocalCluster

import photograde
from photograde.filesystems import retries
from tests.support.commands import call, call_json, spawn
from tests.support.photos import photo_bytes, read_table

FILES = photo_bytes(30)


@pytest.fixture
def scoring(bucket, tmp_path):
    bucket.put(FILES)
    return ["score", bucket.source, "--store", bucket.store, "--out", tmp_path / "t.csv"]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 0.2)


def assert_rerun_is_undisturbed(bucket, scoring, tmp_path):
    bucket.proxy.fault = lambda request: None
    call(*scoring)
    call("score", bucket.source, "--out", tmp_path / "fresh.csv")
    assert read_table(tmp_path / "t.csv") == read_table(tmp_path / "fresh.csv")


def test_throttling_resets_and_short_bodies_are_ridden_out(bucket, scoring, tmp_path):
    dice = random.Random(0)
    faults = [(503, "SlowDown"), "reset", "short", None]
    bucket.proxy.fault = lambda request: dice.choices(faults, [30, 7, 7, 56])[0]
    spawn(*scoring, "--workers", 2)
    assert {row["status"] for row in read_table(tmp_path / "t.csv").values()} == {"ok"}
    assert_rerun_is_undisturbed(bucket, scoring, tmp_path)


def test_a_body_that_is_always_short_is_never_truncated(bucket, scoring, tmp_path, impatient):
    bucket.proxy.fault = lambda request: "short" if request.path.endswith("p003.jpg") else None
    assert call_json(*scoring, exit_code=3)["statuses"] == {"ok": 29, "unavailable": 1}
    assert_rerun_is_undisturbed(bucket, scoring, tmp_path)


@pytest.mark.parametrize(
    ("fault", "after"), [("reset", 0), ((500, "InternalError"), 12), ((400, "ExpiredToken"), 12)]
)
def test_an_outage_stops_the_run_and_blames_no_photo(
    bucket, scoring, tmp_path, impatient, fault, after
):
    def is_down():
        return sum(map(bucket.is_photo_read, bucket.proxy.requests)) >= after

    bucket.proxy.fault = lambda request: fault if is_down() else None
    assert "run again" in call(*scoring, exit_code=3).stderr
    assert not (tmp_path / "t.csv").exists()
    assert_rerun_is_undisturbed(bucket, scoring, tmp_path)


def test_a_score_belongs_to_the_version_that_was_read(bucket, scoring, tmp_path):
    def change_after_listing(request):
        if request.path.endswith("p000.jpg"):
            bucket.put({"p000.jpg": FILES["p001.jpg"]})
        if request.path.endswith("p002.jpg"):
            bucket.delete("in/p002.jpg")

    bucket.proxy.fault = change_after_listing
    assert call_json(*scoring)["statuses"] == {"ok": 29}
    table = read_table(tmp_path / "t.csv")
    assert table["p000.jpg"]["score"] == table["p001.jpg"]["score"]
    assert call_json(*scoring)["extracted"] == 0
    bucket.put({"p000.jpg": FILES["p000.jpg"]})
    assert_rerun_is_undisturbed(bucket, scoring, tmp_path)


def test_archived_and_denied_objects_are_asked_for_once(bucket, scoring, tmp_path):
    bucket.put({"p000.jpg": FILES["p000.jpg"]}, StorageClass="GLACIER")
    bucket.proxy.fault = lambda r: (403, "AccessDenied") if r.path.endswith("p001.jpg") else None
    assert call_json(*scoring)["statuses"] == {"ok": 28, "archived": 1, "denied": 1}
    assert bucket.photos_read() == sorted(FILES)
    bucket.put({"p000.jpg": FILES["p000.jpg"]})
    assert_rerun_is_undisturbed(bucket, scoring, tmp_path)


def test_a_store_that_may_not_be_written_is_refused(bucket, scoring):
    bucket.proxy.fault = lambda r: (403, "AccessDenied") if r.method == "PUT" else None
    assert "Cannot write to the store" in call(*scoring, exit_code=2).stderr


def test_requester_pays_reaches_every_call_of_every_worker(bucket, scoring):
    spawn(*scoring, "--workers", 1, "--storage-option", "requester_pays=true")
    paying = {"x-amz-request-payer" in map(str.lower, r.headers) for r in bucket.proxy.requests}
    assert paying == {True}


def test_an_anonymous_bucket_is_never_sent_credentials(bucket):
    bucket.put(photo_bytes(3), ACL="public-read")
    done = spawn("score", bucket.source, "--workers", 1, "--storage-option", "anon=true")
    assert "3 ok" in done.stdout
    assert not any("Authorization" in request.headers for request in bucket.proxy.requests)


def test_credentials_reach_no_store_log_or_task_name(bucket, scoring, caplog, capfd):
    options = {"key": "an-id", "secret": "a-very-secret-value", "token": "a-very-secret-token"}
    places = {"store": bucket.store, "storage_options": options}
    caplog.set_level(logging.INFO)
    with (
        LocalCluster(
            n_workers=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
        ) as c,
        Client(c) as client,
    ):
        bucket.proxy.fault = lambda r: (400, "ExpiredToken") if bucket.is_photo_read(r) else None
        with pytest.raises(photograde.IncompleteError) as failure:
            photograde.score_source(bucket.source, client=client, **places)
        bucket.proxy.fault = lambda request: None
        summary = photograde.score_source(bucket.source, client=client, **places)
        tasks = str(c.scheduler.transition_log)
    assert "extract_batch" in tasks
    assert any("a-very-secret-token" in r.headers.values() for r in bucket.proxy.requests)
    stored = [bucket.get(key) for key in bucket.keys("store/")]
    seen = [tasks, caplog.text, capfd.readouterr(), failure.value, summary, stored]
    assert "very-secret" not in str(seen)

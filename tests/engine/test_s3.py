import pandas as pd
import pytest

from tests.support.commands import call, call_json, refusal, spawn
from tests.support.photos import photo_bytes


def test_one_worker_and_two_give_the_same_table(bucket, tmp_path):
    bucket.put(photo_bytes(40) | {"empty.jpg": b"", "folder/": b""})
    for count in (1, 2):
        store, out = f"{bucket.store}{count}", tmp_path / f"{count}.parquet"
        spawn("score", bucket.source, "--store", store, "--workers", count, "--out", out)
    one, two = (pd.read_parquet(tmp_path / f"{count}.parquet") for count in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    assert one["status"].value_counts().to_dict() == {"ok": 40, "corrupt": 1}


def test_a_rerun_fetches_only_what_changed(bucket):
    files = photo_bytes(4)
    bucket.put(files)
    arguments = ("score", bucket.source, "--store", bucket.store)
    call(*arguments)
    assert bucket.photos_read() == sorted(files)
    call(*arguments)
    assert bucket.photos_read() == []
    bucket.put({"p000.jpg": files["p001.jpg"]})
    bucket.delete("in/p003.jpg")
    assert call_json(*arguments, "--out", f"s3://{bucket.name}/scores.csv")["listed"] == 3
    assert bucket.photos_read() == ["p000.jpg"]
    assert len(bucket.get("scores.csv").splitlines()) == 4


def test_a_store_inside_the_bucket_is_not_read_as_photos(bucket):
    bucket.put(photo_bytes(2))
    arguments = ("score", f"s3://{bucket.name}", "--store", bucket.store)
    call(*arguments)
    summary = call_json(*arguments)
    assert (summary["listed"], summary["extracted"], summary["skipped"]) == (2, 0, 0)


def test_a_missing_bucket_or_prefix_is_refused(bucket):
    assert "bucket does not exist" in refusal("score", "s3://no-such-bucket/in")
    assert "holds no image" in refusal("score", bucket.source, "--store", bucket.store)
    assert bucket.keys() == []
    bucket.put(photo_bytes(1))
    message = refusal("score", bucket.source, "--store", "s3://no-such-bucket/store")
    assert "bucket does not exist" in message


@pytest.mark.parametrize("code", ["InvalidAccessKeyId", "SignatureDoesNotMatch"])
@pytest.mark.parametrize("with_store", [False, True])
def test_wrong_credentials_are_refused(bucket, code, with_store):
    bucket.proxy.fault = lambda request: (403, code)
    store = ("--store", bucket.store) if with_store else ()
    assert "AWS_ACCESS_KEY_ID" in refusal("score", bucket.source, *store)

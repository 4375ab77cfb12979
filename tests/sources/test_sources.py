import errno
import gzip
import io
import json
import os
import tarfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from unittest import mock
from urllib.parse import parse_qs, quote_plus

import fsspec
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import photograde
from photograde.filesystems.location import Location
from photograde.sources.folder import FolderSource
from photograde.sources.s3 import S3Source
from tests.support.commands import call, call_json, refusal
from tests.support.photos import photo_bytes, read_table, tar_of, write_files

pytestmark = pytest.mark.slow


def statuses(source, tmp_path, *options, exit_code=0):
    call("score", source, *options, "--out", tmp_path / "t.csv", exit_code=exit_code)
    return {path: row["status"] for path, row in read_table(tmp_path / "t.csv").items()}


@pytest.mark.parametrize("suffix", ["txt", "csv", "parquet"])
def test_a_list_of_paths_and_urls(photos, bucket, tmp_path, suffix):
    bucket.put(photo_bytes(1))
    good = ["photos/p000.jpg", str(photos / "p001.jpg"), f"{bucket.source}/p000.jpg"]
    paths = [*good, good[0], "photos/absent.jpg"]
    file = tmp_path / f"list.{suffix}"
    if suffix == "txt":
        file.write_text("\n".join(paths))
    else:
        getattr(pd.DataFrame({"url": paths}), f"to_{suffix}")(file, index=False)
    assert statuses(file, tmp_path) == dict.fromkeys(good, "ok") | {paths[-1]: "unavailable"}
    again = call_json("score", file)
    assert (again["extracted"], again["reused"]) == (0, 3)
    assert "1 does not exist" in again["advice"][0]


def test_a_list_of_web_urls(photos, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=photos)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        urls = [
            f"http://127.0.0.1:{server.server_port}/{name}" for name in ("p000.jpg?a=b", "no.jpg")
        ]
        (tmp_path / "urls.txt").write_text("\n".join(urls))
        found = statuses(tmp_path / "urls.txt", tmp_path)
        server.shutdown()
    assert found == dict(zip(urls, ["ok", "unavailable"], strict=True))


def test_training_from_the_store_of_a_list(labels, tmp_path):
    store = ("--store", tmp_path / "store")
    call("extract", labels, *store, "--features", "brisque")
    assert call_json("train", labels, *store, "--out", tmp_path / "m.npz")["extracted"] == 0


@pytest.mark.parametrize("format", ["CSV", "Parquet", "ORC"])
def test_an_inventory_spares_the_listing(bucket, tmp_path, format):
    bucket.put({"a b+c.jpg": photo_bytes(1)["p000.jpg"], "unlisted.jpg": b""})
    key = "in/a b+c.jpg"
    head = bucket.client.head_object(Bucket=bucket.name, Key=key)
    rows = pd.DataFrame(
        [
            (key, True, head["ContentLength"], head["ETag"].strip('"')),
            ("in/old.jpg", False, 1, "x"),
        ],
        columns=["key", "is_latest", "size", "e_tag"],
    )
    if format == "CSV":
        rows = rows.assign(key=rows["key"].map(quote_plus), is_latest=["true", "false"])
        data = gzip.compress(rows.to_csv(header=False, index=False).encode())
    else:
        data = getattr(rows, f"to_{format.lower()}")()
    manifest = {
        "sourceBucket": bucket.name,
        "destinationBucket": f"arn:aws:s3:::{bucket.name}",
        "fileFormat": format,
        "fileSchema": "Key, IsLatest, Size, ETag",
        "files": [{"key": "inventory/data/0"}],
    }
    bucket.put({"data/0": data, "manifest.json": json.dumps(manifest)}, prefix="inventory/")
    source = f"s3://{bucket.name}/inventory/manifest.json"
    assert statuses(source, tmp_path) == {key: "ok"}
    assert not any("list-type" in request.query for request in bucket.proxy.requests)
    assert call_json("score", source)["reused"] == 1


def test_shards_are_read_once_and_follow_their_changes(bucket, tmp_path):
    files = photo_bytes(3) | {"p000.json": b"{}", "p000.cls": b"1", "bad.jpg": b"x"}
    bucket.put({"s-00.tar": tar_of(files), "s-01.tar.gz": gzip.compress(tar_of(photo_bytes(1)))})
    expected = {f"s-00.tar/p00{index}.jpg": "ok" for index in range(3)}
    expected |= {"s-00.tar/bad.jpg": "corrupt"}
    other = {"s-01.tar.gz/p000.jpg": "ok"}
    assert statuses(bucket.source, tmp_path) == expected | other
    bucket.photos_read()
    for source in ("s-00.tar", "s-{00..00}.tar", "*.tar"):
        assert statuses(f"{bucket.source}/{source}", tmp_path) == expected
    assert bucket.photos_read() == []
    bucket.put({"s-00.tar": tar_of(photo_bytes(1, start=2))})
    assert statuses(bucket.source, tmp_path) == {"s-00.tar/p002.jpg": "ok"} | other
    bucket.delete("in/s-00.tar")
    assert statuses(bucket.source, tmp_path) == other


def test_a_shard_that_is_cut_short_says_so(tmp_path):
    whole = tar_of(photo_bytes(3))
    second = tarfile.open(fileobj=io.BytesIO(whole)).getmembers()[1]  # noqa: SIM115
    cuts = {"body.tar": second.offset_data + 99, "header.tar": second.offset}
    write_files(tmp_path / "in", {name: whole[:end] for name, end in cuts.items()})
    assert statuses(tmp_path / "in", tmp_path) == {
        **dict.fromkeys(cuts, "truncated"),
        **{f"{name}/p000.jpg": "ok" for name in cuts},
    }


def test_any_fsspec_file_system_works(tmp_path):
    root = f"memory://{tmp_path.name}"
    for name, data in photo_bytes(2).items():
        fsspec.filesystem("memory").pipe_file(f"{root}/in/deep/{name}", data)
    for extracted in (2, 0):
        assert call_json("score", f"{root}/in", "--store", f"{root}/s")["extracted"] == extracted
    assert "Cannot open nonsense://" in refusal("score", "nonsense://a")


def test_a_selection_narrows_the_table_and_keeps_the_store(photos, tmp_path):
    write_files(photos / "raw" / "old", photo_bytes(2))
    call("score", photos)
    chosen = statuses(photos, tmp_path, "--include", "*1.JPG", "--include", "p002.*")
    assert list(chosen) == ["p001.jpg", "p002.jpg", "raw/old/p001.jpg"]
    assert list(statuses(photos / "*1.jpg", tmp_path)) == ["p001.jpg", "raw/old/p001.jpg"]
    assert len(statuses(photos, tmp_path, "--exclude", "old")) == 6
    samples = [set(statuses(photos, tmp_path, "--sample", 3, "--seed", s)) for s in (1, 1, 2)]
    assert samples[0] == samples[1] != samples[2]
    assert len(samples[0]) == 3
    assert 0 < len(statuses(photos, tmp_path, "--sample", "50%")) < 8
    assert "widen" in refusal("score", photos, "--include", "*.png")
    assert call_json("score", photos)["reused"] == 8


def test_a_dry_run_counts_and_writes_nothing(photos, tmp_path):
    arguments = ("score", photos, "--store", tmp_path / "store")
    planned = call_json(*arguments, "--dry-run", "--out", tmp_path / "t.csv")
    size = sum(file.stat().st_size for file in photos.iterdir())
    assert (planned["objects_to_read"], planned["bytes_to_read"]) == (6, size)
    assert list(tmp_path.iterdir()) == [photos]
    call(*arguments, "--sample", 2)
    assert "would read 4 of the 6" in call(*arguments, "--dry-run").stdout


@pytest.mark.parametrize(
    ("shape", "prefixes"),
    [("{n:02x}.jpg", 1), ("only/{folder}/{n}.jpg", 7), ("{folder}{n}/a.jpg", 1)],
)
def test_a_split_listing_gives_every_key_once(bucket, monkeypatch, shape, prefixes):
    keys = ["top.jpg", *(shape.format(n=7 * n, folder="abcdé"[n % 5]) for n in range(36))]
    bucket.put(dict.fromkeys(keys, b""))
    list_page = S3Source._list
    monkeypatch.setattr(S3Source, "_list", lambda *a, **more: list_page(*a, MaxKeys=6, **more))
    listed = S3Source(Location.parse(bucket.source)).walk(print)
    assert sorted(each.path for each in listed) == sorted(keys)
    asked = {parse_qs(each.query)["prefix"][0] for each in bucket.proxy.requests}
    assert len(asked) == prefixes


@given(st.lists(st.text("ab-/", min_size=1, max_size=6), unique=True, max_size=40))
def test_a_listing_is_whole_in_whatever_order_the_service_gives_it(keys):
    def list_page(_, **query):
        prefix, start = query["Prefix"], int(query.get("ContinuationToken", 0))
        below = [f"in/{key}" for key in keys if f"in/{key}".startswith(prefix)]
        if "Delimiter" in query:
            cut = (key[: key.find("/", len(prefix)) + 1 or None] for key in below)
            below = list(dict.fromkeys(cut))
        page = below[start : start + 5]
        folders = [k for k in page if "Delimiter" in query and "/" in k[len(prefix) :]]
        return {
            "Contents": [{"Key": k, "Size": 0, "ETag": "e"} for k in page if k not in folders],
            "CommonPrefixes": [{"Prefix": each} for each in folders],
            "IsTruncated": start + 5 < len(below),
            "NextContinuationToken": str(start + 5),
        }

    with mock.patch.object(S3Source, "_list", list_page):
        listed = list(S3Source(Location.parse("s3://photos/in")).walk(print))
    assert sorted(each.path for each in listed) == sorted(keys)


def test_folders_without_inodes_are_not_taken_for_loops(tmp_path, monkeypatch):
    write_files(tmp_path, {"a/b/c.jpg": b"", "d.jpg": b""})
    (tmp_path / "a/loop").symlink_to(tmp_path)
    real = os.stat
    monkeypatch.setattr(
        os, "stat", lambda *a, **k: os.stat_result((real(*a, **k)[0], 0, *real(*a, **k)[2:]))
    )
    listed = FolderSource(Location.parse(tmp_path)).walk(print)
    assert sorted(each.path for each in listed) == ["a/b/c.jpg", "d.jpg"]


def test_what_a_failing_disk_hides_makes_a_run_incomplete(tmp_path, monkeypatch):
    [data] = photo_bytes(1).values()
    root = write_files(tmp_path / "in", dict.fromkeys(("a.jpg", "bad/b.jpg", "lost+found/c"), data))
    scan = os.scandir

    def failing(folder):
        if str(folder).rstrip("/").endswith(("in/bad", "in/lost+found")):
            raise OSError(errno.EIO, "Input/output error")
        return scan(folder)

    monkeypatch.setattr(os, "scandir", failing)
    assert not photograde.score_source(root, model="piqe").complete
    assert photograde.score_source(root, model="piqe", exclude="bad").complete

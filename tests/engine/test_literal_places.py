"""Keys and local paths mean what they spell, on every route to them."""

import gzip
import json
import tempfile
from urllib.parse import quote_plus

import pytest

import photograde
from tests.engine.test_names import NAMES, NOT_UTF8, with_own_width
from tests.support.commands import call, call_json, refusal
from tests.support.photos import photo_bytes, read_table, write_files

pytestmark = pytest.mark.slow

# Each odd key has beside it the one that it could be mistaken for.
KEYS = [name for name in NAMES if not {"\n", "\r"} & set(name)] + [
    *("a//b.jpg", "a/b.jpg", "/a.jpg", "a%20b.jpg", "a.jpg?versionId=1", "é?versionId=1.jpg"),
    *("b/s.jpg", "lead.jpg", "a.jpg ", "x/http://host/a.jpg", "y/http://host/a.jpg", "a.jpg#1"),
]
FILES = with_own_width(KEYS)
ODD = "[1] *?versionId=1::#%20+{0..1}"


def widths(source, tmp_path, *options):
    call("score", source, *options, "--out", tmp_path / "t.jsonl")
    rows = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    return {row["path"]: row["width"] for row in rows}


def expected(prefix):
    return {prefix + key: 64 + index for index, key in enumerate(KEYS)}


def test_keys_in_a_list(bucket, tmp_path):
    bucket.put(FILES, prefix=f"{ODD}/")
    bucket.put({"list.txt": "\n".join(KEYS).encode()}, prefix=f"{ODD}/")
    folder = f"s3://{bucket.name}/{ODD}/"
    assert widths(f"{folder}list.txt", tmp_path) == expected("")
    bucket.put({"/top.jpg": FILES[KEYS[0]], "top.jpg": FILES[KEYS[1]]}, prefix="")
    wanted = expected(folder) | {f"s3://{bucket.name}//top.jpg": 64}
    (tmp_path / "urls.txt").write_text("\n".join(wanted))
    assert widths(tmp_path / "urls.txt", tmp_path) == wanted


def test_keys_in_an_inventory(bucket, tmp_path):
    bucket.put(FILES)
    items = bucket.client.list_objects_v2(Bucket=bucket.name)["Contents"]
    rows = "".join(f'"{quote_plus(i["Key"])}","{i["Size"]}",{i["ETag"]}\n' for i in items)
    manifest = {
        "sourceBucket": bucket.name,
        "destinationBucket": f"arn:aws:s3:::{bucket.name}",
        "fileFormat": "CSV",
        "fileSchema": "Key, Size, ETag",
        "files": [{"key": f"{ODD}/rows"}],
    }
    report = {"rows": gzip.compress(rows.encode()), "manifest.json": json.dumps(manifest)}
    bucket.put(report, prefix=f"{ODD}/")
    assert widths(f"s3://{bucket.name}/{ODD}/manifest.json", tmp_path) == expected("in/")


def test_keys_in_copies_stores_and_outputs(bucket, tmp_path):
    bucket.put(FILES)
    odd = f"s3://{bucket.name}/{ODD}"
    curate = ("curate", bucket.source, "--store", f"{odd}/store", "--keep-best", len(KEYS))
    call(*curate, "--copy-to", f"{odd}/copies", "--out", f"{odd}/t.csv")
    start = f"{ODD}/copies/"
    assert {key.removeprefix(start): bucket.get(key) for key in bucket.keys(start)} == FILES
    assert bucket.get(f"{ODD}/t.csv").startswith(b"path,")
    again = call_json(*curate, "--copy-to", f"{odd}/copies")
    assert (again["extracted"], again["copy"]["present"]) == (0, len(KEYS))

    call(*curate, "--copy-to", tmp_path / ODD)
    copies = [file for file in (tmp_path / ODD).rglob("*") if file.is_file()]
    assert sorted(file.read_bytes() for file in copies) == sorted(FILES.values())
    assert (tmp_path / ODD / "a/b.jpg").read_bytes() == FILES["a/b.jpg"]
    assert (tmp_path / ODD / "a/_/b.jpg").read_bytes() == FILES["a//b.jpg"]


@pytest.mark.parametrize("name", ["a[1]", f".{ODD}'", "path=1"])
def test_local_places(tmp_path, monkeypatch, name):
    home = tmp_path / name
    source = write_files(home / "in", photo_bytes(3))
    (home / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home / "tmp"))
    monkeypatch.setenv("PHOTOGRADE_CACHE", str(home / "cache"))
    store = ("--store", home / "store")
    call("curate", source, *store, "--dedupe", "--out", home / "t.csv", "--copy-to", home / "kept")
    assert list(read_table(home / "t.csv")) == list(photo_bytes(3))
    assert len(list((home / "kept").iterdir())) == 3
    call("report", source, *store, "--out", home / "r.html")
    call("store", "compact", home / "store")
    call("store", "verify", home / "store")
    frame = photograde.load_scores(source, dask=True).compute()
    assert list(frame["path"]) == list(photo_bytes(3))
    rule = '[[rules]]\nmeasure = "share_flagged"\nflag = "blurry"\nmax = 1'
    (home / "a.toml").write_text(f'source = "in"\nstore = "store"\n{rule}')
    assert [call_json("audit", home / "a.toml")["new"] for _ in range(2)] == [3, 0]


@pytest.mark.parametrize("name", [NOT_UTF8, "a\\b"], ids=["bytes", "backslash"])
def test_a_temporary_folder_that_no_query_can_name_is_refused(photos, tmp_path, monkeypatch, name):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    assert "Set TMPDIR" in refusal("score", photos)

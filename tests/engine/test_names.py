import json
import os

import pandas as pd
import pytest

from tests.support.commands import call, call_json, spawn
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

pytestmark = pytest.mark.slow

NAMES = [
    *("a b.jpg", " lead.jpg", "café.jpg", "cafe\u0301.jpg", "写真/صورة.jpg", "a[1].jpg", "a1.jpg"),
    *("*.jpg", "a?.jpg", "a?versionId=1.jpg", "#1.jpg", "100%.jpg", "%41.jpg", "a+b.jpg"),
    *("a::b.jpg", "line\nbreak.jpg", "cr\r.jpg", "A.JPG", "a.jpg", 'it\'s "q",.jpg', "b\\s.jpg"),
    *("[red]x.jpg", "\x1b[31m.jpg", "no extension", "=a.jpg", "-1.jpg", "@x.jpg", "{a,b}.jpg"),
]
NOT_UTF8 = os.fsdecode(b"caf\xe9\xff.jpg")


def with_own_width(names):
    return {name: encode(crop(side=64 + index)) for index, name in enumerate(names)}


def assert_exact(source, names, tmp_path, *options):
    expected = {name: 64 + index for index, name in enumerate(names)}
    for suffix in ("csv", "jsonl", "parquet"):
        summary = call_json("score", source, *options, "--out", tmp_path / f"t.{suffix}")
    assert (summary["extracted"], summary["statuses"]) == (0, {"ok": len(names)})

    table = read_table(tmp_path / "t.csv")
    assert not any(path.startswith(("=", "-", "@")) for path in table)
    assert {path.removeprefix("./"): int(row["width"]) for path, row in table.items()} == expected
    rows = map(json.loads, (tmp_path / "t.jsonl").read_text().splitlines())
    assert {row["path"]: row["width"] for row in rows} == expected
    frame = pd.read_parquet(tmp_path / "t.parquet")
    paths = map(os.fsdecode, frame.get("path_bytes", frame["path"]))
    assert dict(zip(paths, frame["width"], strict=True)) == expected


def test_odd_names_in_a_folder(tmp_path):
    names = [*NAMES, NOT_UTF8, "\U0010ffe9.jpg"]
    source = write_files(tmp_path / f"odd [1] *?#%::{NOT_UTF8}", with_own_width(names))
    assert_exact(source, names, tmp_path)


def test_odd_names_in_a_bucket(bucket, tmp_path):
    # moto has no route for a key with a line feed.
    names = [name for name in NAMES if "\n" not in name] + ["a//b.jpg"]
    bucket.put(with_own_width(names), prefix="in [1]::#+/")
    store = f"{bucket.store} [1]::*"
    assert_exact(f"{bucket.source} [1]::#+", names, tmp_path, "--store", store)


def test_a_name_cannot_drive_the_terminal(tmp_path):
    write_files(tmp_path / "in", with_own_width(["\x1b[2J.jpg", "[red]x.jpg", NOT_UTF8, "é.jpg"]))
    done = spawn("score", tmp_path / "in", env={"PYTHONIOENCODING": "ascii"})
    assert "\x1b" not in done.stdout + done.stderr
    assert "[red]x.jpg" in done.stdout


def test_links_are_followed_but_not_round_a_loop(photos, tmp_path):
    (photos / "loop").symlink_to(photos)
    (photos / "self").symlink_to("self")
    (photos / "more").symlink_to(write_files(tmp_path / "more", photo_bytes(1)))
    os.mkfifo(photos / "pipe.jpg")
    assert call_json("score", photos)["statuses"] == {"ok": 7}


def test_litter_is_skipped_and_a_limit_can_be_raised(photos):
    litter = ("a.xmp", "a.json", "._p000.jpg", ".DS_Store", "README")
    write_files(photos, dict.fromkeys(litter, b"not a photo"))
    assert "6 too_large: raise --max-pixels" in call("score", photos, "--max-pixels", 999).stdout
    summary = call_json("score", photos)
    assert (summary["statuses"], summary["skipped"]) == ({"ok": 6}, 5)

import json
import os
import re
import subprocess

import duckdb
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import photograde
from photograde.engine.relations import Duplicates, Scored
from photograde.models.flags.thresholds import FLAGS
from photograde.options.calls import ReportOptions
from photograde.report import contents
from photograde.report.command import CommandLine, curate_command
from photograde.report.cuts import MOST_BARS, find_stops, rank_photos
from photograde.report.layout import lay_out, thumbnail_side
from photograde.report.thumbnails import PIXELS_PER_BYTE, _webp
from photograde.stages.summaries import ScoreSummary
from tests.support.commands import refusal
from tests.support.photos import encode, photo_bytes


@pytest.mark.slow
@settings(max_examples=20)
@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=30), st.booleans())
@example([0.3, 0.3], True)
@example([0.1, 0.3, 0.7], False)
@example([*np.linspace(2, 8, 2000).tolist(), 9000.0], False)
def test_stops_are_exact_and_few(scores, higher_is_better):
    with duckdb.connect() as db:
        db.execute(
            "CREATE TABLE scored AS SELECT 0 AS id_0, '' AS path, 'ok' AS status, "
            "unnest(?::DOUBLE[]) AS score",
            [scores],
        )
        stops = find_stops(rank_photos(Scored(db, "scored"), higher_is_better), higher_is_better)
    sign = 1 if higher_is_better else -1
    assert len(stops) <= MOST_BARS + 1
    assert (stops[0].dropped, stops[-1].dropped) == (0, len(scores))
    for stop in stops:
        assert stop.dropped == sum(sign * score < sign * float(stop.score) for score in scores)
    if len(scores) > 1000:
        assert np.diff([stop.dropped for stop in stops]).max() < 100


@pytest.mark.slow
def test_the_fullest_page_of_a_million_rows_is_under_10_mb():
    strengths = ", ".join(f"hash(id_0, '{flag}') AS {flag}" for flag in FLAGS)
    with duckdb.connect() as db:
        db.execute(f"""
            CREATE VIEW scored AS SELECT id_0, id_0 % 997 || '/' || id_0 AS path, 'ok' AS status,
                id_0 / 14800 AS score, '{",".join(FLAGS)}' AS flags, 9 AS width, 9 AS height,
                {strengths} FROM range(1000000) AS rows(id_0);
            CREATE VIEW duplicates AS SELECT id_0, id_0 % 999 AS copy_group FROM scored;
        """)
        summary = ScoreSummary(
            **dict.fromkeys(("source", "store", "model", "direction"), "x"),
            **dict.fromkeys(("listed", "objects_to_read", "bytes_to_read"), 10**6),
            features=[],
            statuses={"ok": 10**6},
            scores={"p25": 1, "median": 2, "p75": 3},
            flags=dict.fromkeys(FLAGS, 10**6),
        )
        found = contents.gather(Scored(db, "scored"), Duplicates(db, "duplicates"), summary, True)
    assert (found.group_count, found.copies) == (999, 10**6 - 999)
    assert len(found.photos) > 280

    side = thumbnail_side(len(found.photos))
    noise = np.random.default_rng(0).integers(256, size=(side, side, 3), dtype=np.uint8)
    file = _webp(encode(noise, "BMP"), "noise.bmp", side)
    assert len(file) <= side**2 // PIXELS_PER_BYTE
    for rank, photo in found.photos.items():
        found.photos[rank] = photo._replace(path="\N{CAMERA}" * 1000 + photo.path)
    largest = "x" * (side**2 // PIXELS_PER_BYTE * 4 // 3 + 30)
    images = {photo.path: largest for photo in found.photos.values()}
    assert len(lay_out(summary, found, images, CommandLine("", [])).encode()) < 9_500_000


def test_only_shown_photos_are_fetched_and_no_secret_is_written(bucket, tmp_path, monkeypatch):
    for name in ("BESIDE_CUT", "_FOR_EACH_FLAG", "_GROUPS"):
        monkeypatch.setattr(contents, name, 0)
    for name in ("_WORST", "_BEST"):
        monkeypatch.setattr(contents, name, 2)
    bucket.put(photo_bytes(8))
    out = tmp_path / "report.html"
    options = {"storage_options": {"key": "my-key-id", "secret": "my-secret"}, "refresh": False}
    photograde.score_source(bucket.source)
    bucket.photos_read()
    photograde.write_report(bucket.source, out, **options)
    page = out.read_text()
    photos = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["photos"].values()
    shown = sorted(photo["path"] for photo in photos if photo["image"])
    assert len(shown) == 4
    assert bucket.photos_read() == shown
    assert not re.search("my-key-id|my-secret|test-secret", page)
    assert "--storage-option for key, secret" in page

    bucket.delete(f"in/{shown[0]}")
    bucket.put({shown[1]: photo_bytes(1, 50)["p050.jpg"]})
    assert photograde.write_report(bucket.source, out, **options).not_fetched == 2
    assert out.read_text().count("data:image/webp") == 2


@pytest.mark.slow
def test_a_store_without_flags_keeps_its_photos(photos, tmp_path):
    photograde.score_source(photos, model="piqe")
    summary = photograde.write_report(photos, tmp_path / "r.html", model="piqe", refresh=False)
    assert (summary.statuses, summary.flags) == ({"ok": 6}, {})
    assert "Not measured" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("name", [b"it's $HOME `id`;", b"caf\xe9\n'\\1"])
def test_a_shell_reads_the_command_back(name):
    source = os.fsdecode(b"/" + name)
    options = {"anon": True, "endpoint_url": "http://me:hush@host", "token": "hush"}
    command = curate_command(
        ReportOptions(source, "r.html", model="niqe", refresh=False, storage_options=options), ""
    )
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {command.text}"])
    rest = b"--model niqe --no-refresh --storage-option anon=True".split()
    assert words.split(b"\0")[:-1] == [b"photograde", b"curate", b"/" + name, *rest]
    assert command.withheld == ["endpoint_url", "token"]


def test_out_must_be_a_page(photos):
    assert "End it in .html" in refusal("report", photos, "--out", photos / "p000.jpg")

"""The review site's files: what is written, made again and refused."""

import hashlib
import json
import re

import pytest

import photograde
from photograde.report.review import rows
from tests.support.commands import call_json, refusal
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

pytestmark = pytest.mark.slow


def columns_in(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["columns"]


def thumbnails_in(site):
    return {file.stem: file.stat().st_ino for file in site.glob("thumbnails/*/*")}


def test_a_rerun_makes_only_the_missing_thumbnails(photos, tmp_path):
    site = tmp_path / "site"
    (photos / "copy.jpg").write_bytes((photos / "p000.jpg").read_bytes())
    first = call_json("report", photos, "--out", f"{site}/")
    assert (first["shown"], first["thumbnails_made"], first["duplicate_groups"]) == (7, 6, 1)
    assert first["out"] == str(site / "index.html")
    before = thumbnails_in(site)

    next(
        site.glob(f"thumbnails/*/{hashlib.sha256(photo_bytes(1)['p000.jpg']).hexdigest()}.*")
    ).unlink()
    (photos / "p001.jpg").write_bytes(encode(crop(9)))
    (photos / "p002.jpg").rename(photos / "moved.jpg")
    (site / "decisions (1).jsonl").touch()
    assert photograde.write_report(photos, site).thumbnails_made == 2
    after = thumbnails_in(site)
    assert set(after) == {
        hashlib.sha256(file.read_bytes()).hexdigest() for file in photos.iterdir()
    }
    assert len(before.items() & after.items()) >= 4

    assert photograde.write_report(photos, site, include="p003.jpg").thumbnails_made == 0
    assert thumbnails_in(site) == after
    write_files(site, photo_bytes(1))
    assert photograde.score_source(site).listed == 1


def test_a_changed_photo_has_no_picture_unless_a_copy_has(photos, tmp_path):
    (photos / "z.jpg").write_bytes((photos / "p000.jpg").read_bytes())
    photograde.score_source(photos)
    write_files(photos, {"p000.jpg": encode(crop(8)), "p001.jpg": encode(crop(9))})
    summary = photograde.write_report(photos, tmp_path / "site", refresh=False)
    assert (summary.not_fetched, summary.thumbnails_made) == (1, 5)


@pytest.mark.parametrize("name", ["index.html", "notes.txt", "thumbnails/a.jpg"])
def test_a_folder_with_other_files_is_left_alone(photos, tmp_path, name):
    write_files(site := tmp_path / "site", {name: b"mine"})
    assert f"other files, such as {name!r}" in refusal("report", photos, "--out", site)
    assert [file.read_bytes() for file in site.rglob("*") if file.is_file()] == [b"mine"]


def test_wrong_calls_are_refused(photos, tmp_path):
    site, page = tmp_path / "site", tmp_path / "r.html"
    (tmp_path / "link").symlink_to(photos)
    (tmp_path / "file").touch()
    for words, options in [
        ("inside the source", [photos]),
        ("inside the source", [tmp_path / "link" / "site"]),
        ("which is a file", [tmp_path / "file"]),
        ("lies inside --out", [site, "--store", site / "store"]),
        ("Give a score", [site, "--worse-than", "nan"]),
        ("a site's cut", [page, "--worse-than", 5]),
        ("copies, edits, shots", [page, "--match", "twins"]),
    ]:
        assert words in refusal("report", photos, "--out", *options)
    write_files(site := tmp_path / "other", {".photograde-review": b'{"source": "/else"}'})
    assert "another source, /else" in refusal("report", photos, "--out", site)


def test_past_the_limit_it_shows_the_nearest_and_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MOST_PHOTOS", 12)
    write_files(photos := tmp_path / "many", photo_bytes(30))
    photograde.score_source(photos, out=(table := tmp_path / "scores.csv"))
    ranked = sorted((float(row["score"]), row["path"]) for row in read_table(table).values())
    cut = (ranked[19][0] + ranked[20][0]) / 2
    summary = photograde.write_report(photos, tmp_path / "site", worse_than=cut)
    page = (tmp_path / "site" / "index.html").read_text()
    shown, paths = set(columns_in(page)["path"]), [path for _, path in ranked]
    assert summary.shown == len(shown) == 12
    assert shown >= set(paths[18:22])
    assert shown - set(paths[14:26])
    assert "shows 12 of 30 photos" in page


@pytest.mark.parametrize("out", ["site", "report.html"])
def test_match_reaches_the_groups_and_the_command(tmp_path, out):
    pixels = crop(1, 256)
    write_files(tmp_path / "in", {"a.jpg": encode(pixels), "b.jpg": encode(pixels[:, ::-1].copy())})
    summary = call_json("report", tmp_path / "in", "--out", tmp_path / out, "--match", "edits")
    assert summary["duplicate_groups"] == 1
    with open(summary["out"], encoding="utf-8") as page:
        assert "--dedupe --match edits" in page.read()


def test_a_site_in_a_bucket(bucket):
    bucket.put(photo_bytes(3))
    site = f"s3://{bucket.name}/site/"
    assert photograde.write_report(bucket.source, site).thumbnails_made == 3
    bucket.photos_read()
    assert photograde.write_report(bucket.source, site).thumbnails_made == 0
    assert not bucket.photos_read()
    types = {
        bucket.client.head_object(Bucket=bucket.name, Key=key)["ContentType"]
        for key in bucket.keys("site/")
    }
    assert types >= {"text/html; charset=utf-8", "image/webp"}

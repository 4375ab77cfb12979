"""Shards, zips and Parquet files on web servers that give ranges, and on those that do not."""

import errno
import tempfile
import zlib
from collections import Counter

import pytest

import photograde
from photograde.filesystems.location import Location
from photograde.sources.web import copies
from photograde.sources.web.client import WebSource
from tests.containers.test_parquet_images import table_bytes
from tests.containers.test_zips import zip_of
from tests.support.photos import photo_bytes, read_table, tar_of

PHOTOS = photo_bytes(2)
FILES = {
    "train-000.tar": tar_of(PHOTOS),
    "train-001.tar": tar_of(PHOTOS),
    "all.zip": zip_of(PHOTOS.items()),
    "all.parquet": table_bytes({"image": list(PHOTOS.values())}),
}


def holding(files, habit):
    """It has no index page."""

    def answer(request):
        if (data := files.get(request.path[1:])) is None:
            return 404, {}, b""
        headers = {"ETag": f'"{zlib.crc32(data)}"'}
        if habit == "ranges" and (asked := request.headers.get("Range")):
            first, last = map(int, asked.removeprefix("bytes=").split("-"))
            part = data[first : last + 1]
            headers["Content-Range"] = f"bytes {first}-{first + len(part) - 1}/{len(data)}"
            return 206, headers, part
        if habit == "no length":
            chunk = b"%x\r\n%b\r\n0\r\n\r\n" % (len(data), data)
            return 200, headers | {"Transfer-Encoding": "chunked"}, [chunk]
        return 200, headers, data

    return answer


def downloads(server):
    asked, server.asked = server.asked, []
    return Counter(path[1:] for _, method, path in asked if method == "GET")


def scored(source, tmp_path, **options):
    out = tmp_path / "scores.csv"
    photograde.score_source(source, out=out, model="piqe", **options)
    return {path: row["status"] for path, row in read_table(out).items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("habit", "name", "photos"),
    [
        ("ranges", "train-{000..001}.tar", 4),
        ("no ranges", "all.zip", 2),
        ("no ranges", "all.parquet", 2),
        ("no length", "all.zip", 2),
    ],
)
def test_containers_are_read(serve, tmp_path, habit, name, photos):
    server = serve(holding(FILES, habit))
    assert list(scored(f"{server.url}/{name}", tmp_path).values()) == ["ok"] * photos
    if habit == "no ranges":
        assert set(downloads(server).values()) == {1}


@pytest.mark.slow
def test_a_range_shows_its_gaps_and_reads_only_what_changed(serve, tmp_path):
    files = dict(FILES)
    server = serve(holding(files, "no ranges"))
    source = f"{server.url}/train-{{000..002}}.tar"
    done = photograde.score_source(source, model="piqe")
    assert (done.statuses, done.complete) == ({"ok": 4, "unavailable": 1}, False)
    assert len(scored(f"{server.url}/train-{{000..000}}.tar", tmp_path)) == 2
    downloads(server)
    files["train-000.tar"] = tar_of(photo_bytes(1))
    assert len(scored(source, tmp_path, exclude="train-002.tar")) == 3
    assert downloads(server) == {"train-000.tar": 1}


@pytest.mark.slow
def test_a_wildcard_is_refused_where_nothing_lists_the_files(serve, tmp_path):
    with pytest.raises(photograde.PhotogradeError, match=r"range such as"):
        scored(f"{serve(holding(FILES, 'ranges')).url}/train-*.tar", tmp_path)


def test_a_download_that_is_cut_is_not_kept(serve):
    data, is_cut = FILES["all.zip"], True
    server = serve(lambda _: (200, {"Content-Length": len(data)}, data[: 99 if is_cut else None]))
    source = WebSource(Location.parse(server.url))
    with pytest.raises(OSError, match="closed before"):
        source.read("all.zip", 4, 200)
    is_cut = False
    assert source.read("all.zip", 4, 200).data == data[200:204]


def test_a_full_disk_is_named(serve, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    source = WebSource(Location.parse(serve(holding(FILES, "no ranges")).url))
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(OSError, match=r"No space left.*TMPDIR"):
        source.read("all.zip", 4)


def test_only_idle_copies_make_room(serve, monkeypatch):
    server = serve(holding(FILES, "no ranges"))
    source = WebSource(Location.parse(server.url))
    monkeypatch.setattr(copies, "_KEPT_BYTES", 1)
    for name in ("all.zip", "all.parquet") * 2:
        source.read(name, 4)
    assert downloads(server) == {"all.zip": 1, "all.parquet": 1}
    monkeypatch.setattr(copies, "_IDLE_SECONDS", -1)
    for name in ("train-000.tar", "all.zip"):
        source.read(name, 4)
    assert downloads(server) == {"train-000.tar": 1, "all.zip": 1}

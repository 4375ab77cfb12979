"""Every read ends, and is of a bounded size."""

import gzip
import os
import threading
import zlib

import pyarrow as pa
import pytest

from photograde.engine.reads.objects import Batch, Wanted, fetch_all
from photograde.errors import ImageError, Status
from photograde.filesystems.location import Location
from photograde.images.limits import Limits
from photograde.sources import bounds
from photograde.sources.encodings import decoded
from photograde.sources.registry import folder_source
from tests.support.commands import call_json, refusal
from tests.support.photos import photo_bytes
from tests.support.web import endless

PHOTO = photo_bytes(1)["p000.jpg"]
ENCODERS = [
    ("GZIP", gzip.compress),
    ("aws-chunked,gzip", gzip.compress),
    ("deflate", zlib.compress),
    ("deflate", lambda data: zlib.compress(data, wbits=-15)),
    ("br", lambda data: pa.compress(data, "brotli", asbytes=True)),
    ("zstd", lambda data: pa.compress(data, "zstd", asbytes=True)),
    ("deflate, gzip", lambda data: gzip.compress(zlib.compress(data))),
]


def source_at(place, **options):
    return folder_source(Location.parse(place, options))


def status_of(call, *arguments, **options):
    with pytest.raises(ImageError) as caught:
        call(*arguments, **options)
    return caught.value.status


@pytest.mark.slow
@pytest.mark.parametrize(("header", "encode"), ENCODERS)
def test_encodings_are_undone_within_the_limit(header, encode):
    assert decoded(encode(PHOTO), header, 10**6) == PHOTO
    assert decoded(PHOTO, header, 10**6) == PHOTO
    assert status_of(decoded, encode(bytes(10**6 + 1)), header, 10**6) is Status.TOO_LARGE
    assert status_of(decoded, encode(PHOTO)[:-99], header, 10**6) is Status.CORRUPT


def test_encoded_objects_in_a_bucket(bucket):
    files = {"a.jpg": gzip.compress(PHOTO), "bomb.jpg": gzip.compress(bytes(10**7))}
    bucket.put(files, ContentEncoding="gzip")
    summary = call_json("score", bucket.source, "--max-bytes", 10**6)
    assert summary["statuses"] == {"ok": 1, "too_large": 1}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["file", "memory"])
def test_a_file_that_has_grown_since_it_was_listed(protocol, tmp_path):
    source = source_at(f"{protocol}://{tmp_path}")
    (source.location / "a.jpg").write(bytes(100))
    assert source.read("a.jpg", limit=100).data == bytes(100)
    assert status_of(source.read, "a.jpg", limit=99) is Status.TOO_LARGE


@pytest.fixture(params=["web", "s3"])
def source_with(request, serve):
    def make(headers, body):
        server = serve(lambda _: (200, {"ETag": '"e"', **headers}, body()))
        if request.param == "web":
            return source_at(server.url)
        return source_at("s3://photos", endpoint_url=server.url, anon=True)

    return make


@pytest.mark.slow
@pytest.mark.parametrize("headers", [{}, {"Content-Length": 10**12}])
def test_an_endless_body(source_with, headers):
    source = source_with(headers, lambda: endless(bytes(50_000)))
    assert status_of(source.read, "a.jpg", limit=10**6) is Status.TOO_LARGE


@pytest.mark.slow
def test_a_dripping_body(source_with, monkeypatch):
    monkeypatch.setattr(bounds, "SILENT_SECONDS", 0.5)
    with pytest.raises(OSError, match="bytes arrived in"):
        source_with({"Content-Length": 10**5}, lambda: endless(b"G", 0.02)).read("a.jpg")


@pytest.mark.slow
def test_a_steady_body_that_takes_too_long(source_with, monkeypatch):
    source = source_with({}, lambda: endless(bytes(5000), 0.02))
    # Connecting is slow the first time, and is not what is timed here.
    assert status_of(source.read, "a.jpg", limit=1) is Status.TOO_LARGE
    monkeypatch.setenv(bounds.SECONDS_VARIABLE, "0.5")
    with pytest.raises(OSError, match=bounds.SECONDS_VARIABLE):
        source.read("a.jpg")


@pytest.mark.parametrize("protocol", ["file", "memory"])
def test_a_file_system_that_hangs(protocol, tmp_path, monkeypatch, serve):
    source, released = source_at(f"{protocol}://{tmp_path}"), threading.Event()
    (source.location / "a.jpg").write(PHOTO)
    monkeypatch.setenv(bounds.SECONDS_VARIABLE, "0.2")
    monkeypatch.setattr(f"{type(source).__module__}.drain", lambda *_: released.wait() and PHOTO)
    with pytest.raises(OSError, match=bounds.SECONDS_VARIABLE):
        source.read("a.jpg")
    released.set()


def test_a_file_that_hangs_costs_no_other_that_is_read_with_it(tmp_path, monkeypatch):
    names, released = ["a.jpg", "hangs.jpg", "z.jpg"], threading.Event()
    for name in names:
        (tmp_path / name).write_bytes(PHOTO)

    def drain(file, *_):
        if file.name.endswith("hangs.jpg"):
            released.wait()
        return file.read()

    monkeypatch.setenv(bounds.SECONDS_VARIABLE, "1")
    monkeypatch.setattr("photograde.sources.folder.drain", drain)
    wanted = [Wanted(name, len(PHOTO), "", 0) for name in names]
    before, hung, after = fetch_all(Batch("run", source_at(tmp_path), (), Limits(), wanted))
    released.set()
    assert before.data == after.data == PHOTO
    assert hung.status == Status.UNAVAILABLE
    assert bounds.SECONDS_VARIABLE in hung.detail


def test_a_pipe_is_no_file(tmp_path):
    os.mkfifo(tmp_path / "a.jpg")
    with pytest.raises(FileNotFoundError):
        source_at(tmp_path).read("a.jpg")


def test_a_wrong_limit_of_time_is_refused(photos, monkeypatch):
    monkeypatch.setenv(bounds.SECONDS_VARIABLE, "soon")
    assert "number of seconds" in refusal("score", photos)

"""Zip members packed with Deflate64."""

import random
import tracemalloc

import pytest

import photograde
from photograde.containers.zip import Zip
from tests.support.containers import container_file
from tests.support.deflate64 import deflate64_zip
from tests.support.photos import photo_bytes, write_files


def content_of(folder, data):
    file = container_file(folder / "a.zip", deflate64_zip({"a.jpg": data}))
    [part] = Zip().split(file)
    return next(Zip().members(file, part)).content


@pytest.mark.parametrize("count", [1000, 70_000, -1])
def test_repeats_beyond_deflates_reach_are_read_in_any_steps(tmp_path, count):
    noise = random.Random(0).randbytes
    data = noise(50_000) * 3 + bytes(300_000) + noise(2**20)
    content = content_of(tmp_path, data)
    assert b"".join(iter(lambda: content.read(count), b"")) == data


def test_a_bomb_is_unpacked_only_as_far_as_it_is_read(tmp_path):
    content = content_of(tmp_path, bytes(2**26))
    tracemalloc.start()
    try:
        assert content.read(100) == bytes(100)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_what_was_read_is_freed(tmp_path):
    content = content_of(tmp_path, random.Random(0).randbytes(2**22))
    tracemalloc.start()
    try:
        content.read()
        del content
        assert tracemalloc.get_traced_memory()[0] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_members_that_were_once_unsupported_are_read_again(tmp_path, monkeypatch):
    source = write_files(tmp_path / "in", {"a.zip": deflate64_zip(photo_bytes(2))})
    with monkeypatch.context() as earlier:
        earlier.delattr(Zip, "rules")
        earlier.setattr("photograde.containers.zip.content.DEFLATE64", None)
        assert photograde.score_source(source, model="piqe").statuses == {"unsupported": 2}
    assert photograde.score_source(source, model="piqe").statuses == {"ok": 2}

import io
import random
import struct
import warnings
import zipfile
import zlib

import pytest

from photograde.containers.base import DAMAGE, Cut, MemberRange, MemberVerdict
from photograde.containers.zip import Zip
from photograde.errors import ImageError
from photograde.filesystems.location import Location
from tests.support.commands import call, call_json
from tests.support.containers import container_file
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files

METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
DATA = random.Random(0).randbytes(3000) + bytes(200_000)


class Pipe(io.BytesIO):
    """What is written to one has its sizes after its data."""

    def seek(self, *_):
        raise OSError


def zip_of(members, method=zipfile.ZIP_DEFLATED, into=io.BytesIO, lie=None):
    with zipfile.ZipFile(buffer := into(), "w", method) as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, data in members:
            archive.writestr(name, data)
        for field, value in (lie or {}).items():
            setattr(archive.filelist[0], field, value)
    return buffer.getvalue()


def opened(folder, data):
    return container_file(folder / "a.zip", data)


def members(file):
    return (each for part in Zip().split(file) for each in Zip().members(file, part))


def contents(folder, data):
    found = {}
    for member in members(opened(folder, data)):
        try:
            found[member.name] = member.content.read(1000) + member.content.read()
        except ImageError as error:
            found[member.name] = str(error)
    return found


@pytest.mark.parametrize("into", [io.BytesIO, Pipe])
@pytest.mark.parametrize("method", METHODS)
def test_members_are_read_and_read_again(tmp_path, method, into):
    files = {"a.jpg": DATA, "empty.jpg": b"", "b/c.jpg": b"x"}
    data = zip_of([*files.items(), ("b/", b""), ("__MACOSX/._a.jpg", b"x")], method, into)
    assert contents(tmp_path, data) == files
    place = opened(tmp_path, data)
    spots = [MemberRange(member.offset, member.size) for member in members(place)]
    assert list(Zip().read(place, spots)) == list(files.values())


@pytest.mark.parametrize("prefix", [b"", b"#!/bin/sh\n"])
def test_zip64_and_a_program_before_the_archive(tmp_path, monkeypatch, prefix):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10)
    files = {"a.jpg": DATA, "b.jpg": DATA[:50]}
    assert b"PK\6\6" in (data := zip_of(files.items()))
    assert contents(tmp_path, prefix + data) == files


def test_names_in_each_encoding(tmp_path):
    field = struct.pack("<BI", 1, zlib.crc32(b"3.jpg")) + "猫.jpg".encode()
    info = zipfile.ZipInfo("3.jpg")
    info.extra = struct.pack("<HH", 0x7075, len(field)) + field
    data = zip_of((name, b"x") for name in ("ü.jpg", "cafX.jpg", "naXXve.jpg", info))
    data = data.replace(b"cafX", "café".encode("cp437")).replace(b"naXXve", "naïve".encode())
    assert list(contents(tmp_path, data)) == ["ü.jpg", "café.jpg", "naïve.jpg", "猫.jpg"]


def test_other_members_stay_unless_the_cut_names_them(tmp_path):
    names = [".jpg", "a.jpg", "a.txt", "b.jpg", "b.png", "b.txt", "LICENSE.md"]
    file, out = opened(tmp_path, zip_of((name, b"x") for name in names)), io.BytesIO()
    verdicts = {m.offset: MemberVerdict(m.name == "b.png", m.name, None) for m in members(file)}
    Zip().rewrite(file, Cut(verdicts, {"a.txt"}), out)
    assert zipfile.ZipFile(out).namelist() == ["b.png", "b.txt", "LICENSE.md"]


def test_a_name_that_is_repeated_in_another_part(tmp_path):
    data = zip_of((f"{n % 70}.jpg", bytes([n])) for n in range(140))
    assert len(Zip().split(opened(tmp_path, data))) == 3
    found = contents(tmp_path, data)
    assert (len(found), found["0.jpg"], found["0~repeat2.jpg"]) == (140, b"\0", bytes([70]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("lie", "cause"),
    [
        ({"CRC": 1}, "CRC"),
        ({"file_size": 2000}, "longer"),
        ({"file_size": 10**6}, "shorter"),
        ({"compress_size": 10**6}, "overlaps"),
        ({"header_offset": 1}, "header is missing"),
    ],
)
def test_a_lie_costs_only_its_member(tmp_path, method, lie, cause):
    found = contents(tmp_path, zip_of([("a.jpg", DATA), ("b.jpg", b"x")], method, lie=lie))
    assert found["a.jpg"].startswith("corrupt")
    assert cause in found["a.jpg"]
    assert found["b.jpg"] == b"x"


def test_a_cut_zip_is_not_taken_for_one_that_it_holds(tmp_path):
    data = zip_of([("inner.zip", zip_of([("a.jpg", b"x")])), ("b.jpg", b"x")], zipfile.ZIP_STORED)
    with pytest.raises(EOFError):
        contents(tmp_path, data[:-30])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_changed_byte_gives_wrong_data_or_an_unplanned_error(tmp_path, method):
    whole = zip_of([("a.jpg", b"photo" * 9)], method)
    for at in range(len(whole)):
        try:
            found = contents(tmp_path, whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        except (*DAMAGE, ImageError):
            continue
        assert all(isinstance(each, str) or each == b"photo" * 9 for each in found.values())


@pytest.mark.slow
def test_each_fault_has_a_row(tmp_path):
    photo = encode(crop())
    one = zip_of([("a.jpg", photo)])
    files = {
        "good.zip": zip_of([("a.jpg", photo), ("bomb.jpg", bytes(2**21)), ("README", b"text")]),
        "locked.zip": one[:6] + b"\1" + one[7:],
        "odd.zip": one[:8] + b"\x62" + one[9:],
        "cut.zip": one[:-30],
        "text.zip": b"no zip",
        "empty.zip": zip_of([]),
    }
    options = ("--model", "piqe", "--max-bytes", 2**20, "--out", tmp_path / "t.csv")
    call("score", write_files(tmp_path / "in", files), *options)
    assert {path: row["status"] for path, row in read_table(tmp_path / "t.csv").items()} == {
        "good.zip/a.jpg": "ok",
        "good.zip/bomb.jpg": "too_large",
        "locked.zip/a.jpg": "unsupported",
        "odd.zip/a.jpg": "unsupported",
        "cut.zip": "truncated",
        "text.zip": "corrupt",
    }
    assert call_json("score", tmp_path / "in", *options)["objects_to_read"] == 0


def test_a_zip_in_a_bucket_is_scored_and_copied(tmp_path, bucket):
    photos = photo_bytes(3)
    file = Location.parse(f"s3://{bucket.name}/in/a.zip")
    file.create(zip_of(photos.items()))
    call("curate", file.url, "--model", "piqe", "--keep-best", 3, "--copy-to", tmp_path / "out")
    assert {each.name: each.read_bytes() for each in (tmp_path / "out/a.zip").iterdir()} == photos


@pytest.mark.slow
def test_a_zip_beside_photos_is_opened_only_when_named(tmp_path):
    def counts(source, *options):
        summary = call_json("extract", source, "--features", "piqe", *options)
        return summary["listed"], summary["left_closed"], summary["extracted"]

    folder = tmp_path / "in"
    write_files(folder, {"a.zip": zip_of(photo_bytes(2).items()), "LICENSE": b"text"})
    store = ("--store", tmp_path / "store")
    assert counts(folder, *store) == (2, 0, 2)
    write_files(folder, {"no-ending": encode(crop())})
    assert counts(folder, *store) == (1, 1, 1)
    assert counts(folder, *store, "--include", "*") == (1, 1, 0)
    assert counts(folder, *store, "--exclude", "*.zip") == (1, 0, 0)
    assert counts(folder, *store, "--include", "*", "--include", "*.ZIP") == (3, 0, 0)
    write_files(folder, {"list.txt": b"a.zip\nno-ending\n"})
    assert counts(folder / "list.txt", "--store", tmp_path / "other") == (3, 0, 3)

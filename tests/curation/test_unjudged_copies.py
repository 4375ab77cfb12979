"""Files that were never read reach a copy and an export, in pieces and within their size."""

import gzip
import io
import json
import os
import struct
import subprocess
import tarfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.containers.base import ReadError
from photograde.curation.export.destination import MARKER
from photograde.engine.reads.stored_streams import loose_pieces
from photograde.filesystems.location import Location
from photograde.sources.base import PIECE_BYTES, ReplacedError
from photograde.sources.registry import folder_source, web_source
from tests.support.commands import call
from tests.support.deflate64 import deflate64_zip
from tests.support.photos import crop, encode, tar_of, write_files
from tests.support.web import WebServer, endless

pytestmark = pytest.mark.slow

PHOTO = encode(crop())
LARGE = PHOTO + os.urandom(2**16) + bytes(PIECE_BYTES)
FILES = {"a.jpg": PHOTO, "large.jpg": LARGE}
LIMIT = 50_000


def curate(source, **options):
    return photograde.curate(source, model="piqe", max_bytes=LIMIT, **options)


def files_in(folder):
    files = (each for each in folder.rglob("*") if each.is_file())
    return {
        each.relative_to(folder).as_posix(): each.read_bytes()
        for each in files
        if not each.name.startswith(".photograde-export")
    }


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def parquet_of(files):
    pq.write_table(pa.table({"image": list(files.values())}), buffer := io.BytesIO())
    return buffer.getvalue()


def members_of(file):
    if file.suffix == ".parquet":
        return pq.read_table(file)["image"].to_pylist()
    if file.suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            return list(map(archive.read, archive.namelist()))
    with tarfile.open(file) as archive:
        return [archive.extractfile(each).read() for each in archive]


def with_last_member(data, local_at, layout, value):
    """Sets a field in its local header and in its record, where it lies two bytes later."""
    data = bytearray(data)
    struct.pack_into(layout, data, data.rindex(b"PK\3\4") + local_at, value)
    struct.pack_into(layout, data, data.rindex(b"PK\1\2") + local_at + 2, value)
    return bytes(data)


@pytest.fixture
def serve():
    servers = []

    def start(answer):
        servers.append(WebServer(answer))
        return servers[-1].url

    yield start
    for server in servers:
        server.close()


def test_loose_files_arrive_once_and_overwrite_nothing(tmp_path):
    source = write_files(tmp_path / "in", FILES | {"large.txt": b"a caption"})
    places = {"copy_to": tmp_path / "copy", "export": tmp_path / "export"}
    assert curate(source, **places).complete
    assert files_in(places["copy_to"]) == FILES
    assert files_in(places["export"]) == files_in(source)
    again = curate(source, **places)
    assert (again.copy["present"], again.export["present"]) == (2, 3)
    (places["copy_to"] / "large.jpg").write_bytes(other := LARGE[:-1] + b"!")
    assert curate(source, **places).copy["first_conflicts"] == ["large.jpg"]
    assert files_in(places["copy_to"])["large.jpg"] == other


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.tar", tar_of),
        ("a.tgz", lambda files: gzip.compress(tar_of(files))),
        ("a.zip", zip_of),
        ("64.zip", deflate64_zip),
        ("a.parquet", parquet_of),
    ],
)
def test_members_arrive(tmp_path, name, pack):
    files = FILES | {"same.jpg": LARGE, "z.jpg": encode(crop(1))}
    source = write_files(tmp_path / "in", {name: pack(files)}) / name
    places = {"copy_to": tmp_path / "copy", "export": tmp_path / "export"}
    summary = curate(source, **places)
    assert (summary.complete, summary.statuses) == (True, {"ok": 2, "too_large": 2})
    assert [data for _, data in sorted(files_in(places["copy_to"]).items())] == [*files.values()]
    assert members_of(places["export"] / name) == [*files.values()]
    assert curate(source, **places).copy["present"] == 4


def test_a_sparse_member_arrives_with_its_holes(tmp_path):
    with (tmp_path / "holes.jpg").open("wb") as file:
        file.write(PHOTO)
        file.seek(2**21)
        file.write(b"the end")
    made = subprocess.run(["tar", "--sparse", "-cf", "a.tar", "holes.jpg"], cwd=tmp_path)
    if made.returncode:
        pytest.skip("needs GNU tar")
    curate(tmp_path / "a.tar", copy_to=tmp_path / "copy")
    assert files_in(tmp_path / "copy") == {"a.tar/holes.jpg": (tmp_path / "holes.jpg").read_bytes()}


def test_from_a_bucket_to_a_bucket(bucket):
    bucket.put(FILES)
    places = {"copy_to": f"s3://{bucket.name}/copy", "export": f"s3://{bucket.name}/export"}
    assert curate(bucket.source, **places).complete
    assert bucket.get("copy/large.jpg") == bucket.get("export/large.jpg") == LARGE
    assert curate(bucket.source, **places).copy["present"] == 2
    with pytest.raises(FileExistsError):
        Location.parse(f"{places['copy_to']}/large.jpg").create(iter([b"other"]))


def test_an_encoded_object_has_no_known_size(bucket, tmp_path):
    bucket.put(
        {"bomb.jpg": gzip.compress(LARGE), "a.jpg": gzip.compress(PHOTO)}, ContentEncoding="gzip"
    )
    summary = curate(bucket.source, copy_to=tmp_path / "copy", export=tmp_path / "export")
    for done in (summary.copy, summary.export):
        [failure] = done["first_failures"]
        assert (failure["path"], "size is unknown" in failure["problem"]) == ("bomb.jpg", True)
    assert files_in(tmp_path / "copy") == files_in(tmp_path / "export") == {"a.jpg": PHOTO}
    assert not json.loads((tmp_path / "export" / MARKER).read_text())["complete"]


def test_a_file_that_grew_is_not_written(tmp_path):
    source = write_files(tmp_path / "in", FILES)
    curate(source)
    (source / "large.jpg").write_bytes(LARGE + b"more")
    summary = curate(source, refresh=False, copy_to=tmp_path / "copy", export=tmp_path / "export")
    assert (summary.complete, summary.copy["changed"], summary.export["failed"]) == (False, 1, 1)
    assert files_in(tmp_path / "copy") == files_in(tmp_path / "export") == {"a.jpg": PHOTO}


def test_urls_arrive_unless_they_are_endless(tmp_path, serve):
    url = serve(lambda asked: (200, {}, LARGE if "large" in asked.path else endless(PHOTO)))
    (urls := tmp_path / "urls.txt").write_text(f"{url}/large.jpg\n{url}/endless.jpg\n")
    options = ("--model", "piqe", "--max-bytes", LIMIT, "--copy-to", tmp_path / "copy")
    said = call("curate", urls, *options, exit_code=3).stdout
    assert "endless.jpg: its size is unknown" in said
    assert list(files_in(tmp_path / "copy").values()) == [LARGE]


def url_pieces(url):
    source = web_source(Location.parse(url))
    return loose_pieces(source, source.stat(f"{url}/a.jpg"), None)


def test_an_answer_that_runs_on_stops_at_the_listed_size(serve):
    url = serve(lambda asked: (200, {}, LARGE if asked.command == "HEAD" else endless(PHOTO)))
    pieces = []
    with pytest.raises(ReadError) as raised:
        pieces.extend(url_pieces(url))
    assert isinstance(raised.value.__cause__, ReplacedError)
    assert sum(map(len, pieces)) <= len(LARGE)


@pytest.mark.parametrize("has_ranges", [True, False])
def test_an_answer_that_is_cut_is_taken_up_again(serve, has_ranges):
    def answer(asked):
        if "Range" not in asked.headers:
            return 200, {"Content-Length": len(LARGE)}, [LARGE[:-10]]
        if not has_ranges:
            return 200, {}, LARGE
        start = int(asked.headers["Range"][6:-1])
        return 206, {"Content-Range": f"bytes {start}-{len(LARGE) - 1}/{len(LARGE)}"}, LARGE[start:]

    assert b"".join(url_pieces(serve(answer))) == LARGE


def test_a_file_comes_in_pieces(tmp_path):
    source = folder_source(Location.parse(write_files(tmp_path / "in", FILES)))
    pieces = loose_pieces(source, source.stat("large.jpg"), None)
    assert list(map(len, pieces)) == [PIECE_BYTES, len(LARGE) - PIECE_BYTES]


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ((6, "<H", 1), "encrypted"),
        ((8, "<H", 98), "PPMd"),
        ((14, "<L", 7), "CRC"),
        ((22, "<L", 100_000), "longer than the directory says"),
    ],
)
@pytest.mark.parametrize("pack", [zip_of, deflate64_zip])
def test_a_member_that_cannot_be_unpacked_fails_a_copy_and_is_exported_raw(
    tmp_path, pack, field, cause
):
    data = with_last_member(pack(FILES), *field)
    source = write_files(tmp_path / "in", {"a.zip": data}) / "a.zip"
    summary = curate(source, copy_to=tmp_path / "copy", export=tmp_path / "export")
    [failure] = summary.copy["first_failures"]
    assert (failure["path"], cause in failure["problem"]) == ("a.zip/large.jpg", True)
    assert not summary.complete
    assert files_in(tmp_path / "copy") == {"a.zip/a.jpg": PHOTO}
    with zipfile.ZipFile(tmp_path / "export" / "a.zip") as archive:
        assert (archive.namelist(), archive.read("a.jpg")) == (list(FILES), PHOTO)
    raw = data[data.rindex(b"PK\3\4") : data.index(b"PK\1\2")]
    assert raw in (tmp_path / "export" / "a.zip").read_bytes()


def test_an_unsupported_container_is_carried_whole(tmp_path):
    data = bytearray(zip_of(FILES))
    # The number of its disk.
    data[-18] = 1
    source = write_files(tmp_path / "in", {"a.zip": data})
    summary = curate(source, copy_to=tmp_path / "copy", export=tmp_path / "export")
    assert (summary.complete, summary.statuses) == (True, {"unsupported": 1})
    assert files_in(tmp_path / "copy") == files_in(tmp_path / "export") == {"a.zip": data}

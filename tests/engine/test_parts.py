"""A container that is read as several tasks."""

import gzip
import importlib

import pytest

import photograde
from photograde.containers import base, tar
from photograde.engine.reads import containers as shard_reads
from tests.containers.test_tars import tar_with
from tests.containers.test_zips import zip_of
from tests.support.commands import call, call_json
from tests.support.containers import container_file
from tests.support.photos import photo_bytes, write_files

PHOTOS = list(photo_bytes(6).items())
KINDS = pytest.mark.parametrize(("name", "pack"), [("a.tar", tar_with), ("a.zip", zip_of)])


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr(base, "PART_PHOTOS", 2)


def extract(folder):
    return photograde.extract(folder / "in", folder / "store", features="piqe")


def fail_last_part(monkeypatch, error):
    read = shard_reads._photo_in

    def failing(member, limits):
        if member.name == PHOTOS[-2][0]:
            raise error
        return read(member, limits)

    monkeypatch.setattr(shard_reads, "_photo_in", failing)


@pytest.mark.slow
@KINDS
def test_a_run_that_stops_repeats_only_unfinished_parts(tmp_path, monkeypatch, name, pack):
    write_files(tmp_path / "in", {name: pack(PHOTOS)})
    with monkeypatch.context() as broken:
        fail_last_part(broken, base.ReadError())
        first = extract(tmp_path)
    assert (first.complete, first.statuses) == (False, {"ok": 4, "unavailable": 1})
    call("store", "compact", tmp_path / "store")
    second = extract(tmp_path)
    assert (second.complete, second.extracted, second.statuses) == (True, 2, {"ok": 6})
    assert extract(tmp_path).objects_to_read == 0


@pytest.mark.slow
def test_a_container_is_not_whole_until_its_last_part_is_committed(tmp_path, monkeypatch):
    write_files(tmp_path / "in", {"a.zip": zip_of(PHOTOS)})
    with monkeypatch.context() as broken:
        fail_last_part(broken, photograde.IncompleteError("stopped"))
        with pytest.raises(photograde.IncompleteError):
            extract(tmp_path)
    options = ("--store", tmp_path / "store", "--model", "piqe", "--no-refresh")
    stored = call_json("curate", tmp_path / "in", *options, "--keep-best", 9, exit_code=3)[
        "statuses"
    ]
    assert stored["unavailable"] == 1
    again = extract(tmp_path)
    assert (again.statuses, again.reused) == ({"ok": 6}, stored["ok"])


@pytest.mark.slow
@KINDS
def test_a_replaced_container_loses_its_old_rows(tmp_path, name, pack):
    write_files(tmp_path / "in", {name: pack(PHOTOS)})
    extract(tmp_path)
    file = (tmp_path / "in" / name).rename(tmp_path / "away")
    write_files(tmp_path / "in", {name: pack(PHOTOS[3:])})
    assert extract(tmp_path).statuses == {"ok": 3}
    file.replace(tmp_path / "in" / name)
    assert extract(tmp_path).statuses == {"ok": 6}


def seen(members):
    found = []
    try:
        found.extend((m.name, m.offset, m.content.read()) for m in members if ".jpg" in m.name)
    except base.DAMAGE as error:
        found.append("end" in str(error))
    return found


@pytest.mark.slow
def test_the_parts_of_a_tar_hold_what_one_pass_finds(tmp_path):
    names = ["0.jpg", "0.txt", "long" * 40 + ".jpg", "0.jpg", "1.jpg", "1.txt", "0.jpg"]
    joined = 2 * tar_with((name, bytes([n + 1]) * 700) for n, name in enumerate(names))
    kind = tar.Tar()
    places = range(512, len(joined), 1024)
    wiped = [joined[:at] + b"?" * 512 + joined[at + 512 :] for at in places]
    for data in (*wiped, *(joined[: at + 9] for at in places), joined):
        file = container_file(tmp_path / "a.tar", data)
        parts = kind.split(file)
        in_parts = (member for part in parts for member in kind.members(file, part))
        assert seen(in_parts) == seen(kind.members(file, kind.whole(file.size)))
    assert len(parts) == 5


@pytest.mark.slow
def test_copies_share_their_passes_over_a_compressed_tar(tmp_path, monkeypatch):
    write_files(tmp_path / "in", {"a.tgz": gzip.compress(tar_with(PHOTOS))})
    passes, opened = [], tar.tape_of
    for module in ("photograde.containers.tar", "photograde.containers.tar.walk"):
        monkeypatch.setattr(
            importlib.import_module(module),
            "tape_of",
            lambda *given: passes.append(1) or opened(*given),
        )
    monkeypatch.setattr("photograde.curation.writing.delivery._BATCH_FILES", 2)
    options = ("--model", "piqe", "--keep-best", 6, "--copy-to", tmp_path / "out")
    call("curate", tmp_path / "in", *options)
    assert len(list((tmp_path / "out/a.tgz").iterdir())) == 6
    assert len(passes) == 2

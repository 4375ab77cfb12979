import gzip
import io
import tarfile

import pytest

from photograde.containers import tar
from photograde.sources.selection import Selection
from tests.support.commands import call, call_json, refusal
from tests.support.containers import container_file
from tests.support.photos import crop, encode, photo_bytes, read_table, tar_of, write_files


def tar_with(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def table(source, tmp_path, *options, column="status", exit_code=0):
    call("score", source, *options, "--out", tmp_path / "t.csv", exit_code=exit_code)
    return {path: row[column] for path, row in read_table(tmp_path / "t.csv").items()}


@pytest.mark.slow
@pytest.mark.parametrize(("shard", "pack"), [("s.tar", bytes), ("s.tgz", gzip.compress)])
def test_members_of_one_name_each_get_a_row_and_a_copy(tmp_path, shard, pack):
    names = ["0.jpg", "0~repeat2.jpg", "./0.jpg", "0.jpg"]
    photos = [encode(crop(n, side=64 + n)) for n in range(4)]
    write_files(tmp_path / "in", {shard: pack(tar_with(zip(names, photos, strict=True)))})
    paths = [f"{shard}/0{n}.jpg" for n in ("", "~repeat2", "~repeat2~repeat2", "~repeat3")]
    widths = table(tmp_path / "in", tmp_path, column="width")
    assert [widths[path] for path in paths] == ["64", "65", "66", "67"]
    assert "'0.jpg' again" in read_table(tmp_path / "t.csv")[paths[3]]["detail"]
    call("curate", tmp_path / "in", "--keep-best", 4, "--copy-to", tmp_path / "out")
    assert [(tmp_path / "out" / path).read_bytes() for path in paths] == photos


@pytest.mark.slow
def test_shards_that_an_earlier_release_read_are_read_again(tmp_path, monkeypatch):
    members = [("0.jpg", b"no photo"), ("0.jpg", encode(crop()))]
    whole = tar_with(members)
    cut = tar_with([*members, ("1.jpg", bytes(20_000))])[:-15_000]
    source = write_files(tmp_path / "in", {"whole.tar": whole, "cut.tar": cut})
    store = ("--store", tmp_path / "store")
    with monkeypatch.context() as earlier:
        earlier.setattr("photograde.containers.tar.own_name", lambda name, _: name)
        earlier.setattr("photograde.engine.reads.containers._UNPACKING_VERSION", 1)
        assert table(source, tmp_path, *store)["whole.tar/0.jpg"] == "ok"
    expected = {"cut.tar": "truncated"}
    for shard in ("whole.tar", "cut.tar"):
        expected |= {f"{shard}/0.jpg": "corrupt", f"{shard}/0~repeat2.jpg": "ok"}
    assert table(source, tmp_path, *store) == expected
    call("store", "compact", store[1])
    assert table(source, tmp_path, *store) == expected
    assert call_json("score", source, *store)["objects_to_read"] == 0


def names_in(data, folder):
    tape = tar.tape_of(container_file(folder / "s.tar", data))
    return [member.name for member, _ in tar.files(tape)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("second", ["b.jpg", "long" * 40])
def test_no_damage_to_a_header_passes_for_the_end(tmp_path, pack, second):
    whole = tar_of(dict.fromkeys(["a.jpg", second, "c.jpg"], b"x" * 1500))
    info = tarfile.open(fileobj=io.BytesIO(whole)).getmember(second)  # noqa: SIM115
    for start in {info.offset, info.offset_data - 512}:
        for damage in (b"?", bytes(200), bytes(512), b"\xff" * 512):
            with pytest.raises(ValueError, match=r"header|checksum"):
                names_in(pack(whole[:start] + damage + whole[start + len(damage) :]), tmp_path)
        for end in (start, start + 100, start + 600):
            with pytest.raises(EOFError):
                names_in(pack(whole[:end]), tmp_path)


def test_joined_archives_are_all_read(tmp_path):
    joined = tar_of({"a.jpg": b"x"}) + tar_of({}) + tar_of({"b.jpg": b"x"})
    assert names_in(joined, tmp_path) == ["a.jpg", "b.jpg"]


@pytest.mark.slow
def test_an_absent_shard_has_a_row_and_leaves_the_run_incomplete(tmp_path):
    shard = tar_of(photo_bytes(1))
    folder = write_files(tmp_path / "in", {"s[1]-08.tar": shard, "s[1]-10.tar": shard})
    source = folder / "s[1]-{08..10}.tar"
    present = {"s[1]-08.tar/p000.jpg": "ok", "s[1]-10.tar/p000.jpg": "ok"}
    assert table(source, tmp_path, exit_code=3) == present | {"s[1]-09.tar": "unavailable"}
    summary = call_json("score", folder, "--include", source.name, exit_code=3)
    assert "1 of the shards does not exist" in summary["advice"][0]
    assert table(source, tmp_path, "--exclude", "*09.tar") == present
    write_files(folder, {"s[1]-09.tar": shard})
    assert table(source, tmp_path) == present | {"s[1]-09.tar/p000.jpg": "ok"}
    (folder / "s[1]-09.tar").unlink()
    assert table(source, tmp_path, exit_code=3) == present | {"s[1]-09.tar": "unavailable"}
    assert "No image" in refusal("score", folder / "other-{0..3}.tar")


@pytest.mark.slow
def test_a_shard_that_a_list_names_in_vain_is_not_corrupt(tmp_path):
    write_files(tmp_path, {"a.tar": tar_of(photo_bytes(1)), "list.txt": b"a.tar\nb.tar\n"})
    found = table(tmp_path / "list.txt", tmp_path)
    assert found == {"a.tar/p000.jpg": "ok", "b.tar": "unavailable"}


def test_ranges_run_either_way_and_have_a_limit(photos):
    assert Selection("{10..09}-{0..1}").numbered == ["09-0", "09-1", "10-0", "10-1"]
    assert "over 1,000,000 names" in refusal("score", photos / "{0..99999999999}.tar")

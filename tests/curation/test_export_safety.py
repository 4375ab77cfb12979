"""People delete the source after an export. So nothing is lost, and the source is not written."""

import csv
import json
import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.curation.export.destination import LEFT_BEHIND, MARKER, SET_ASIDE
from tests.curation import test_export
from tests.curation.test_export import GOOD, SMALL, contents, members, samples, zip_of
from tests.support.commands import call
from tests.support.photos import tar_of, write_files

pytestmark = pytest.mark.slow

client, export = test_export.client, test_export.export
# It keeps an export unfinished.
BROKEN = {"z.tar": b"x"}


def is_complete(folder):
    return json.loads((folder / MARKER).read_text())["complete"]


def left_in(folder):
    with (folder / LEFT_BEHIND).open() as file:
        return {row["path"]: row["kind"] for row in csv.DictReader(file)}


@pytest.mark.parametrize("added", [b"x", tar_of(samples(*GOOD))[:-12_000]], ids=["junk", "cut"])
def test_what_was_once_complete_is_never_replaced(export, tmp_path, added):
    source, out = (
        write_files(tmp_path / "in", {"a.tar": tar_of(samples(GOOD[0]))}),
        tmp_path / "out",
    )
    export(source)
    write_files(source, {"b.tar": added})
    assert not export(source).complete
    assert not is_complete(out)
    write_files(source, {"a.tar": tar_of(samples(GOOD[1], GOOD[2]))})
    with pytest.raises(photograde.PhotogradeError, match="only copy") as refusal:
        export(source)
    assert "delete" not in str(refusal.value)
    assert export(source, exclude="a.tar").export["preserved"] == 1
    assert dict(members(contents(out)["a.tar"])) == samples(GOOD[0])


def test_an_unfinished_export_keeps_what_the_source_has_lost(export, tmp_path):
    files = {"a.jpg": GOOD[0], "a.txt": b"t", "b.jpg": GOOD[1], "c.jpg": GOOD[2], "d.jpg": GOOD[3]}
    source, out = write_files(tmp_path / "in", files | BROKEN), tmp_path / "out"
    export(source)
    (source / "a.jpg").unlink()
    (source / "z.tar").unlink()
    write_files(source, {"b.jpg": b"spoilt"})
    for _ in range(2):
        write_files(out, {"x/.photograde-0a1b.tmp": b"half"})
        summary = export(source, exclude="d.jpg")
        assert (summary.complete, summary.export["preserved"]) == (True, 3)
        assert contents(out) == {name: data for name, data in files.items() if name != "d.jpg"}
        assert is_complete(out)


@pytest.mark.parametrize("place", ["folder", "bucket"])
def test_a_file_that_is_written_anew_is_set_aside_if_it_holds_more(
    export, tmp_path, request, place
):
    shard = tar_of(samples(GOOD[0], GOOD[1]))
    files = {"a[1].jpg": GOOD[0], "shrunk.tar": shard, "grown.tar": shard}
    source, out = write_files(tmp_path / "in", files | BROKEN), tmp_path / "out"
    bucket = request.getfixturevalue("bucket") if place == "bucket" else None
    to = f"s3://{bucket.name}/out" if bucket else out
    export(source, to)
    shards = {"shrunk.tar": tar_of(samples(GOOD[0])), "grown.tar": tar_of(samples(*GOOD))}
    write_files(source, shards | {"a[1].jpg": GOOD[2]})
    assert export(source, to, exclude="z.tar").export["preserved"] == 2
    if bucket:
        keys = bucket.client.list_objects_v2(Bucket=bucket.name, Prefix="out/")["Contents"]
        write_files(tmp_path, {each["Key"]: bucket.get(each["Key"]) for each in keys})
    aside = {name.partition("/")[2]: data for name, data in contents(out / SET_ASIDE).items()}
    assert (aside.pop("a[1].jpg"), list(aside)) == (GOOD[0], ["shrunk.tar"])
    assert dict(members(aside["shrunk.tar"])) == samples(GOOD[0], GOOD[1])
    assert contents(out)["a[1].jpg"] == GOOD[2]
    assert export(source, to, exclude="z.tar").export["present"] == 3


@pytest.mark.parametrize("option", ["copy_to", "to"])
@pytest.mark.parametrize(
    ("links", "target"),
    [
        ({}, "w"),
        ({"w/photos/more": "far"}, "far/out"),
        ({"w/photos/more": "far", "far/on": "farther"}, "farther"),
        ({"w/photos/broken": "out"}, "out"),
        ({"w/photos/broken": "out/photos"}, "out"),
        ({"out/photos": "w/photos"}, "out"),
        ({"out/b.jpg": "w/photos/b.jpg"}, "out"),
    ],
)
def test_nothing_lands_in_the_source(export, tmp_path, option, links, target):
    source = write_files(tmp_path / "w/photos", {"photos/a.jpg": GOOD[0], "b.jpg": GOOD[1]})
    for link, place in links.items():
        (tmp_path / link).parent.mkdir(exist_ok=True)
        (tmp_path / link).symlink_to(tmp_path / place)
    before = sorted(tmp_path.rglob("*.jpg"))
    with pytest.raises(photograde.PhotogradeError, match=r"inside the source|other files"):
        export(source, **{"to": None, option: tmp_path / target})
    assert sorted(tmp_path.rglob("*.jpg")) == before


def test_a_folder_above_the_source_will_do_if_no_name_leads_back(export, tmp_path):
    source = write_files(tmp_path / "w/photos", {"a.jpg": GOOD[0]})
    assert export(source, None, copy_to=tmp_path / "w").copy["copied"] == 1


def test_a_file_that_the_source_links_to_is_not_removed(export, tmp_path):
    source = write_files(tmp_path / "in", {"a.jpg": GOOD[0], "b.jpg": GOOD[1]} | BROKEN)
    export(source)
    (source / "a.jpg").unlink()
    (source / "a.jpg").symlink_to(tmp_path / "out/a.jpg")
    with pytest.raises(photograde.PhotogradeError, match="The source takes in"):
        export(source, exclude="a.jpg")
    assert (source / "a.jpg").read_bytes() == GOOD[0]


def test_nothing_lands_on_what_a_list_names_or_in_a_buckets_source(export, tmp_path, bucket):
    write_files(tmp_path, {"a.jpg": GOOD[0], "list.txt": b"a.jpg\nout/a.jpg\n"})
    with pytest.raises(photograde.PhotogradeError, match="inside the source"):
        export(tmp_path / "list.txt", None, copy_to=tmp_path / "out")
    bucket.put({"in/a.jpg": GOOD[0]})
    with pytest.raises(photograde.PhotogradeError, match="inside the source"):
        export(bucket.source, None, copy_to=f"s3://{bucket.name}")


def test_a_table_takes_the_place_of_no_photos_and_no_sidecar(export, tmp_path):
    source = write_files(tmp_path / "in", {"a.jpg": GOOD[0], "a.txt": b"a caption"})
    pq.write_table(pa.table({"image": GOOD}), source / "data.parquet")
    before = contents(source)
    for option, name in (("out", "data.parquet"), ("rejects", "a.txt")):
        with pytest.raises(photograde.PhotogradeError, match=f"--{option} would overwrite"):
            export(source, None, **{option: source / name})
    assert contents(source) == before
    for _ in range(2):
        export(source, None, out=source / "keep.txt", rejects=source / "rejects.parquet")
    assert (source / "keep.txt").read_text() == "a.jpg\n"


def test_what_is_left_behind_is_counted_and_listed(export, tmp_path):
    kinds = {"v.MOV": "video", "d/e.pdf": "pdf", "old.zip": "archive", "LICENSE": "other"}
    kinds |= {"b.xmp": "sidecar", ".DS_Store": "system", "not.jpg": "photo", "z.tar": "failed"}
    files = dict.fromkeys(kinds, b"words") | {"old.zip": zip_of({"a.jpg": GOOD[1]})}
    files |= {"a.jpg": GOOD[0], "a.xmp": b"x", "b.jpg": SMALL}
    files["s.tar"] = tar_of(samples(SMALL) | {"0.mp4": b"live", "1.jpg": GOOD[2], "1.mp4": b""})
    source, out = write_files(tmp_path / "in", files), tmp_path / "out"
    for _ in range(2):
        done = export(source, exclude="not.jpg", store=source / "store").export
        assert left_in(out) == kinds | {"s.tar/0.mp4": "video"}
        assert done["left_behind"] == dict.fromkeys(kinds.values(), 1) | {"video": 2}
        assert done["left_behind_list"] == str(out / LEFT_BEHIND)


def test_the_summary_names_the_kinds_until_none_is_left(export, tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    write_files(source, {"a.jpg": GOOD[0], "b.mp4": b"", "c.mp4": b"", "d.pdf": b""})
    arguments = ("curate", source, "--model=piqe", "--min-side=100", "--export", out)
    assert f"listed in {out / LEFT_BEHIND}:\n  2 videos\n  1 PDF\n" in call(*arguments).stdout
    for name in ("b.mp4", "c.mp4", "d.pdf"):
        os.remove(source / name)
    assert export(source).export["left_behind"] == {}
    assert not (out / LEFT_BEHIND).exists()


def test_a_list_leaves_its_photos_behind(export, tmp_path):
    files = {"a.jpg": GOOD[0], "b.jpg": SMALL, "c.mp4": b"", "l.txt": b"a.jpg\nb.jpg\nc.mp4\n"}
    export(write_files(tmp_path / "in", files) / "l.txt")
    assert left_in(tmp_path / "out") == {"a.jpg": "listed", "c.mp4": "video"}


def test_members_that_cannot_be_read_are_carried_and_a_container_is_a_failure(export, tmp_path):
    locked = bytearray(zip_of({"a.jpg": GOOD[0]}))
    locked[6] |= 1
    locked[locked.rindex(b"PK\1\2") + 8] |= 1
    files = {"locked.zip": bytes(locked), "locked.parquet": b"PARE" + bytes(99) + b"PARE"}
    summary = export(write_files(tmp_path / "in", files))
    assert "unsupported" in summary.statuses
    assert contents(tmp_path / "out") == {"locked.zip": locked}
    assert left_in(tmp_path / "out") == {"locked.parquet": "failed"}
    assert not is_complete(tmp_path / "out")


def test_a_copy_clears_the_temporary_files_of_an_earlier_one(export, tmp_path):
    source = write_files(tmp_path / "in", {"d/a.jpg": GOOD[0]})
    stay = {"d/.photograde-0b.tmp": b"another run's", "d/.photograde-notes.tmp": b"mine"}
    out = write_files(tmp_path / "out", stay | {"d/.photograde-0a.tmp": b"half"})
    os.utime(out / "d/.photograde-0b.tmp", (2**32, 2**32))
    export(source, None, copy_to=out)
    assert contents(out) == stay | {"d/a.jpg": GOOD[0]}

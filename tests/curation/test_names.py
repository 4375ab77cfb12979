"""Every name by which a file can be deleted shares that file's verdict."""

import os

import pytest

import photograde
from photograde.images import damage
from tests.containers.test_parquet_images import table_bytes
from tests.support.photos import crop, encode, photo_bytes, read_table, tar_of, write_files

pytestmark = pytest.mark.slow

GOOD, OTHER = (encode(crop(i, 300), quality=92) for i in (0, 1))
BAD = encode(damage.blur(crop(2, 300), 6), quality=92)


def dropped(source, tmp_path, **rules):
    photograde.curate(source, out=tmp_path / "t.csv", **rules)
    rows = read_table(tmp_path / "t.csv")
    for row in rows.values():
        assert row["reason"] != "duplicate" or rows[row["duplicate_of"]]["keep"] == "True"
    return {path: row["reason"] for path, row in rows.items() if row["keep"] == "False"}


@pytest.fixture
def linked(tmp_path):
    files = {"shoots/good.jpg": GOOD, "shoots/new/other.jpg": OTHER, "shoots/new/bad.jpg": BAD}
    folder = write_files(tmp_path / "in", files)
    (folder / "best.jpg").symlink_to("shoots/good.jpg")
    (folder / "latest").symlink_to("shoots/new")
    return folder


@pytest.mark.parametrize(
    ("rules", "reason"),
    [({"drop_worst": 1}, "drop_worst"), ({"keep_best": 2}, "keep_best"), ({}, None)],
)
def test_a_file_counts_once_and_its_links_follow_it(linked, tmp_path, rules, reason):
    expected = dict.fromkeys(("latest/bad.jpg", "shoots/new/bad.jpg") if reason else (), reason)
    assert dropped(linked, tmp_path, dedupe=True, **rules) == expected


def test_a_file_stays_if_any_of_its_names_does(linked, tmp_path):
    assert dropped(linked, tmp_path, where="path not like 'latest/%'") == {}
    (linked / "only.jpg").symlink_to("shoots/new/bad.jpg")
    (linked / "best.jpg").unlink()
    assert dropped(linked, tmp_path, keep_best=1, per_folder=True) == {}


def test_links_to_a_copy_go_with_it_and_a_file_beats_a_link(linked, tmp_path):
    outside = write_files(tmp_path / "outside", {"a.jpg": OTHER})
    (linked / "a.jpg").symlink_to(outside / "a.jpg")
    os.link(linked / "shoots/good.jpg", linked / "z.jpg")
    (linked / "a-z.jpg").symlink_to("z.jpg")
    assert set(dropped(linked, tmp_path, dedupe=True)) == {"a.jpg", "z.jpg", "a-z.jpg"}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("shoots/good.jpg,reject", {"shoots/good.jpg", "best.jpg"}),
        ("latest/other.jpg,reject", set()),
        ("shoots/good.jpg,reject\nbest.jpg,keep", set()),
    ],
)
def test_a_decision_on_a_file_holds_for_its_links(linked, tmp_path, rows, expected):
    (file := tmp_path / "d.csv").write_text(f"path,decision\n{rows}\n")
    assert set(dropped(linked, tmp_path, decisions=file)) == expected


def test_a_list_may_spell_one_path_in_many_ways(tmp_path, bucket):
    folder = write_files(tmp_path / "in", {"a/1.jpg": GOOD, "copy.jpg": GOOD})
    bucket.put({"2.jpg": OTHER}, prefix="")
    names = ["a/1.jpg", "./a/1.jpg", "a//1.jpg", "a/../a/1.jpg", f"file://{folder}/a/1.jpg"]
    names += [f"{folder}/a/1.jpg", f"s3://{bucket.name}/2.jpg", f"s3a://{bucket.name}/2.jpg"]
    (folder / "list.txt").write_text("\n".join([*names, "copy.jpg"]))
    assert dropped(folder / "list.txt", tmp_path, dedupe=True) == {"copy.jpg": "duplicate"}


def test_a_link_to_a_container_is_no_copy_of_it(tmp_path):
    folder = write_files(tmp_path / "in", {"b.tar": tar_of({"1.jpg": GOOD, "2.jpg": GOOD})})
    (folder / "a.tar").symlink_to("b.tar")
    assert set(dropped(folder, tmp_path, dedupe=True)) == {"a.tar/2.jpg", "b.tar/2.jpg"}


@pytest.mark.slow
def test_links_are_seen_when_an_image_column_is_chosen(tmp_path):
    folder = write_files(tmp_path / "in", {"b.parquet": table_bytes({"image": [GOOD]})})
    (folder / "a.parquet").symlink_to("b.parquet")
    assert dropped(folder, tmp_path, dedupe=True, image_column="image") == {}


def test_a_damaged_container_stays_while_it_holds_a_kept_photo(tmp_path):
    whole = tar_of(photo_bytes(4))
    folder = write_files(tmp_path / "in", {"a.tar": whole[: len(whole) // 2]})
    assert dropped(folder, tmp_path) == {}
    assert dropped(folder, tmp_path, min_side=1000)["a.tar"] == "unreadable"
    photograde.curate(folder, copy_to=tmp_path / "kept")
    assert sorted(os.listdir(tmp_path / "kept/a.tar")) == ["p000.jpg", "p001.jpg"]


def test_a_file_is_not_seen_in_a_link_to_itself(tmp_path):
    train = write_files(tmp_path / "train", {"copy.jpg": OTHER, "own.jpg": BAD})
    test = write_files(tmp_path / "test", {"good.jpg": GOOD, "other.jpg": OTHER})
    (train / "good.jpg").symlink_to(test / "good.jpg")
    (test / "link.jpg").symlink_to(train / "own.jpg")
    assert dropped(test, tmp_path, against=train) == {"other.jpg": "seen", "link.jpg": "seen"}


def test_no_photo_gives_way_to_one_that_is_dropped(tmp_path):
    folder = write_files(tmp_path / "in", {"a/1.jpg": GOOD, "a/2.jpg": BAD, "b/2.jpg": BAD})
    rules = {"dedupe": True, "keep_best": 1}
    assert dropped(folder, tmp_path, **rules) == dict.fromkeys(("a/2.jpg", "b/2.jpg"), "keep_best")
    assert {row["duplicate_of"] for row in read_table(tmp_path / "t.csv").values()} == {""}
    assert dropped(folder, tmp_path, **rules, per_folder=True) == {"a/2.jpg": "keep_best"}

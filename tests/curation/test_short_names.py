"""Names that are too long for a destination."""

import pytest

import photograde
from photograde.curation.writing.short_names import Room
from photograde.filesystems.location import Location
from tests.support.commands import call
from tests.support.photos import crop, encode, tar_of, write_files

pytestmark = pytest.mark.slow

PHOTOS = [encode(crop(index)) for index in range(6)]


def files_in(folder):
    return {each: each.read_bytes() for each in folder.rglob("[!.]*") if each.is_file()}


def test_each_long_name_gets_a_short_one_of_its_own(tmp_path):
    names = [
        f"{'a' * 300}1.jpg",
        f"{'a' * 300}2.jpg",
        f"{'é' * 300}/b.jpg",
        f"{'deep/' * 900}c.jpg",
        f"d{'.dots' * 80}.jpg",
        f"{'e' * 251}.jpg",
    ]
    source = write_files(tmp_path / "in", {"a.tar": tar_of(dict(zip(names, PHOTOS, strict=True)))})
    options = ("curate", source, "--model", "piqe", "--copy-to", copy := tmp_path / "copy")
    assert "5 names were too long" in call(*options).stdout
    again = photograde.curate(source, model="piqe", copy_to=copy).copy
    assert (again["copied"], again["present"], again["shortened"]) == (0, 6, 5)
    for each in again["first_shortened"]:
        assert each["name"].endswith(".jpg")
        photo = PHOTOS[names.index(each["path"].removeprefix("a.tar/"))]
        assert (copy / each["name"]).read_bytes() == photo
    assert (copy / "a.tar" / names[-1]).exists()


def test_a_path_leaves_room_for_the_temporary_name(tmp_path):
    room = Room.of(target := Location.parse(tmp_path))
    path = (f"{'d' * 99}/" * 50)[: room.path - 7] + "x/a.jpg"
    assert (len(path), room.fits(path)) == (room.path, False)
    (file := target / room.shortened(path)).create(b"data")
    assert (file.name, file.read()) == ("a.jpg", b"data")


@pytest.mark.parametrize("length", [251, 400])
def test_sidecars_still_match_in_an_export(bucket, tmp_path, length):
    stem = "s" * (length - 8) + ".1.2.3.4"
    bucket.put({f"{stem}.jpg": PHOTOS[0], f"{stem}.txt": b"one", f"{stem}.jpg.json": b"two"})
    folder = tmp_path / "export"
    runs = [photograde.curate(bucket.source, model="piqe", export=folder).export for _ in "12"]
    assert [(run["written"], run["shortened"]) for run in runs] == [(3, 3), (0, 3)]
    [photo] = folder.glob("*.jpg")
    sidecars = {photo.with_suffix(".txt"): b"one", photo.with_suffix(".jpg.json"): b"two"}
    assert files_in(folder) == {photo: PHOTOS[0]} | sidecars


def test_a_key_is_held_to_1024_bytes(bucket, tmp_path):
    files = {f"{'a' * 400}.jpg": PHOTOS[0], f"{'folder/' * 200}b.jpg": PHOTOS[1]}
    source = write_files(tmp_path / "in", {"a.tar": tar_of(files)})
    copy = photograde.curate(source, model="piqe", copy_to=f"s3://{bucket.name}/copy").copy
    assert (copy["copied"], copy["shortened"]) == (2, 1)
    assert max(map(len, bucket.keys())) <= 1024

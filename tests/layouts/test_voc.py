import pytest

from photograde.layouts.voc import Voc
from tests.layouts.in_memory import found_in, labels_in, rewritten


def xml(name="cat"):
    thing = f"<object><name>{name}</name><part><name>head</name></part></object>"
    return f"<annotation><filename>wrong.jpg</filename>{thing}</annotation>"


@pytest.mark.parametrize(
    ("file", "photo", "other", "split"),
    [
        ("V/07/Annotations/1.xml", "V/07/JPEGImages/1.jpg", "V/12/JPEGImages/1.jpg", None),
        ("Annotations/b/1.xml", "JPEGImages/b/1.jpg", "JPEGImages/a/1.jpg", None),
        ("valid/1.rf.2.xml", "valid/1.rf.2.jpg", "train/1.rf.2.jpg", "valid"),
        ("annotations/1.xml", "images/1.png", "drawn/1.png", None),
        ("test/annotations/1.xml", "test/images/1.png", "train/images/1.png", "test"),
        ("annotations/xmls/1.xml", "images/1.jpg", "annotations/other/1.png", None),
    ],
)
def test_the_stem_ties_a_file_to_its_photo(file, photo, other, split):
    (dataset,) = found_in(Voc(), {file: xml()}, f"{photo} {other}")
    assert [each[:5] for each in dataset.photos] == [(photo, split, ["cat"], [file], True)]


def test_a_missing_photo_is_not_taken_for_its_namesake():
    files = {"train/1.xml": xml(), "valid/1.xml": xml("dog")}
    assert labels_in(found_in(Voc(), files, "train/1.jpg")) == {"train/1.jpg": {"cat"}}


def test_digests_differ_by_objects_and_not_by_file_names():
    files = {"1.xml": xml(), "2.xml": xml().replace("wrong", "2")}
    files["3.xml"] = xml().replace("head", "foot")
    (dataset,) = found_in(Voc(), files, "1.jpg 2.jpg 3.jpg")
    first, same, other = (photo.digest for photo in dataset.photos)
    assert first == same != other


def test_masks_splits_and_orphans():
    files = {f"Annotations/{i}.xml": xml() for i in (1, 2, 9)} | {"labelmap.txt": "", "LICENSE": ""}
    lists = {"train": "1\n", "val": "2\n", "trainval": "1\n2\n3\n", "cat_test": "1 -1\n"}
    files |= {f"ImageSets/Main/{name}.txt": text for name, text in lists.items()}
    masks = "SegmentationClass/1.png SegmentationObject/1.png SegmentationClassAug/1.png"
    photos = "JPEGImages/1.jpg JPEGImages/2.jpg JPEGImages/3.jpg"
    (dataset,) = found_in(Voc(), files, f"{photos} {masks}")
    splits = {photo.path: photo.split for photo in dataset.photos if photo.split}
    assert splits == {"JPEGImages/1.jpg": "train", "JPEGImages/2.jpg": "val"}
    attached = {f for p in dataset.photos if p.path == "JPEGImages/1.jpg" for f in p.attached}
    assert attached == {"Annotations/1.xml", *masks.split()}
    assert dataset.masks == set(masks.split())
    assert (dataset.orphans, dataset.copied) == (1, {"labelmap.txt", "LICENSE"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "line", ["{}\n", "{} -1\r\n", "{}  2  1\r", '"{}" 1\n', "/JPEGImages/{0}.jpg /Masks/{0}.png\n"]
)
def test_lists_keep_their_form(line, encoding):
    stems, path = ("a", "a 1", "café"), "ImageSets/Action/x_val.txt"
    files = {f"JPEGImages/{stem}.jpg": "" for stem in stems} | {"Annotations/a.xml": xml()}
    files[path] = "".join(map(line.format, (*stems, "gone"))).encode(encoding)
    (dataset,) = found_in(Voc(), files)
    kept = (line.format("a") + line.format("café")).encode(encoding)
    assert rewritten(dataset, path, {"JPEGImages/a 1.jpg"}) == kept


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [("GB2312", "gbk", "猫"), ("utf-8", "cp1252", "café"), ("utf-8", "utf-16", "猫")],
)
def test_odd_encodings(declared, encoding, name):
    data = f'<?xml version="1.0" encoding="{declared}"?>\n{xml(name)}'.encode(encoding)
    assert labels_in(found_in(Voc(), {"1.xml": data}, "1.jpg")) == {"1.jpg": {name}}


@pytest.mark.parametrize(
    "text", [xml()[:-4], f'<!DOCTYPE annotation [<!ENTITY a "b">]>{xml("&a;")}']
)
def test_broken_xml_and_entities_are_problems(text):
    (dataset,) = found_in(Voc(), {"1.xml": text}, "1.jpg")
    assert "Cannot read 1.xml" in str(dataset.problems[0])
    assert not dataset.photos


@pytest.mark.parametrize("text", ["", "<x:xmpmeta", "<annotations><image/></annotations>"])
def test_other_xml_is_no_dataset(text):
    assert not found_in(Voc(), {"1.xml": text}, "1.jpg")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("ImageSets/Main/val.txt", "{}\n"),
        ("annotations/val.txt", "{} 1 1 1\n"),
        ("val_list.txt", "./images/{0}.jpg ./annotations/{0}.xml\n"),
    ],
)
def test_lists_are_filtered_and_a_lost_photo_counts_once(name, line):
    files = {f"annotations/{stem}.xml": xml() for stem in ("a", "b", "lost")}
    files[name] = "#Image\n" + "".join(map(line.format, ("a", "b", "lost", "only_listed")))
    [dataset] = found_in(Voc(), files, "images/a.jpg images/b.jpg")
    assert ({photo.split for photo in dataset.photos}, dataset.orphans) == ({"val"}, 2)
    assert rewritten(dataset, name, ["images/a.jpg"]).decode() == "#Image\n" + line.format("b")


def test_a_licence_above_the_dataset_comes_along():
    files = {"LICENSE": "", "other/README": "", "set/Annotations/a.xml": xml()}
    [dataset] = found_in(Voc(), files, "set/JPEGImages/a.jpg")
    assert dataset.copied == {"LICENSE"}

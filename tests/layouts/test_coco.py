import json
import random

import pytest

from photograde.layouts import coco_stream
from photograde.layouts.coco import Coco
from tests.layouts.in_memory import MemoryTree, found_in, labels_in, rewritten


def coco(*names, label="cat", key="file_name"):
    return json.dumps(
        {
            "annotations": [{"id": i, "image_id": i, "category_id": 5} for i in range(len(names))],
            "images": [{"id": i, key: name} for i, name in enumerate(names)],
            "categories": [{"id": 5, "name": label}],
        }
    )


@pytest.mark.parametrize(
    ("file", "written", "photo", "other", "split"),
    [
        ("annotations/instances_val2017.json", "1.jpg", "val2017/1.jpg", "train2017/1.jpg", "val"),
        ("c/annotations/captions_val.json", "1.jpg", "c/images/val/1.jpg", "d/val/1.jpg", "val"),
        ("annotations/instances_val2017.json", "1.jpg", "val2017/1.jpg", "val2014/1.jpg", "val"),
        ("valid/_annotations.coco.json", "1.jpg", "valid/1.jpg", "train/1.jpg", "valid"),
        ("annotations/instances_default.json", "1.jpg", "images/default/1.jpg", "b/1.jpg", None),
        ("result.json", "images\\1.jpg", "images/1.jpg", "old/1.jpg", None),
        ("result.json", "../../media/upload/3/1.jpg", "images/1.jpg", "drawn/1.jpg", None),
        ("x.json", "C:\\me\\b\\1.jpg", "all/b/1.jpg", "all/a/1.jpg", None),
        ("test/labels.json", "1.jpg", "test/data/1.jpg", "train/data/1.jpg", "test"),
        ("data/annotations.json", "batch_2/1.jpg", "data/batch_2/1.jpg", "data/b/1.jpg", None),
        ("annotations/val.json", "1.jpg", "train/1.jpg", "train/2.jpg", "val"),
        ("x.json", "É.JPG", "images/e\u0301.jpg", "images/e.jpg", None),
    ],
)
def test_a_row_finds_its_own_photo(file, written, photo, other, split):
    (dataset,) = found_in(Coco(), {file: coco(written)}, f"{photo} {other}")
    assert [(p.path, p.split, p.labels) for p in dataset.photos] == [(photo, split, ["cat"])]


def test_lvis_names_photos_by_url():
    files = {"lvis_v1_val.json": coco("http://host/train2017/1.jpg", key="coco_url")}
    assert labels_in(found_in(Coco(), files, "train2017/1.jpg val2017/1.jpg")) == {
        "train2017/1.jpg": {"cat"}
    }


@pytest.mark.parametrize(
    ("file", "names", "photos"),
    [
        ("annotations/val.json", "1.jpg 2.jpg", "val/1.jpg train/1.jpg train/2.jpg"),
        ("val/a.json", "1.jpg 2.jpg", "val/1.jpg train/2.jpg"),
        ("a.json", "batch_1/1.jpg batch_2/1.jpg", "batch_1/1.jpg"),
    ],
)
def test_a_missing_photo_is_not_taken_for_its_namesake(file, names, photos):
    (dataset,) = found_in(Coco(), {file: coco(*names.split())}, photos)
    assert (list(labels_in([dataset])), dataset.orphans) == (photos.split()[:1], 1)
    assert json.loads(rewritten(dataset, file)) == json.loads(coco(names.split()[0]))


def test_a_split_without_photos_labels_no_other():
    files = {"train.json": coco("1.jpg"), "val.json": coco("1.jpg", label="dog")}
    assert labels_in(found_in(Coco(), files, "train/1.jpg")) == {"train/1.jpg": {"cat"}}


def test_photos_may_be_spread_over_folders():
    files = {"train.json": coco("1.jpg", "2.jpg", "3.jpg")}
    assert len(labels_in(found_in(Coco(), files, "train/1.jpg train/2.jpg val/3.jpg"))) == 3


def test_clips_repeat_the_names_of_their_frames():
    names = [f"clip{clip}/img/{frame}.jpg" for clip in range(12) for frame in range(3)]
    photos = [f"frames/{name}" for name in names[1:]]
    (dataset,) = found_in(Coco(), {"x.json": coco(*names)}, " ".join(photos))
    assert ([photo.path for photo in dataset.photos], dataset.orphans) == (photos, 1)


def test_digests_differ_by_what_is_drawn_and_not_by_ids():
    data = json.loads(coco("1.jpg", "2.jpg", "3.jpg"))
    data["annotations"][2]["bbox"] = [1, 2, 3, 4]
    (dataset,) = found_in(Coco(), {"x.json": json.dumps(data)}, "1.jpg 2.jpg 3.jpg")
    first, same, other = (photo.digest for photo in dataset.photos)
    assert first == same != other


def test_a_row_in_doubt_stays_with_any_of_its_photos(caplog):
    (dataset,) = found_in(Coco(), {"x.json": coco("1.jpg")}, "a/1.jpg b/1.jpg")
    assert not labels_in([dataset])
    assert "fit several photos" in caplog.text
    assert json.loads(rewritten(dataset, "x.json", {"a/1.jpg"}))["annotations"]
    assert not json.loads(rewritten(dataset, "x.json", {"a/1.jpg", "b/1.jpg"}))["annotations"]


def test_a_file_with_none_of_its_photos_is_copied():
    files = {"annotations/train.json": coco("1.jpg"), "annotations/val.json": coco("2.jpg")}
    (dataset,) = found_in(Coco(), files | {"README.md": ""}, "val/2.jpg")
    assert (dataset.copied, dataset.orphans) == ({"annotations/train.json", "README.md"}, 1)


@pytest.mark.parametrize("folder", ["annotations/panoptic_val", "panoptic_val", "masks"])
def test_panoptic_masks_follow_their_photo(folder):
    data = json.loads(coco("1.png"))
    row = {"image_id": 0, "file_name": "1.png", "segments_info": [{"category_id": 5}]}
    files = {"annotations/panoptic_val.json": json.dumps(data | {"annotations": [row]})}
    (dataset,) = found_in(Coco(), files, f"val/1.png {folder}/1.png")
    assert [each[:5] for each in dataset.photos] == [
        ("val/1.png", "val", ["cat"], [f"{folder}/1.png"], True)
    ]
    assert dataset.masks == {f"{folder}/1.png"}


@pytest.mark.parametrize(
    "text", ["", "[1]", "{oops", '{"images": ["1.jpg"]}', '{"images": [{"url": 1}, ', b"\xff\0\1"]
)
def test_other_json_is_no_dataset(text):
    assert not found_in(Coco(), {"x.json": text}, "1.jpg")


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("x.json", coco("1.jpg")[:-1], "cut off"),
        ("x.json", coco("1.jpg")[:42], "cut off"),
        ("x.json", "// mine\n" + coco("1.jpg"), "lexical"),
        ("x.json", coco("1.jpg") * 2, "trailing"),
        ("x.json", coco("1.jpg").encode().replace(b'cat"', b'\xe9"'), "UTF-8"),
        ("train/_annotations.coco.json", "", "cut off"),
    ],
)
def test_broken_coco_is_a_problem(file, text, cause):
    (dataset,) = found_in(Coco(), {file: text}, "1.jpg")
    assert file in str(dataset.problems[0])
    assert cause in str(dataset.problems[0])


def test_sidecars_are_not_all_opened():
    endings = ("a/{}.jpg", "a/{}.json", "a/{}.jpg.supplemental-metadata.json", "b/{}_meta.json")
    tree = MemoryTree({ending.format(i): "{}" for ending in endings for i in range(200)})
    assert not list(Coco().find(tree))
    assert len(tree.opened) == 20


def _anything(rng, depth=0):
    plain = [None, True, -0.0, 2**63 - 1, rng.random(), 1e-300, float("nan"), -float("inf")]
    plain += ["NaN", "\\ud83d", "\udce9", "😀é\0\b", '"]},', "-Infinity", "n" * 30]
    plain += [10**30] * (rng.random() < 0.1)
    if depth > 2 or rng.random() < 0.6:
        return rng.choice(plain)
    values = [_anything(rng, depth + 1) for _ in range(rng.randrange(4))]
    return rng.choice([values, dict(zip(["item", "", "a.b"], values, strict=False))])


@pytest.mark.parametrize("seed", range(40))
def test_the_filter_agrees_with_json(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(coco_stream, "_CHUNK_BYTES", rng.randrange(8, 40))
    ids = [rng.choice([i, f"id{i}", 2**62 + i]) for i in range(6)]
    parts = {key: _anything(rng) for key in ("info", "", "images.item", "item", "NaN")}
    parts["images"] = [{"id": i, "file_name": f"NaN{i}.jpg", "x": _anything(rng)} for i in ids]
    parts["annotations"] = [{"x": _anything(rng), "image_id": rng.choice(ids)} for _ in range(12)]
    data = dict(rng.sample(list(parts.items()), len(parts)))
    text = json.dumps(data, indent=rng.choice([None, 1]))
    file = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (dataset,) = found_in(Coco(), {"x.json": file}, " ".join(f"NaN{i}.jpg" for i in ids))
    dropped = rng.sample(ids, rng.randrange(7))
    data["images"] = [row for row in data["images"] if row["id"] not in dropped]
    data["annotations"] = [row for row in data["annotations"] if row["image_id"] not in dropped]
    written = rewritten(dataset, "x.json", {f"NaN{i}.jpg" for i in dropped})
    assert json.dumps(json.loads(written)) == json.dumps(data)


def test_many_other_files_do_not_hide_one():
    files = {f"train_{number}.json": "{}" for number in range(30)} | {"all.json": coco("a.jpg")}
    assert labels_in(found_in(Coco(), files, "a.jpg")) == {"a.jpg": {"cat"}}


def test_pixel_maps_are_masks():
    mask = "annotations/stuff_val2017_pixelmaps/a.png"
    files = {"annotations/stuff_val2017.json": coco("a.jpg")}
    [dataset] = found_in(Coco(), files, f"val2017/a.jpg {mask}")
    assert (dataset.masks, [photo.attached for photo in dataset.photos]) == ({mask}, [[mask]])

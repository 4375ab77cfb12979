"""Exports load in others' readers, with each kept photo's annotations as they were."""

import json
import shutil

import numpy as np
import pytest

import photograde
from tests.support.photos import crop, encode, photo_bytes, write_files

pytestmark = pytest.mark.slow

PHOTOS = photo_bytes(4)


def export(source, target):
    photograde.curate(source, model="piqe", drop_worst="25%", export=target, workers=1)
    return target


@pytest.mark.parametrize("is_zipped", [False, True])
def test_coco(tmp_path, is_zipped):
    reader = pytest.importorskip("pycocotools.coco").COCO
    name = "annotations/instances_train2017.json"
    data = {
        "images": [{"id": i, "file_name": photo} for i, photo in enumerate([*PHOTOS, "gone.jpg"])],
        "annotations": [
            {"id": i, "image_id": i % 5, "category_id": 3, "bbox": [i / 7, 1, 9, 9]}
            for i in range(12)
        ],
        "categories": [{"id": 3, "name": "cat"}],
    }
    files = {f"train2017/{photo}": content for photo, content in PHOTOS.items()}
    source = write_files(tmp_path / "set", files | {name: json.dumps(data).encode()})
    given = shutil.make_archive(source, "zip", source) if is_zipped else source
    clean = export(given, tmp_path / "clean")
    if is_zipped:
        shutil.unpack_archive(clean / "set.zip", clean := tmp_path / "unpacked")
    before, after = reader(source / name), reader(clean / name)
    kept = {path.name for path in (clean / "train2017").iterdir()}
    assert len(kept) == 3
    assert {image["file_name"] for image in after.imgs.values()} == kept
    assert after.imgToAnns == {image: before.imgToAnns[image] for image in after.imgs}
    assert after.cats == before.cats


def test_voc(tmp_path):
    read = pytest.importorskip("supervision").DetectionDataset.from_pascal_voc
    files = {"ImageSets/Main/train.txt": "".join(f"{n[:-4]}\r\n" for n in PHOTOS).encode()}
    for i, (name, content) in enumerate(PHOTOS.items()):
        box = f"<bndbox><xmin>{i + 1}</xmin><ymin>2</ymin><xmax>50</xmax><ymax>60</ymax></bndbox>"
        xml = f"<annotation><object><name>cat</name>{box}</object></annotation>"
        files[f"JPEGImages/{name}"] = content
        files[f"Annotations/{name[:-4]}.xml"] = xml.encode()
        files[f"SegmentationClass/{name[:-4]}.png"] = encode(np.zeros_like(crop()), "PNG")
    source = write_files(tmp_path / "set", files)
    clean = export(source, tmp_path / "clean")

    def boxes(root):
        found = read(str(root / "JPEGImages"), str(root / "Annotations")).annotations
        return {path[-8:-4]: each.xyxy.tolist() for path, each in found.items()}

    before, after = boxes(source), boxes(clean)
    assert len(after) == 3
    assert after == {stem: before[stem] for stem in after}
    assert {path.stem for path in (clean / "SegmentationClass").iterdir()} == set(after)
    listed = "".join(f"{stem}\r\n" for stem in sorted(after))
    assert (clean / "ImageSets/Main/train.txt").read_bytes() == listed.encode()

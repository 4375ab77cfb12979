"""Exports of YOLO and ImageFolder datasets, as other projects' readers see them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.support.commands import call
from tests.support.photos import photo_bytes, write_files

pytestmark = pytest.mark.slow

PHOTOS = photo_bytes(6)
SPLIT_OF = dict(zip(PHOTOS, ["train"] * 4 + ["test"] * 2, strict=True))


def export(source, where):
    out = source.parent / "clean"
    call("curate", source, "--model", "piqe", "--where", where, "--export", out)
    return out


@pytest.mark.parametrize("is_zipped", [False, True])
def test_yolo_loads_in_supervision(tmp_path, is_zipped):
    supervision = pytest.importorskip("supervision")
    settings = b"path: /kaggle/pets\ntrain: train/images\nval: test/images\nnames: [cat, dog]\n"
    files = {"data.yaml": settings, "train/labels.cache": b"old", "LICENSE": b"CC0"}
    for number, (name, split) in enumerate(SPLIT_OF.items()):
        files[f"{split}/images/{name}"] = PHOTOS[name]
        files[f"{split}/labels/{name[:-4]}.txt"] = b"%d .5 .5 .%d .2\r\n" % (number % 2, number + 1)
    source = write_files(tmp_path / "pets", files)

    def boxes(root, folders):
        return {
            Path(path).name: (each.xyxy.tolist(), [loaded.classes[i] for i in each.class_id])
            for folder in folders
            for loaded in [
                supervision.DetectionDataset.from_yolo(
                    f"{root}/{folder}", f"{root}/{folder}/../labels", f"{root}/data.yaml"
                )
            ]
            for path, each in loaded.annotations.items()
        }

    given = Path(shutil.make_archive(source, "zip", source)) if is_zipped else source
    out = export(given, "labels = 'dog'")
    if is_zipped:
        shutil.unpack_archive(out / "pets.zip", out := tmp_path / "unpacked")
    moved = yaml.safe_load((out / "data.yaml").read_text())
    before = boxes(source, ["train/images", "test/images"])
    assert boxes(out, [moved["train"], moved["val"]]) == {n: before[n] for n in list(PHOTOS)[1::2]}
    assert "path" not in moved
    assert [len(list(out.rglob(each))) for each in ("*.cache", "p*.txt", "LICENSE")] == [0, 3, 1]


@pytest.mark.parametrize(
    ("kind", "dropped"),
    [("csv", [0]), ("jsonl", [1, 4]), ("parquet", [2]), ("jsonl", [4, 5])],
)
def test_an_image_folder_loads_in_datasets(tmp_path, datasets, kind, dropped):
    source, names = tmp_path / "pets", list(PHOTOS)
    for split in ("train", "test"):
        own = [name for name in names if SPLIT_OF[name] == split]
        write_files(source / split, {f"{at}{n}": PHOTOS[n] for n in own for at in ("", "edges/")})
        table = pd.DataFrame({"image_file_name": own, "text": [f'a "{n}",\né' for n in own]})
        # The last photo of a split is also the second picture of its first row.
        table["edge_file_name"] = [own[-1], *(f"edges/{name}" for name in own[1:])]
        file = source / split / f"metadata.{kind}"
        if kind == "jsonl":
            table.to_json(file, orient="records", lines=True)
        else:
            getattr(table, f"to_{kind}")(file, index=False)

    def rows(root):
        splits = datasets.load_dataset("imagefolder", data_dir=str(root))
        return {
            Path(row["image"].filename).name: (split, row["text"], row["edge"].tobytes())
            for split in splits
            for row in splits[split]
        }

    gone = [names[number] for number in (*dropped, 3)]
    given = Path(shutil.make_archive(source, "zip", source)) if kind == "jsonl" else source
    out = export(given, " AND ".join(f"path NOT LIKE '%{name}'" for name in gone))
    if given != source:
        shutil.unpack_archive(out / "pets.zip", out := tmp_path / "unpacked")
    assert rows(out) == {name: row for name, row in rows(source).items() if name not in gone}

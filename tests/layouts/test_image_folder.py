import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from photograde.layouts.image_folder import ImageFolder
from tests.layouts.in_memory import found_in, rewritten, said

PHOTOS = {"train/a.jpg": "", "train/x/b.jpg": ""}


def one(files):
    [dataset] = found_in(ImageFolder(), PHOTOS | files)
    return dataset


@pytest.mark.parametrize(
    ("kind", "head", "first", "second"),
    [
        ("csv", "\ufefffile_name,label\r\n", "a.jpg,cat\r\n", '"x/b.jpg","d,\n""g"""'),
        ("csv", "label;file_name\n", "cat;./a.jpg\n", "007;x\\b.jpg\n\n"),
        ("jsonl", "", '{"file_name":"a.jpg","labels":["cat"]}\n', '{"file_name": "x/b.jpg"}'),
    ],
)
def test_kept_rows_keep_their_bytes(kind, head, first, second):
    path = f"train/metadata.{kind}"
    dataset = one({path: head + first + first + second, "README.md": "Hello"})
    assert said(dataset)["train/a.jpg"] == ("train", ["cat"], [])
    assert rewritten(dataset, path, {"train/a.jpg"}).decode() == head + second
    assert (dataset.root, dataset.copied) == ("", {"README.md"})


def test_parquet_keeps_its_schema():
    table = pa.table({"file_name": ["a.jpg", "x/b.jpg"], "n": pa.array([1, 2], pa.int8())})
    pq.write_table(table, file := io.BytesIO(), row_group_size=1)
    dataset = one({"train/metadata.parquet": file.getvalue()})
    kept = rewritten(dataset, "train/metadata.parquet", {"train/a.jpg"})
    assert pq.read_table(io.BytesIO(kept)) == table[1:]


def test_a_rows_other_files_follow_its_photo():
    row = {"mask_file_name": "m.png", "image_file_name": "a.jpg", "n_file_names": ["x/b.jpg"]}
    rows = f"{json.dumps(row)}\n{json.dumps({'image_file_name': 'x/b.jpg'})}"
    dataset = one({"train/metadata.jsonl": rows, "train/m.png": ""})
    assert said(dataset)["train/a.jpg"][2] == ["train/x/b.jpg", "train/m.png"]
    assert dataset.masks == {"train/m.png"}


def test_rows_with_no_photo_and_photos_with_no_row():
    dataset = one({"train/metadata.csv": "file_name\na.jpg\ngone.jpg\n../../a.jpg\n/a.jpg\n"})
    assert (dataset.orphans, [each.is_annotated for each in dataset.photos]) == (3, [True, False])
    assert rewritten(dataset, "train/metadata.csv") == b"file_name\na.jpg\n"


def test_the_card_names_the_classes_and_loses_its_counts():
    card = (
        "---\nlicense: mit\ndataset_info:\n  features:\n  - name: label\n    dtype:\n"
        "      class_label:\n        names: {'0': cat}\n  splits:\n  - num_examples: 2\n---\nHello"
    )
    dataset = one({"train/metadata.csv": "file_name,label\na.jpg,0", "README.md": card})
    assert said(dataset)["train/a.jpg"][1] == ["cat"]
    text = rewritten(dataset, "README.md").decode()
    assert "num_examples" not in text
    assert text.startswith("---\nlicense: mit\n")
    assert text.endswith("\n---\nHello")


def test_another_table_of_that_name_is_no_dataset():
    assert found_in(ImageFolder(), PHOTOS | {"metadata.csv": "id,age\na,3"}) == []


@pytest.mark.parametrize(
    ("kind", "text"),
    [("csv", 'file_name,t\na.jpg,"open\nx/b.jpg,b'), ("jsonl", '{"file_name": '), ("parquet", "P")],
)
def test_a_table_that_cannot_be_read_is_named(kind, text):
    [problem] = one({f"train/metadata.{kind}": text}).problems
    assert f"train/metadata.{kind}" in str(problem)

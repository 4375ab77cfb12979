"""Layouts in whole runs: in folders, zips and buckets, and with what narrows a run."""

import io
import json
import os
import shutil
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.curation.listing import FileList
from photograde.engine import datasets
from photograde.engine.datasets.tree import SourceTree
from photograde.engine.planning import plan
from photograde.engine.run import run_for
from photograde.layouts.base import AnnotationError
from photograde.options.calls import ScoreOptions
from photograde.sources.folder import FolderSource
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = pytest.mark.slow


def annotation(stem, *names):
    objects = "".join(f"<object><name>{name}</name></object>" for name in names)
    return f"<annotation><filename>{stem}.jpg</filename>{objects}</annotation>".encode()


VOC = {f"JPEGImages/{stem}.jpg": encode(crop(n)) for n, stem in enumerate("abc")} | {
    "Annotations/a.xml": annotation("a", "dog", "cat", "dog"),
    "Annotations/b.xml": annotation("b", "cat"),
    "Annotations/gone.xml": annotation("gone", "cat"),
    "SegmentationClass/a.png": encode(crop(3), "PNG"),
    "ImageSets/Main/train.txt": b"a\n",
    "ImageSets/Main/val.txt": b"b\n",
}
LABELS = {"a.jpg": ("train", "cat,dog"), "b.jpg": ("val", "cat"), "c.jpg": ("", "")}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def labels_in(table):
    rows = read_table(table).items()
    return {path.rpartition("/")[2]: (row["split"], row["labels"]) for path, row in rows}


@pytest.fixture
def voc(tmp_path):
    return write_files(tmp_path / "voc", VOC)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


@pytest.fixture
def walks(monkeypatch):
    made, walk = [], FolderSource.walk
    monkeypatch.setattr(FolderSource, "walk", lambda *a: made.append(a[0].location) or walk(*a))
    return made


def test_one_listing_gives_the_labels_and_no_mask_is_read(voc, out, walks):
    summary = call_json("score", voc, "--out", out)
    assert labels_in(out) == LABELS
    assert (summary["listed"], summary["objects_to_read"], len(walks)) == (3, 3, 1)
    [found] = summary["layouts"]
    assert (found["folder"], found["photos"], found["splits"]) == ("", 3, {"train": 1, "val": 1})
    assert (found["photos_without_label"], found["labels_without_photo"]) == (1, 1)
    assert "3 photos (1 train, 1 val); 1 photo with no label" in call("score", voc).stdout
    assert call_json("score", voc, "--dry-run")["listed"] == 3


def test_masks_that_a_store_holds_get_no_row_and_match_nothing(voc, out, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(plan, "find_datasets", lambda *_: [])
        assert call_json("score", voc)["listed"] == 4
    call("curate", voc, "--no-refresh", "--out", out)
    assert labels_in(out) == LABELS
    mine = write_files(tmp_path / "mine", {"m.png": VOC["SegmentationClass/a.png"]})
    assert call_json("curate", mine, "--against", voc)["kept"] == 1


def test_a_choice_of_photos_hides_no_label(voc, out):
    call("score", voc, "--include", "a.jpg", "--exclude", "Annotations", "--out", out)
    assert labels_in(out) == {"a.jpg": LABELS["a.jpg"]}


def test_a_zip_keeps_its_labels_when_no_photo_is_read(tmp_path, out):
    source = write_files(tmp_path / "in", {"set.zip": zipped(VOC)}) / "set.zip"
    for more, read in (([], 3), ([], 0), (["--no-refresh"], 0)):
        assert call_json("curate", source, "--out", out, *more)["extracted"] == read
        assert labels_in(out) == LABELS


def test_a_plain_corpus_is_shown_to_no_layout(photos, monkeypatch, walks):
    write_files(photos, {"p000.txt": b"a caption", "p001.xmp": b""})
    monkeypatch.delattr(datasets, "SourceTree")
    assert call_json("score", photos)["layouts"] == []
    call("curate", photos, "--no-refresh")
    assert len(walks) == 1
    assert "no labelled dataset" in refusal("curate", photos, "--where", "Labels = 'cat'")
    assert call_json("curate", photos, "--where", "split(path, '/')[1] <> 'labels'")["kept"] == 6


def test_no_rule_runs_on_labels_that_are_missing(voc, tmp_path):
    store = tmp_path / "store"
    cut = ("curate", voc, "--store", store, "--where", "labels like '%cat%'")
    assert call_json(*cut)["kept"] == 2
    (voc / "Annotations/b.xml").write_bytes(annotation("b", "cat")[:-5])
    assert "b.xml" in call("score", voc, "--store", store).stderr
    assert "b.xml" in refusal(*cut, "--no-refresh")
    shutil.rmtree(voc)
    refusal(*cut, "--no-refresh")
    assert "no photo has a split" in call(*cut[:4], "--no-refresh").stderr


def test_an_outage_is_no_missing_label(bucket, out):
    bucket.put(VOC)
    call("score", bucket.source, "--out", out)
    assert labels_in(out) == LABELS
    bucket.proxy.fault = lambda request: "short" if request.path.endswith("b.xml") else None
    assert "b.xml" in call("score", bucket.source, exit_code=3).stderr


def test_a_photo_that_a_layout_describes_takes_only_its_split_from_its_folder(tmp_path, out):
    files = {f"{name}.jpg": encode(crop(n)) for n, name in enumerate(["train/x/a", "val/y/b"])}
    row = json.dumps({"file_name": "x/a.jpg", "text": "a caption"}).encode()
    call("score", write_files(tmp_path / "in", files | {"train/metadata.jsonl": row}), "--out", out)
    assert labels_in(out)["a.jpg"] == ("train", "")


def test_names_that_are_not_utf8(tmp_path, out):
    odd = os.fsdecode(b"caf\xe9")
    files = {f"{odd}/{split}/{odd}/{split}.jpg": encode(crop()) for split in ("train", "val")}
    try:
        source = write_files(tmp_path / "in", files)
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    assert call_json("score", source, "--out", out)["layouts"][0]["folder"] == odd
    assert labels_in(out)["val.jpg"] == ("val", "caf\\udce9")


@pytest.mark.parametrize("name", ["split", "Split"])
def test_an_own_column_keeps_its_name_and_values(tmp_path, out, name):
    write_files(tmp_path, {"train/a/1.jpg": encode(crop(0)), "val/a/2.jpg": encode(crop(1))})
    own = {"path": ["train/a/1.jpg", "val/a/2.jpg"], name: ["val", "train"]}
    pq.write_table(pa.table(own), listed := tmp_path / "list.parquet")
    photograde.curate(listed, columns="split", where="SPLIT='train'", out=out)
    rows = read_table(out)
    assert [path for path, row in rows.items() if row["reason"] != "where"] == ["val/a/2.jpg"]
    assert list(rows["val/a/2.jpg"])[-4:] == [name, "photograde_split", "labels", "companions"]


@pytest.mark.parametrize("top", ["", "set.zip/"])
def test_a_tree_reads_only_what_is_listed_and_small(tmp_path, top):
    files = {"b.txt": b"bb", "large.txt": bytes(99), "a.txt": b""}
    source = write_files(tmp_path / "in", {"set.zip": zipped(files)} if top else files)
    (tmp_path / "outside.txt").touch()
    with run_for(ScoreOptions(source)) as run:
        listed = list(run.source.walk(print))
        tree = SourceTree(run, str(FileList.of(run, listed)), listed if top else [])
        each = tree.read_each([top + name for name in sorted(files, reverse=True)], 10)
        with pytest.raises(AnnotationError, match=r"large\.txt: it is too large"):
            next(each)
        assert list(each) == [b"bb", b""]
        assert {name: tree.open(top + name).read() for name in files} == files
        with pytest.raises(AnnotationError, match="no such file"):
            tree.open("../outside.txt")


def test_a_report_and_an_audit_name_the_layout(voc, tmp_path):
    call("report", voc, "--out", page := tmp_path / "r.html")
    assert "Pascal VOC: 3 in all, 1 with no label" in page.read_text(encoding="utf-8")
    call("audit", config := tmp_path / "audit.toml", "--init", voc, "--store", tmp_path / "store")
    assert "Layout: Pascal VOC: 3 photos" in call("audit", config).stdout

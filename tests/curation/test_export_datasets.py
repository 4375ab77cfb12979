"""A dataset's export is whole. The layout here is a plain one, to test delivery apart from any."""

import io
import json
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from photograde.curation.export import plan
from photograde.curation.export.destination import MARKER
from photograde.curation.export.loose import LooseJob
from photograde.curation.writing.short_names import Room
from photograde.engine import datasets as recognition
from photograde.errors import PhotogradeError
from photograde.layouts.base import AnnotationError, Dataset, Described, Layout
from tests.curation.test_export import GOOD, SMALL, client, contents, export, members, samples
from tests.support.photos import tar_of, write_files

__all__ = ["client", "export"]
pytestmark = pytest.mark.slow

# "a.txt" and "a.json" are named like sidecars of a kept photo.
SOURCE = {
    "a.jpg": GOOD[0],
    "b.jpg": GOOD[1],
    "c.jpg": SMALL,
    **{f"notes/{name}.note": name.encode() for name in ("a", "b", "c", "shared")},
    **{f"masks/{name}.png": GOOD[2] for name in "abc"},
    "a.txt": b"a\nb\nc\n",
    "a.json": b"{}",
    "README.md": b"about",
}
GONE = {"c.jpg", "notes/c.note", "masks/c.png", "a.json"}
CLEAN = {name: data for name, data in SOURCE.items() if name not in GONE} | {"a.txt": b"a\nb\n"}


class Notes(Layout):
    name, mark = "notes", r"\.note$"

    def find(self, tree):
        [root] = (path.removesuffix("a.txt") for path in tree.paths if path.endswith("a.txt"))
        with tree.open(f"{root}a.txt") as file:
            names = file.read().decode().split()

        def rewrite(is_kept, out):
            for name in names:
                if name == "late":
                    raise AnnotationError("Cannot read a.txt: line 4 is wrong.")
                out.write(f"{name}\n".encode() if is_kept(f"{root}{name}.jpg") else b"")

        def attached(name):
            files = (f"notes/{name}.note", "notes/shared.note", f"masks/{name}.png")
            return [root + each for each in files]

        yield Dataset(
            root,
            [Described(f"{root}{name}.jpg", attached=attached(name)) for name in "abc"],
            masks={f"{root}masks/{name}.png" for name in "abc"},
            copied={f"{root}README.md"},
            rewritten={f"{root}a.txt": rewrite},
            stale={f"{root}a.json"},
            problems=[AnnotationError("Cannot read a.txt: it is wrong.")] * ("early" in names),
        )


@pytest.fixture
def notes(monkeypatch):
    monkeypatch.setattr(recognition, "LAYOUTS", (Notes(),))


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def is_complete(folder):
    return json.loads((folder / MARKER).read_text())["complete"]


def test_a_folder_comes_out_whole_and_may_grow(export, notes, tmp_path):
    write_files(tmp_path / "in", SOURCE)
    summary = export(tmp_path / "in", copy_to=tmp_path / "copy")
    assert contents(tmp_path / "out") == CLEAN
    assert summary.export["left_behind"] == {"sidecar": 2, "stale": 1}
    assert not any("whole corpus" in each for each in summary.advice)
    assert set(contents(tmp_path / "copy")) == {"a.jpg", "b.jpg", "masks/a.png", "masks/b.png"}
    write_files(tmp_path / "in", {"d.jpg": GOOD[3]})
    assert export(tmp_path / "in").export["written"] == 1
    write_files(tmp_path / "in", {"a.txt": b"a\nb\nc\nd\n"})
    with pytest.raises(PhotogradeError, match=r"'a\.txt' differs"):
        export(tmp_path / "in")


def test_a_zip_stays_a_zip(export, notes, tmp_path):
    write_files(tmp_path / "in", {"folder.zip/set.zip": zipped(SOURCE)})
    export(tmp_path / "in", copy_to=tmp_path / "copy")
    with zipfile.ZipFile(tmp_path / "out/folder.zip/set.zip") as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == CLEAN
    pictures = {name: data for name, data in CLEAN.items() if name.endswith(("jpg", "png"))}
    assert contents(tmp_path / "copy/folder.zip/set.zip") == pictures


def test_a_bucket_is_exported_to_a_bucket(export, notes, bucket, tmp_path):
    bucket.put(SOURCE)
    export(bucket.source, f"s3://{bucket.name}/out", store=tmp_path / "store")
    assert {name: bucket.get(f"out/{name}") for name in CLEAN} == CLEAN
    assert not any(key.endswith(tuple(GONE)) for key in bucket.keys("out/"))


def test_a_photo_that_failed_has_no_row_until_it_arrives(export, notes, tmp_path, monkeypatch):
    write_files(tmp_path / "in", SOURCE)
    put = LooseJob.put

    def failing(self, file, fetch):
        is_lost = file.path == "b.jpg"
        return self.unfetched(file, PermissionError()) if is_lost else put(self, file, fetch)

    with monkeypatch.context() as patch:
        patch.setattr(LooseJob, "put", failing)
        assert export(tmp_path / "in").export["failed"] == 1
    assert contents(tmp_path / "out")["a.txt"] == b"a\n"
    assert export(tmp_path / "in").complete
    assert contents(tmp_path / "out") == CLEAN


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_rewrite_that_fails_is_named(export, notes, tmp_path, is_zipped):
    files = SOURCE | {"a.txt": b"a\nb\nc\nlate"}
    write_files(tmp_path / "in", {"set.zip": zipped(files)} if is_zipped else files)
    [failure] = export(tmp_path / "in").export["first_failures"]
    assert "a.txt: line 4 is wrong" in failure["problem"]
    assert failure["path"] not in contents(tmp_path / "out")
    assert not is_complete(tmp_path / "out")


def test_nothing_is_written_if_annotations_would_be_wrong(export, notes, tmp_path, monkeypatch):
    write_files(tmp_path / "in", SOURCE | {"a.txt": b"early"})
    with pytest.raises(PhotogradeError, match=r"a\.txt: it is wrong"):
        export(tmp_path / "in")
    write_files(tmp_path / "in", SOURCE)
    monkeypatch.setattr(plan.Room, "of", lambda _: Room(name=8, path=4096))
    with pytest.raises(PhotogradeError, match="part a photo from its annotations"):
        export(tmp_path / "in")
    assert not (tmp_path / "out").exists()


def test_class_folders_stay_alike_in_every_split(export, tmp_path):
    kept = dict(zip(("train/ant", "train/bee", "val/bee"), GOOD, strict=False))
    dropped = dict.fromkeys(("val/ant", "train/cow", "val/cow"), SMALL)
    write_files(tmp_path / "in", {f"{name}/0.jpg": data for name, data in (kept | dropped).items()})
    summary = export(tmp_path / "in")
    for split in ("train", "val"):
        assert {each.name for each in (tmp_path / "out" / split).iterdir()} == {"ant", "bee"}
    assert any("'val/ant'" in each and "allow_empty" in each for each in summary.advice)


def parquet_of(images):
    table = pa.table({"image": [{"bytes": each, "path": "a.jpg"} for each in images]})
    pq.write_table(table, data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("ending", ["tar", "parquet"])
def test_shards_load_in_datasets_when_the_first_keeps_nothing(
    export, tmp_path, monkeypatch, ending
):
    for name in ("HF_HUB_OFFLINE", "HF_DATASETS_OFFLINE"):
        monkeypatch.setenv(name, "1")
    datasets = pytest.importorskip("datasets")
    shards = {
        f"train-{number:03}.{ending}": (
            tar_of(samples(*images, start=10 * number)) if ending == "tar" else parquet_of(images)
        )
        for number, images in enumerate([[SMALL], [SMALL], GOOD[:2], [SMALL], [SMALL], GOOD[2:3]])
    }
    write_files(tmp_path / "in", shards | {"notes.pdf": b"left behind"})
    export(tmp_path / "in")
    assert contents(tmp_path / "out").keys() == shards.keys()
    loaded = datasets.load_dataset(str(tmp_path / "out"), cache_dir=str(tmp_path / "cache"))
    assert loaded["train"].num_rows == 3
    assert export(tmp_path / "in").export["written"] == 0


def test_an_export_with_an_empty_first_shard_is_still_its_own(export, tmp_path, monkeypatch):
    shards = {"0.tar": tar_of(samples(SMALL)), "1.tar": tar_of(samples(GOOD[0], start=1))}
    write_files(tmp_path / "in", shards)
    with monkeypatch.context() as patch:
        patch.setattr(plan, "fill_first_shards", lambda *_: [])
        export(tmp_path / "in")
    assert export(tmp_path / "in").export["present"] == 2
    assert not members(contents(tmp_path / "out")["0.tar"])

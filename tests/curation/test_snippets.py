import pytest

from tests.support.docs import snippets
from tests.support.photos import photo_bytes, tar_of, write_files


def test_the_docs_filter_each_kind_of_dataset(photos, monkeypatch):
    datasets = pytest.importorskip("datasets")
    pytest.importorskip("torch")
    monkeypatch.chdir(photos.parent)
    write_files(photos.parent / "shards", {"train-000.tar": tar_of(photo_bytes(4))})
    loading, for_torch, for_hugging_face, for_shards = snippets("docs/curate.md")
    names = {}
    exec(loading, names)
    assert names["keep"] <= set(names["features"]["image"].values) == set(photo_bytes(6))
    names["keep"] = {"p001.jpg", "p004.jpg"}

    class Folder(list):
        samples = tuple((f"photos/{name}", 0) for name in photo_bytes(6))

    names["dataset"] = Folder(range(6))
    exec(for_torch, names)
    assert list(names["dataset"]) == [1, 4]
    names["dataset"] = datasets.Dataset.from_dict({"path": list(photo_bytes(6))})
    exec(for_hugging_face, names)
    assert set(names["dataset"]["path"]) == names["keep"]
    exec(for_shards, names)
    assert {f"train-000.tar/{each['__key__']}.jpg" for each in names["dataset"]} == names["best"]

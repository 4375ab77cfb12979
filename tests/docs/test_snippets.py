"""Every block of code in the docs runs, unless a `not run` comment above it gives the reason."""

import shutil
from pathlib import Path

import pytest
from distributed import LocalCluster

from tests.docs.corpus import write_corpus
from tests.docs.reader import Reader
from tests.support.docs import PAGES, Block, blocks
from tests.support.photos import photo_bytes

pytestmark = pytest.mark.slow

SCHEDULER = "tcp://scheduler:8786"
# These start from something of the reader's own, and have a test each.
CURATE, STORE = "docs/curate.md", "docs/store.md"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"))


@pytest.fixture
def folder(corpus, tmp_path, monkeypatch):
    # Or `inspect`, which asks every model, would download the deep model's weights.
    monkeypatch.setenv("PHOTOGRADE_BACKBONE", str(tmp_path))
    monkeypatch.chdir(shutil.copytree(corpus, tmp_path / "reader"))
    return Path.cwd()


@pytest.fixture
def scheduler():
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page not in (CURATE, STORE)]
)
def test_a_page_can_be_followed(page, folder, request):
    code = "".join(block.code for block in blocks(page) if not block.why_not_run)
    if "import datasets" in code:
        pytest.importorskip("datasets")
    stand_ins = {}
    if "s3://photos" in code:
        bucket = request.getfixturevalue("bucket")
        for prefix, local in (("in/", "photos"), ("2024/", "images")):
            if f"s3://photos/{prefix[:-1]}" in code:
                bucket.put({f.name: f.read_bytes() for f in (folder / local).iterdir()}, prefix)
        stand_ins["s3://photos"] = f"s3://{bucket.name}"
    if SCHEDULER in code:
        stand_ins[SCHEDULER] = request.getfixturevalue("scheduler")
    reader = Reader(stand_ins)
    for block in blocks(page):
        reader.follow(block)


def test_the_stores_recipe_reads_a_default_store(folder):
    reader = Reader({})
    reader.follow(Block("sh", "photograde score photos --store store", None))
    for block in blocks(STORE):
        reader.follow(block)
    assert sorted(reader.names["features"]["image"].values) == list(photo_bytes(6))


def test_the_docs_filter_each_kind_of_dataset(folder):
    datasets = pytest.importorskip("datasets")
    pytest.importorskip("torch")
    *earlier, for_torch, for_hugging_face, for_shards = blocks(CURATE)
    reader = Reader({})
    names = reader.names
    for block in earlier:
        reader.follow(block)
    assert names["keep"] <= set(names["features"]["image"].values) == set(photo_bytes(6))
    names["keep"] = {"p001.jpg", "p004.jpg"}

    class Folder(list):
        samples = tuple((f"photos/{name}", 0) for name in photo_bytes(6))

    names["dataset"] = Folder(range(6))
    reader.follow(for_torch)
    assert list(names["dataset"]) == [1, 4]
    names["dataset"] = datasets.Dataset.from_dict({"path": list(photo_bytes(6))})
    reader.follow(for_hugging_face)
    assert set(names["dataset"]["path"]) == names["keep"]
    reader.follow(for_shards)
    assert {f"train-000.tar/{each['__key__']}.jpg" for each in names["dataset"]} == names["best"]


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        (Block("sh", "true && bin/photograde score a --outt b.csv", "installs"), "--outt"),
        (Block("sh", "photograde score no-such-folder", None), "no-such-folder"),
        (Block("sh", "true", None), "not run"),
        (Block("toml", 'source = "photos"\nruless = []', None), "ruless"),
    ],
)
def test_a_wrong_block_is_caught(block, complaint, folder):
    with pytest.raises(Exception, match=complaint):
        Reader({}).follow(block)

import pytest

import photograde
from photograde.engine.run import open_run
from photograde.engine.settings import Running
from photograde.filesystems.location import Location
from photograde.models.flags.thresholds import FLAGS_VIEW
from photograde.models.library import bundled_model
from photograde.options.shared import Reading
from photograde.stages.extract import update_store
from photograde.stages.score import chunks_of
from photograde.store import compaction
from tests.support.commands import call, call_json, refusal
from tests.support.photos import photo_bytes, write_files

pytestmark = pytest.mark.slow


@pytest.fixture
def store(photos, tmp_path):
    """With a second set, a replaced photo, a deleted one, a bad one and a killed run's leftover."""
    store = tmp_path / "store"
    call("extract", photos, "--store", store)
    call("extract", photos, "--store", store, "--features", "brisque")
    (photos / "p000.jpg").unlink()
    write_files(photos, {"p001.jpg": photo_bytes(1, 9)["p009.jpg"], "bad.jpg": b""})
    call("extract", photos, "--store", store)
    call("extract", photos, "--store", store, "--features", "brisque")
    write_files(store / "segments", {f"{7:010d}-{'a' * 16}/manifest.parquet": b"half"})
    return store


def tables(photos, store):
    """With each model, reading no photo."""
    out = photos.parent / "t.csv"
    for model in ("default", "brisque"):
        assert photograde.score_source(photos, store=store, model=model, out=out).extracted == 0
        yield out.read_text()


def test_info_counts_what_is_current(store):
    info = call_json("store", "info", store)
    assert info["statuses"] == {"corrupt": 1, "ok": 5}
    assert info["features"] == {"brisque-v1-native": 5, FLAGS_VIEW.key: 5}
    assert "5 ok" in call("store", "info", store).stdout
    assert "not a photograde store" in refusal("store", "info", store.parent)


def test_compaction_keeps_the_tables_and_drops_the_rest(photos, store):
    before = list(tables(photos, store))
    result = call_json("store", "compact", store)
    assert (result["segments"], result["rows_dropped"], result["bytes_freed"]) == (1, 5, 0)
    assert list(tables(photos, store)) == before
    assert call_json("store", "compact", store, "--grace", 0)["bytes_freed"] > 0
    assert [len(list((store / name).iterdir())) for name in ("segments", "commits")] == [1, 1]
    assert list(tables(photos, store)) == before


def test_a_reader_outlives_a_compaction(photos, store):
    views = bundled_model("default").views
    with open_run(photos, store, Reading(), Running()) as run:
        found = update_store(run, views).photos
        call("store", "compact", store)
        assert sum(len(chunk.read(views)[0]) for chunk in chunks_of(run, found, views)) == 5


@pytest.mark.parametrize("step", [4, 11, 14, 25])
def test_a_compaction_may_die_at_any_step(photos, store, monkeypatch, step):
    before = list(tables(photos, store))
    left = iter(range(step))

    def dying(method):
        def wrapper(*arguments):
            if next(left, None) is None:
                raise PermissionError
            return method(*arguments)

        return wrapper

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", dying(Location.write))
        patch.setattr(Location, "remove", dying(Location.remove))
        refusal("store", "compact", store, "--grace", 0)
    assert list(tables(photos, store)) == before
    call("store", "compact", store, "--grace", 0)
    assert len(list((store / "segments").iterdir())) == 1


@pytest.mark.parametrize(
    "pattern", ["*/*/photo*/features/c.*", "*/*/manifest.parquet", "commits/*"]
)
def test_verify_has_damaged_photos_extracted_again(photos, store, pattern):
    before = next(tables(photos, store))
    call("store", "verify", store)
    min(store.glob(pattern)).write_bytes(b"rubbish")
    assert len(call_json("store", "verify", store, exit_code=3)["damage"]) == 1
    assert photograde.extract(photos, store).extracted > 0
    assert next(tables(photos, store)) == before
    call("store", "verify", store)


def test_nightly_runs_tidy_the_store_themselves(photos, tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_SMALL_SEGMENTS", 3)
    monkeypatch.setattr(compaction, "GRACE_SECONDS", 0)
    for night in range(10):
        write_files(photos, photo_bytes(1, 10 + night))
        summary = photograde.extract(photos, tmp_path / "store")
    assert (summary.extracted, summary.reused) == (1, 15)
    assert len(list((tmp_path / "store/commits").iterdir())) <= 5


def test_compaction_on_s3(bucket):
    for start in (0, 2):
        bucket.put(photo_bytes(2, start))
        call("extract", bucket.source, "--store", bucket.store)
    call("store", "compact", bucket.store, "--grace", 0)
    assert len({key.split("/")[2] for key in bucket.keys("store/segments")}) == 1
    assert call_json("score", bucket.source, "--store", bucket.store)["reused"] == 4


def test_a_query_that_lacks_memory_names_the_setting(photos, monkeypatch):
    for value, exit_code in (("1", 3), ("4GB", 2)):
        monkeypatch.setenv("PHOTOGRADE_QUERY_MB", value)
        assert "PHOTOGRADE_QUERY_MB" in call("score", photos, exit_code=exit_code).stderr

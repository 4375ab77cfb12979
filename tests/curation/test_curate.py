import numpy as np
import pytest

import photograde
from photograde.curation.writing.short_names import safe_name
from photograde.images import damage
from photograde.stages import score
from tests.support.commands import call, call_json, refusal
from tests.support.photos import crop, encode, photo_bytes, read_table, tar_of, write_files

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Ten readable photos in two folders, and one that is not."""
    folder = tmp_path_factory.mktemp("corpus")
    good = {f"{'ab'[i % 2]}/good{i}.png": encode(crop(i, 400), "PNG") for i in (0, 1, 4)}
    files = good | {
        "a/small.png": encode(crop(3, 100), "PNG"),
        "a/blurred.png": encode(damage.blur(crop(5, 300), 4), "PNG"),
        "b/dark.png": encode(damage.expose(crop(2, 200), -5), "PNG"),
        "b/noisy.png": encode(damage.noise(crop(60, 290), 30), "PNG"),
        "b/copy.jpg": encode(damage.resize(crop(0, 400), 0.7), quality=60),
        "b/same.png": good["b/good1.png"],
        "b/=same.png": good["b/good1.png"],
        "bad.jpg": b"",
    }
    return write_files(folder / "in", files), "--store", folder / "store"


def curated(corpus, tmp_path, *rules):
    summary = call_json("curate", *corpus, *rules, "--out", tmp_path / "t.csv")
    table = read_table(tmp_path / "t.csv")
    dropped = {path: row["reason"] for path, row in table.items() if row["keep"] == "False"}
    assert (len(table), summary["kept"]) == (11, 11 - len(dropped))
    assert sum(summary["removed"].values()) == len(dropped)
    assert dropped.pop("bad.jpg") == "unreadable"
    return table, dropped


@pytest.mark.parametrize(("model", "sign"), [("default", 1), ("brisque", -1)])
def test_cuts_follow_the_models_direction(corpus, tmp_path, model, sign):
    table, dropped = curated(corpus, tmp_path, "--model", model, "--drop-worst", "30%")
    scores = {path: float(row["score"]) for path, row in table.items() if row["score"]}
    ranked = sorted(scores, key=lambda path: sign * scores[path])
    assert dropped == dict.fromkeys(ranked[:3], "drop_worst")
    rules = ("--model", model, "--worse-than", scores[ranked[2]], "--keep-best", 6)
    assert list(map(curated(corpus, tmp_path, *rules)[1].get, ranked[:2])) == ["worse_than"] * 2


def test_rules_combine_and_each_gives_its_reason(corpus, tmp_path):
    rules = ("--min-side", 128, "--drop-flag", "dark,blurry", "--where", "noisy < 0.5", "--dedupe")
    table, dropped = curated(corpus, tmp_path, *rules)
    assert dropped == {
        "a/small.png": "min_side",
        "a/blurred.png": "flag: blurry",
        "b/dark.png": "flag: dark",
        "b/noisy.png": "where",
        **dict.fromkeys(("b/copy.jpg", "b/good1.png", "b/same.png"), "duplicate"),
    }
    assert table["b/copy.jpg"]["duplicate_of"] == "a/good0.png"
    assert table["b/same.png"]["duplicate_of"] == "b/=same.png"


def test_the_best_of_each_folder_as_a_list(corpus, tmp_path):
    call("curate", *corpus, "--keep-best", 2, "--per-folder", "--out", tmp_path / "keep.txt")
    kept = (tmp_path / "keep.txt").read_text().splitlines()
    assert kept == ["a/good0.png", "a/good4.png", "b/=same.png", "b/good1.png"]


def test_no_rule_suggests_cuts(corpus):
    text = call("curate", *corpus).stdout
    assert all(words in text for words in ("###", "--drop-worst 10%", "--drop-flag dark"))


def test_wrong_rules_name_their_cause(corpus):
    for rules, cause in [
        (("--drop-worst", "120%"), "below 100%"),
        (("--drop-flag", "blury"), "Did you mean blurry"),
        (("--where", "widht > 3"), "width, height"),
        (("--where", "width"), "true or false"),
        (("--where", "path in (from read_csv('a'))"), "holds a query"),
        (("--where", "true; drop table photos"), "--where cannot be used"),
        (("--copy-to", corpus[0] / "kept"), "inside the source"),
    ]:
        assert cause in refusal("curate", *corpus, *rules)


def test_without_refreshing_the_source_is_not_needed(photos, tmp_path, monkeypatch):
    monkeypatch.setattr(score, "_MANY", 0)
    first = photograde.curate(photos, keep_best=2)
    photos.rename(tmp_path / "moved")
    monkeypatch.setattr(score, "chunks_of", None)
    again = photograde.curate(photos, keep_best=2, refresh=False)
    assert (again.kept, again.worst) == (2, first.worst)


@pytest.mark.parametrize("on_s3", [False, True])
def test_copying_resumes_and_overwrites_nothing(bucket, tmp_path, on_s3):
    files = photo_bytes(3)
    source = write_files(tmp_path / "in", {f"x/{name}": data for name, data in files.items()})
    write_files(source, {"s.tar": tar_of({"m.jpg": files["p002.jpg"]})})
    there = {"x/p000.jpg": files["p000.jpg"], "x/p001.jpg": b"another file"}
    target = f"s3://{bucket.name}/kept" if on_s3 else write_files(tmp_path / "kept", there)
    bucket.put(there, prefix="kept/")
    copy = call_json("curate", source, "--copy-to", target, exit_code=2)["copy"]
    assert (copy["copied"], copy["present"], copy["first_conflicts"]) == (2, 1, ["x/p001.jpg"])
    expected = there | dict.fromkeys(("x/p002.jpg", "s.tar/m.jpg"), files["p002.jpg"])
    for name, data in expected.items():
        assert (bucket.get(f"kept/{name}") if on_s3 else (target / name).read_bytes()) == data


def test_no_name_leaves_the_target():
    names = ("../../a.jpg", "/etc/a.jpg", "s3://b/./a.jpg")
    assert list(map(safe_name, names)) == ["__/__/a.jpg", "etc/a.jpg", "b/a.jpg"]


def test_results_load_into_pandas_dask_and_xarray(corpus):
    source, _, store = corpus
    frame = photograde.load_scores(source, store=store)
    lazy = photograde.load_scores(source, store=store, dask=True)
    assert list(frame["path"]) == list(lazy["path"].compute())
    assert frame["score"].count() == 10
    features = photograde.load_features(source, "brisque", store=store)["features"]
    expected = photograde.measure(source / "b/noisy.png", "brisque")
    np.testing.assert_array_equal(features.sel(image="b/noisy.png"), expected)


@pytest.mark.parametrize("model", ["default", "piqe"])
def test_a_rule_may_name_the_column_of_flags(photos, model):
    summary = photograde.curate(photos, model=model, where="flags = 'none such'", by="flags")
    assert summary.kept == 0
    assert summary.removed["where"] == summary.statuses["ok"]

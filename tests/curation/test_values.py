"""A cut that knows a column's values: --by, --per, --protect and the warning of uneven loss."""

import datetime
import json
import random

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.curation.values import tally, uneven_losses
from photograde.engine.relations import Decided
from photograde.errors import PhotogradeError
from photograde.images import damage
from photograde.options.rules import Rules
from photograde.stages.score.table import TableColumns
from tests.support.commands import call
from tests.support.photos import crop, encode, read_table, tar_of, write_files

TABLE = TableColumns(("path", "flags"), added=("split", "labels"))
# From best to worst.
PHOTOS = [encode(damage.blur(crop(0, 256), 0.3 + 0.7 * n), quality=92) for n in range(6)]
LABELS = [["cat"], ["cat"], ["cat"], [], ["a, b"], ["cat", "a, b", "cat"]]


def cut(*photos):
    """Each photo is its classes and whether it is kept."""
    classes, keep = zip(*photos, strict=True)
    rows = {"classes": pa.array(classes, pa.list_(pa.string())), "keep": keep}
    rows |= {"path": list(map(str, range(len(keep)))), "score": range(len(keep))}
    rows |= dict.fromkeys(("split", "flags"), pa.nulls(len(keep), pa.string()))
    db = duckdb.connect(config={"threads": 1})
    db.from_arrow(pa.table(rows)).create("decided")
    return Decided(db, "decided")


def warned(rules=None, **classes):
    """Each class is how many it loses, and how many it has."""
    photos = [([name], n >= lost) for name, (lost, size) in classes.items() for n in range(size)]
    return " ".join(uneven_losses(cut(*photos), TABLE, rules or Rules()))


def test_a_photo_counts_under_each_class_or_under_none():
    decided = cut((["a,b", "c"], True), (["c"], False), ([], True), (None, False))
    assert tally(decided, TABLE, "Labels") == [
        {"value": "c", "photos": 2, "kept": 1, "median": 0.5},
        {"value": None, "photos": 2, "kept": 1, "median": 2.5},
        {"value": "a,b", "photos": 1, "kept": 1, "median": 0},
    ]


@pytest.mark.slow
def test_a_class_that_loses_all_or_far_more_is_named():
    assert "'owl' loses all of its 2." in warned(cat=(3, 100), owl=(2, 2))
    assert "classes, 'owl' loses 5 of its 10." in warned(cat=(0, 10), owl=(5, 10))
    assert "'owl' loses 95" in warned(cat=(50, 100), owl=(95, 100))
    assert not warned(cat=(5, 100), owl=(1, 3))
    assert not warned(cat=(50, 1000), owl=(90, 1000))
    assert not warned(Rules(keep_best=10, per="labels"), cat=(90, 100), owl=(0, 10))


@pytest.mark.slow
def test_an_even_cut_of_small_classes_is_seldom_called_uneven():
    chance = random.Random(0)
    cuts = (cut(*(([str(n % 20)], chance.random() > 0.1) for n in range(160))) for _ in range(40))
    assert sum(any(uneven_losses(each, TABLE, Rules())) for each in cuts) <= 2


@pytest.fixture(scope="module")
def shard(tmp_path_factory):
    file = tmp_path_factory.mktemp("values") / "photos.parquet"
    columns = {"image": PHOTOS, "labels": LABELS, "day": [datetime.date(2020, 1, 2)] * 6}
    pq.write_table(pa.table(columns | {"odd": [float("nan")] * 6}), file)
    return file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "kept"), [({"drop_worst": "50%"}, [0, 1, 3, 4]), ({"keep_best": 2}, [0, 1, 3, 4, 5])]
)
def test_a_photo_stays_if_it_earns_its_place_under_any_label(shard, tmp_path, rule, kept):
    summary = photograde.curate(shard, per="labels", by="labels", out=tmp_path / "t.csv", **rule)
    rows = list(read_table(tmp_path / "t.csv").values())
    assert [n for n, row in enumerate(rows) if row["keep"] == "True"] == kept
    assert {row["value"]: row["photos"] for row in summary.by} == {"cat": 4, "a, b": 2, None: 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "value"),
    [("day", "2020-01-02"), ("odd", "NaN"), ("keep", True), ("folder", "photos.parquet")],
)
def test_values_are_plain_json(shard, column, value):
    [row] = json.loads(json.dumps(photograde.curate(shard, by=column).by, allow_nan=False))
    assert (row["value"], row["photos"], row["kept"]) == (value, 6, 6)


@pytest.mark.slow
def test_a_wrong_column_of_a_list_is_refused_before_photos_are_read(tmp_path):
    (file := tmp_path / "list.csv").write_text("path,breed\na.jpg,pug\n")
    with pytest.raises(PhotogradeError, match=r"no column 'bread'.*breed, folder, split"):
        photograde.curate(file, by="bread", store=tmp_path / "store")
    assert not list(tmp_path.rglob("*.parquet"))


@pytest.mark.slow
def test_protection_yields_only_to_a_person(tmp_path):
    files = {"best.jpg": PHOTOS[0], "gold/twin.jpg": PHOTOS[0], "gold/empty.jpg": b""}
    files |= {"gold/no.jpg": PHOTOS[1], "soft.jpg": PHOTOS[4], "linked.jpg": PHOTOS[5]}
    files["cut.tar"] = tar_of({"gold/x.jpg": PHOTOS[3], "lost.txt": bytes(10**5)})[:-50_000]
    source = write_files(tmp_path / "in", files)
    (source / "gold/link.jpg").symlink_to("../linked.jpg")
    (decisions := tmp_path / "d.csv").write_text("path,decision\ngold/no.jpg,reject\n")
    rules = "--dedupe", "--keep-best", 1, "--protect", "GOLD", "--protect", "glod/*"
    out = tmp_path / "t.csv"
    said = call("curate", source, *rules, "--decisions", decisions, "--by", "folder", "--out", out)
    rows = read_table(out)
    dropped = {path: row["reason"] for path, row in rows.items() if row["keep"] == "False"}
    assert dropped == {"gold/no.jpg": "decision", "soft.jpg": "keep_best"}
    assert rows["gold/twin.jpg"]["detail"] == "kept by --protect, in spite of duplicate (best.jpg)"
    assert not rows["gold/twin.jpg"]["duplicate_of"]
    assert "'glod/*' matches no photo" in said.stdout
    assert "'GOLD'" not in said.stdout
    assert ["gold", "4", "3", "(75%)"] in [line.split()[:4] for line in said.stdout.splitlines()]


@pytest.mark.slow
def test_a_list_in_json_counts_under_each_element(tmp_path):
    write_files(tmp_path, {f"{n}.jpg": PHOTOS[n] for n in range(3)})
    rows = ({"path": f"{n}.jpg", "tags": tags} for n, tags in enumerate([["a", "b"], "a", []]))
    (file := tmp_path / "list.jsonl").write_text("\n".join(map(json.dumps, rows)))
    found = photograde.curate(file, by="tags").by
    assert {row["value"]: row["photos"] for row in found} == {"a": 2, "b": 1, None: 1}

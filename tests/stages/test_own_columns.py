"""`--columns` on lists, and `--rejects`."""

import csv
import datetime
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.tables.cell_types import CellTypes
from tests.support.commands import call_json, refusal
from tests.support.photos import photo_bytes, write_files

pytestmark = pytest.mark.slow

ODD = 'a"b); DROP TABLE photos; --'


@pytest.fixture
def names(tmp_path):
    files = photo_bytes(3)
    write_files(tmp_path, files)
    return list(files)


def records(file):
    if file.suffix == ".parquet":
        return pq.read_table(file).to_pylist()
    if file.suffix == ".jsonl":
        return list(map(json.loads, file.read_text().splitlines()))
    with file.open(newline="") as text:
        return list(csv.DictReader(text))


def save(file, rows):
    if file.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(rows), file, row_group_size=2)
    elif file.suffix == ".jsonl":
        file.write_text("".join(json.dumps(row) + "\n" for row in rows))
    else:
        with file.open("w", newline="") as text:
            csv.writer(text).writerows([rows[0], *(row.values() for row in rows)])
    return file


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet"])
def test_a_cut_by_a_lists_own_columns(tmp_path, names, kind):
    rows = [
        {"path": name, "aesthetic": rating, "Width": 2, "source_width": 7, "id": "007", ODD: "x"}
        for name, rating in zip([*names, names[0]], [10.0, 4.25, None, 1.0], strict=True)
    ]
    listed, out, rejects = (
        save(tmp_path / f"l.{kind}", rows),
        tmp_path / "o.jsonl",
        tmp_path / f"r.{kind}",
    )
    summary = call_json(
        *("curate", listed, "--model", "piqe", "--columns", "all", "--out", out),
        *("--where", "width > 5 and aesthetic > 4.5", "--rejects", rejects),
    )
    table = [{name.lower(): cell for name, cell in row.items()} for row in records(out)]
    assert [(row["aesthetic"], row["keep"]) for row in table] == [
        (10, True),
        (4.25, False),
        (None, False),
    ]
    own = {"width": 128, "source_source_width": 2, "source_width": 7, "id": "007", ODD.lower(): "x"}
    assert table[0].items() >= own.items()
    assert [(row["path"], row["reason"]) for row in records(rejects)] == [
        (name, "where") for name in names[1:]
    ]
    assert summary["rejects"] == str(rejects)


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_nested_values_and_formulas_survive(tmp_path, names, kind):
    own = {"tags": ["é", "b"], "meta": {"n": 1}, "=note": "=1+1"}
    listed = save(tmp_path / f"l.{kind}", [{"path": name, **own} for name in names])
    for out in ("o.jsonl", "o.csv"):
        photograde.score_source(listed, model="piqe", columns="tags,META,=note", out=tmp_path / out)
    assert records(tmp_path / "o.jsonl")[0].items() >= own.items()
    row = records(tmp_path / "o.csv")[0]
    assert [json.loads(row["tags"]), json.loads(row["meta"])] == [own["tags"], own["meta"]]
    assert row["'=note"] == "'=1+1"


def test_types_that_json_lacks(tmp_path, names):
    own = {
        "day": datetime.date(2020, 1, 2),
        "md5": b"\1\xff",
        "cost": Decimal("1.5"),
        "x": float("nan"),
    }
    listed = save(tmp_path / "l.parquet", [{"path": names[0], **own}])
    photograde.score_source(listed, model="piqe", columns="all", out=tmp_path / "o.jsonl")
    plain = {"day": "2020-01-02", "md5": "01ff", "cost": 1.5, "x": None}
    assert records(tmp_path / "o.jsonl")[0].items() >= plain.items()


def test_a_workbooks_columns(tmp_path, names):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["file", "stars", "score"], [names[0], 4, "good"], [names[1], 2.5]):
        book.active.append(row)
    book.save(tmp_path / "l.xlsx")
    table = photograde.load_scores(tmp_path / "l.xlsx", model="piqe", columns=["stars", "score"])
    assert table["stars"].tolist() == [4, 2.5]
    assert table["source_score"][0] == "good"


@pytest.mark.parametrize(
    ("cells", "delimiter", "kind"),
    [
        (["1", "", "NA", "-20"], ",", "BIGINT"),
        (["1", "2.5", "1e-3"], ",", "DOUBLE"),
        (["1,5", "2"], ";", "DOUBLE"),
        (["True", "false"], ",", "BOOLEAN"),
        (["1,500"], ",", None),
        (["007", "8"], ",", None),
        (["9" * 19], ",", None),
    ],
)
def test_the_type_of_written_cells(cells, delimiter, kind):
    types = CellTypes(delimiter)
    assert list(map(types.text, cells)) == [cell or None for cell in cells]
    assert types.sql("c").endswith(f"AS {kind})" if kind else "c")


def test_wrong_calls(tmp_path, names):
    listed = save(tmp_path / "l.csv", [{"path": names[0], "stars": 1}])
    assert "'stars'" in refusal("score", listed, "--columns", "strs")
    assert "needs a list" in refusal("score", tmp_path, "--model", "piqe", "--columns", "all")
    assert "--rejects would overwrite" in refusal("curate", listed, "--rejects", listed)
    same = tmp_path / "o.csv"
    assert "are both" in refusal("curate", listed, "--rejects", same, "--out", same)


def test_rejects_as_a_list_of_paths(tmp_path, names):
    (tmp_path / "bad.jpg").write_bytes(b"no")
    out, rejects = tmp_path / "kept.txt", tmp_path / "dropped.txt"
    photograde.curate(tmp_path, model="piqe", out=out, rejects=rejects)
    assert (out.read_text().split(), rejects.read_text().split()) == (names, ["bad.jpg"])

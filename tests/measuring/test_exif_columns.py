"""The `exif` columns, in tables, rules and stores."""

import re
from datetime import datetime
from io import BytesIO

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde.engine.planning import plan
from photograde.measuring.entry import EXIF, shown_columns
from photograde.store import catalog
from photograde.store.segments import read_manifest
from tests.images.test_exif import block
from tests.support.photos import crop, encode, read_table, tar_of, write_files

pytestmark = pytest.mark.slow
FORMULA = "=cmd|'/c x'!A1"


def shot(index, model, year):
    first = {"Model": model, "Artist": "Private Person"}
    exif = block(first=first, DateTimeOriginal=f"{year}:01:02 03:04:05", BodySerialNumber="SN77123")
    return encode(crop(index), exif=exif)


@pytest.fixture
def places(tmp_path):
    files = {"a.jpg": shot(0, "One", 2019), "b.jpg": shot(1, "One", 2022)}
    files |= {"t.tar": tar_of({"c.jpg": shot(2, FORMULA, 2023)}), "d.png": encode(crop(3), "PNG")}
    return {"source": write_files(tmp_path / "in", files), "store": tmp_path / "store"}


def test_rules_ask_for_the_columns_that_they_name(places, tmp_path):
    assert "exif_camera" not in photograde.load_scores(**places)
    cut = photograde.curate(**places, where="exif_taken > '2020-01-01'", out=tmp_path / "t.csv")
    assert cut.extracted == 0
    rows = read_table(tmp_path / "t.csv")
    assert (rows["a.jpg"]["reason"], rows["b.jpg"]["reason"]) == ("where", "")
    assert rows["t.tar/c.jpg"]["exif_camera"] == "'" + FORMULA
    cut = photograde.curate(**places, keep_best=1, per="exif_camera", by="exif_taken")
    assert (cut.kept, cut.by[0]["value"]) == (3, "2019-01-02 03:04:05")
    table = photograde.load_scores(**places, columns="exif")
    assert list(table)[-9:] == shown_columns([EXIF])[-9:]
    assert table["exif_taken"].max() == datetime(2023, 1, 2, 3, 4, 5)
    assert not re.search("Private|SN77", table.to_csv())


def test_values_that_an_earlier_release_compacted_away_are_sought_again(places, monkeypatch):
    def without_later_columns(store, segment):
        table = pq.read_table(pa.BufferReader(read_manifest(store, segment)))
        later = [name for name in table.column_names if name.startswith(("exif_", "has_probes"))]
        pq.write_table(table.drop_columns(later if segment.name in old else []), file := BytesIO())
        return file.getvalue()

    photograde.score_source(**places)
    old = {folder.name for folder in (places["store"] / "segments").iterdir()}
    monkeypatch.setattr(catalog, "read_manifest", without_later_columns)
    assert photograde.load_scores(**places, columns="exif")["exif_camera"].count() == 3


def test_a_lists_own_column_wins(places, tmp_path):
    write_files(tmp_path, {"l.csv": b"path,exif_camera\nin/a.jpg,mine"})
    [row] = photograde.load_scores(tmp_path / "l.csv", columns="exif").to_dict("records")
    assert (row["exif_camera"], row["photograde_exif_camera"]) == ("mine", "One")


def test_a_store_from_before_gains_them_when_asked_and_decodes_nothing(places, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(plan, "PROBES", ())
        photograde.score_source(**places)
    assert photograde.score_source(**places).objects_to_read == 0
    with pytest.raises(photograde.PhotogradeError, match="Leave out --no-refresh"):
        photograde.curate(**places, where="exif_iso < 800", refresh=False)
    cut = photograde.curate(**places, by="exif_camera")
    assert (cut.objects_to_read, cut.statuses) == (4, {"ok": 4})
    assert {row["value"]: row["photos"] for row in cut.by} == {"One": 2, FORMULA: 1, None: 1}
    parts = (pq.read_table(file).to_pylist() for file in places["store"].rglob("*.parquet"))
    probed = [row for rows in parts for row in rows if row.get("exif_camera")]
    assert [(row["status"], row["width"]) for row in probed] == [("probed", None)] * 3

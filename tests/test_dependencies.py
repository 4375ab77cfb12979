"""One use of each dependency. CI also runs this file on the lowest versions that are allowed."""

import csv
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook

import photograde
from tests.images.dng import dng
from tests.support.commands import call, call_json
from tests.support.deflate64 import deflate64_zip
from tests.support.photos import crop, encode, photo_bytes, read_table, write_files
from tests.support.web import WebServer

pytestmark = pytest.mark.slow

FILES = photo_bytes(3)


def statuses(source):
    return photograde.load_scores(source, model="piqe")["status"].tolist()


def test_score_curate_report_and_audit(tmp_path):
    pixels = crop(4, 260)
    files = FILES | {"a.jpg": encode(pixels, quality=95), "b.jpg": encode(pixels[:, ::-1])}
    source = write_files(tmp_path / "photos", files)
    # One worker, since two would each compile the kernels.
    call("score", source, "--workers", 1, "--out", table := tmp_path / "scores.csv")
    assert [row["status"] for row in read_table(table).values()] == ["ok"] * 5
    assert call_json("curate", source, "--dedupe", "--match", "edits")["kept"] == 4
    call("report", source, "--out", page := tmp_path / "report.html")
    assert "a.jpg" in page.read_text(encoding="utf-8")
    rule = '[[rules]]\nmeasure = "share_unreadable"\nmax = 0.1\n'
    (config := tmp_path / "audit.toml").write_text(f'source = "photos"\n{rule}')
    assert call_json("audit", config)["passed"]


def test_a_zip_and_a_parquet_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in FILES.items():
            archive.writestr(name, data)
    pq.write_table(pa.table({"image": list(FILES.values())}), tmp_path / "a.parquet")
    assert statuses(tmp_path / "a.zip") == statuses(tmp_path / "a.parquet") == ["ok"] * 3


def test_a_zip_packed_with_deflate64(tmp_path):
    (tmp_path / "a.zip").write_bytes(deflate64_zip(FILES))
    assert statuses(tmp_path / "a.zip") == ["ok"] * 3


def test_a_source_and_a_store_in_a_bucket(bucket):
    bucket.put(FILES)
    runs = (photograde.score_source(bucket.source, store=bucket.store, model="piqe") for _ in "12")
    assert [run.extracted for run in runs] == [3, 0]


def test_a_workbook_of_urls(tmp_path):
    server = WebServer(lambda request: (200, {}, FILES[request.path[1:]]))
    book = Workbook()
    for cell in ("path", *(f"{server.url}/{name}" for name in FILES)):
        book.active.append([cell])
    book.save(tmp_path / "list.xlsx")
    try:
        assert statuses(tmp_path / "list.xlsx") == ["ok"] * 3
    finally:
        server.close()


def test_formats_that_need_another_decoder(tmp_path):
    pytest.importorskip("rawpy")
    heif = pytest.importorskip("pillow_heif")
    pixels = np.ascontiguousarray(crop())
    source = write_files(
        tmp_path / "photos", {"a.dng": dng(pixels), "b.tif": encode(pixels, "TIFF")}
    )
    heif.from_bytes("RGB", pixels.shape[1::-1], pixels.tobytes()).save(source / "c.heic")
    assert statuses(source) == ["ok"] * 3


def test_training_on_labels_in_a_code_page(labels, tmp_path):
    with labels.open(newline="") as file:
        rows = [[*row, "très floue, à côté"] for row in csv.reader(file)]
    with labels.open("w", newline="", encoding="cp1252") as file:
        csv.writer(file).writerows(rows)
    call("train", labels, "--features", "piqe", "--out", model := tmp_path / "own.npz")
    table = photograde.load_scores(labels.parent / "images", model=model)
    assert table["score"].nunique() > 1

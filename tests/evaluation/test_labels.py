import csv
import io
import json
import os
import unicodedata

import openpyxl
import pandas as pd
import pytest

from photograde.errors import PhotogradeError
from photograde.evaluation.labels import read_labels
from photograde.filesystems.location import Location
from photograde.options.shared import LabelsFormat
from tests.support.commands import call, call_json, refusal
from tests.support.photos import photo_bytes, write_files

ROWS = [(f"in/{i}.jpg", i + 0.5) for i in range(10)] + [("in/café; a, b.jpg", 1.125)]
FRAME = pd.DataFrame(ROWS, columns=["path", "score"])


def table(rows=ROWS, header=("path", "score"), **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([header, *rows] if header else rows)
    return text.getvalue()


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Ratings")
    for row in [["Photos"], [], [None, "Image", "MOS"], *([None, *row] for row in ROWS), []]:
        sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, **layout):
        (tmp_path / "labels").write_bytes(data if isinstance(data, bytes) else data.encode())
        labels, _ = read_labels(Location.parse(tmp_path / "labels"), LabelsFormat(**layout))
        return [(label.path, label.score) for label in labels]

    return read


COMMAS = [(path, str(score).replace(".", ",")) for path, score in ROWS]
SAVED = {
    **{each: table().encode(each) for each in ("utf-8-sig", "utf-16", "utf-32-be", "cp1252")},
    "semicolons": table(COMMAS, delimiter=";"),
    "quoted commas": table(COMMAS),
    "tabs": table(delimiter="\t").encode("utf-16"),
    "spaces": table(delimiter=" "),
    "declared": "sep=:\r\n" + table(delimiter=":"),
    "title": "Photo rating\nRatings, May; final\n\n" + table(),
    "empty rows": table().replace("\r\n", "\r\n,\r\n\r\n"),
    "header": table(header=(" Image_Name ", "MOS (1-5)")),
    "no header": table(header=None),
    "no header, score first": table([row[::-1] for row in ROWS], header=None, delimiter=" "),
    "padded quotes": table(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "carriage returns": table(lineterminator="\r"),
    "backslashes": table().replace("/", "\\"),
    "joined": table(ROWS[:4]) + "\ufeff" + table(ROWS[4:]) + "# the end\n\x1a",
    "pandas": FRAME.to_csv(),
    "R": table([(i + 1, *row) for i, row in enumerate(ROWS)], delimiter=" "),
    "xlsx": workbook(),
    "parquet": FRAME.to_parquet(),
    "json lines": "// ratings\n" + FRAME.to_json(orient="records", lines=True),
    "json": FRAME.to_json(orient="records", indent=2).encode("utf-16"),
    "wrapped json": json.dumps({"labels": FRAME.to_dict("records")}),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_labels(read, way):
    assert read(SAVED[way]) == ROWS


@pytest.mark.parametrize("page", ["cp1250", "cp1251", "cp932", "mac_roman", "cp850"])
def test_the_photos_settle_the_code_page(read, tmp_path, page):
    # The second byte of 表 is a backslash.
    name = {"cp1250": "ř", "cp1251": "ш", "cp932": "表"}.get(page, "é") + ".jpg"
    write_files(tmp_path, {f"in/{name}": b""})
    data = table([*ROWS[:10], (f"in\\{name}", 1)]).encode(page)
    assert read(data)[-1][0] == f"in/{name}"


def test_two_code_pages_that_both_fit_are_refused(read, tmp_path):
    write_files(tmp_path, {"ř.jpg": b"", "ш.jpg": b""})
    with pytest.raises(PhotogradeError, match=r"row 12.*Save the file as UTF-8"):
        read(table([*ROWS[:10], ("ř.jpg", 1)]).encode("cp1250"))


def test_the_photos_settle_the_normal_form(read, tmp_path):
    name = "é/" + unicodedata.normalize("NFD", "ü.jpg")
    write_files(tmp_path, {name: b""})
    assert read(table([*ROWS, ("é/ü.jpg", 1)]))[-1][0] == name


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table() + "a.jpg,3,5\n", "row 13: it has 3 cells"),
        (table() + "a.jpg\n", "row 13: it has only 1"),
        (table() + ",3\n", "row 13: the path is empty"),
        (table() + "a.jpg,good\n", "row 13: the score 'good' is no number"),
        (table() + 'a.jpg,"1,234"\n', "row 13: the score '1,234' is ambiguous"),
        (table() + 'a.jpg,"3\nb.jpg,4\n', "row 13: a quote opens"),
        ("a.jpg,3\n" + table(), "row 1: a photo stands above the header"),
        (table(ROWS[:9]), "too few labels: 9"),
        (table([(path, 3) for path, _ in ROWS]), "is equal"),
        (table(header=("path", "MOS", "DMOS")), "'MOS', 'DMOS'. Choose one with --score-column"),
        (table(header=("Bild", "Note")), "'Bild', 'Note'. Choose one with --path-column"),
        ('{"path": "a.jpg", "score": 1}\n\n{"path": \n', "row 3: it is not valid JSON"),
        ("", "is empty"),
        (SAVED["xlsx"][:900], "damaged"),
        (SAVED["parquet"][:200], "damaged"),
        (SAVED["utf-16"][:-1], "damaged"),
        (photo_bytes(1)["p000.jpg"], "is no table"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named(read, data, message):
    with pytest.raises(PhotogradeError, match=message):
        read(data)


def test_columns_can_be_named_or_numbered(read):
    data = table(header=("Bild", "Qualität")).encode("cp1252")
    assert read(data, path_column="bild", score_column="Qualität") == ROWS
    wide = table([(7, *row) for row in ROWS], header=None)
    assert read(wide, path_column="2", score_column="3") == ROWS


def test_references_and_distortions_are_grouped_in_any_case(tmp_path):
    rows = [(*row, "I01", "blur" if index else "BLUR") for index, row in enumerate(ROWS)]
    (tmp_path / "l").write_text(table(rows, ("dist_img", "dmos", "ref_img", "Distortion Type")))
    labels, lower_is_better = read_labels(Location.parse(tmp_path / "l"))
    assert {(label.reference, label.distortion) for label in labels} == {("I01", "blur")}
    assert lower_is_better


@pytest.mark.slow
def test_the_options_of_the_commands(tmp_path):
    photos = write_files(tmp_path / "photos", photo_bytes(12))
    rows = [(name, index, 12 - index) for index, name in enumerate(sorted(os.listdir(photos)))]
    labels = tmp_path / "labels.csv"
    labels.write_text(table(rows, ("Bild", "MOS", "DMOS")))
    columns = (labels, "--path-column", "Bild", "--score-column", "dmos")
    assert "Give --images" in refusal("evaluate", *columns, "--model", "brisque")
    evaluate = ("evaluate", *columns, "--model", "brisque", "--images", photos)
    assumed, told = call_json(*evaluate), call_json(*evaluate, "--higher-is-better")
    assert (assumed["direction"], told["direction"]) == ("lower_is_better", "higher_is_better")
    assert assumed["srocc"] == -told["srocc"]
    train = ("train", *columns, "--images", photos, "--features", "brisque")
    result = call(*train, "--out", tmp_path / "m.npz", "--json")
    assert json.loads(result.stdout)["direction"] == "lower_is_better"
    assert "lower is taken as better" in result.stderr
    labels.write_text(table([*rows, (".\\p003.jpg", 1, 1)], ("Bild", "MOS", "DMOS")))
    assert "listed twice, first in row 5" in refusal(*evaluate)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_a_table_of_scores_works_as_labels(tmp_path, suffix):
    odd = ["=a.jpg", "b\\c.jpg", os.fsdecode(b"\xe9.jpg"), " d.jpg", 'e\n"f.jpg', "g..jpg"]
    files = photo_bytes(12)
    files = dict(zip([*odd, *list(files)[6:]], files.values(), strict=True))
    photos = write_files(tmp_path / "photos", files | {"empty.jpg": b""})
    scores = tmp_path / f"scores.{suffix}"
    call("score", photos, "--model", "brisque", "--out", scores)
    options = ("--model", "brisque", "--images", photos, "--lower-is-better", "--json")
    result = call("evaluate", scores, *options)
    summary = json.loads(result.stdout)
    assert (summary["photos"], summary["srocc"]) == (12, pytest.approx(1))
    assert "status is not ok" in result.stderr

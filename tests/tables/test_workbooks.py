import io
import zipfile

import pandas as pd
import pytest
import xlwt

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import path_column
from photograde.tables.reader import open_table
from tests.support.commands import call
from tests.support.photos import photo_bytes, write_files

ROWS = [[None, "café 表.jpg", 2.5], [None, 17, 3]]
SHEETS = {"Notes": [["Read me"]], "Ratings": [["May"], [], [None, "Image", "MOS"], *ROWS], "3": []}


def xls(sheets):
    book, data = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell)
    book.save(data)
    return data.getvalue()


def ods(sheets):
    data = io.BytesIO()
    with pd.ExcelWriter(data, engine="odf") as book:
        for name, rows in sheets.items():
            cells = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
            cells.to_excel(book, sheet_name=name, header=False, index=False)
    return data.getvalue()


def ods_with(old, new):
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(ods(SHEETS))) as whole, zipfile.ZipFile(data, "w") as changed:
        for name in sorted(whole.namelist()):
            changed.writestr(name, whole.read(name).replace(old, new, 1))
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "table").write_bytes(data)
        with open_table(Location.parse(tmp_path / "table"), [path_column(None)]) as table:
            return table.header, list(table.rows)

    return read


@pytest.mark.parametrize("save", [xls, ods, lambda _: ods_with(b"May", b"June")])
def test_the_table_is_found_with_the_sheets_own_row_numbers(read, save):
    header, rows = read(save(SHEETS))
    assert header == ["", "Image", "MOS"]
    assert rows == [(4, ROWS[0]), (5, ROWS[1])]
    assert str(rows[1].cells[1]) == "17"


def test_of_equal_sheets_the_first_is_read_with_a_warning(read, caplog):
    _, rows = read(xls({"A": [["path"], ["a.jpg"]], "B": [["path"], ["b.jpg"]]}))
    assert rows == [(2, ["a.jpg"])]
    assert "only the sheet 'A' is read, not B" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("save", [xls, ods])
def test_a_list_names_the_photos(save, tmp_path):
    write_files(tmp_path, photo_bytes(2))
    listed, out = tmp_path / f"list.{save.__name__}", tmp_path / "out.csv"
    listed.write_bytes(save({"A": [["path"], ["p001.jpg"]]}))
    call("score", listed, "--model", "piqe", "--store", tmp_path / "store", "--out", out)
    assert pd.read_csv(out)[["path", "status"]].to_numpy().tolist() == [["p001.jpg", "ok"]]


@pytest.mark.parametrize("save", [xls, ods])
@pytest.mark.parametrize("length", [100, 1100])
def test_a_cut_file_is_damaged(read, save, length, capfd):
    with pytest.raises(PhotogradeError, match="damaged"):
        read(save(SHEETS)[:length])
    assert not capfd.readouterr().err


# The first is within calamine's own limit, and takes gigabytes.
@pytest.mark.slow
@pytest.mark.parametrize("columns", [90, 16_000])
def test_a_stray_cell_far_away_is_named(read, columns):
    far = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/>'
        f'</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="'
        f'{columns}"/><table:table-cell office:value-type="float" office:value="1"/>'
        "</table:table-row></table:table>"
    )
    with pytest.raises(PhotogradeError, match="stray cells"):
        read(ods_with(b"</table:table>", far.encode()))

import gzip
import io
import zipfile

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fuzz import seeds
from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.location import Location
from photograde.tables.columns import path_column
from photograde.tables.reader import open_table

PARQUET, WORKBOOK = (
    next(seed for seed in seeds.table() if seed.startswith(start)) for start in (b"PAR1", b"PK")
)


def rows_in(file):
    with open_table(Location.parse(file), [path_column(None)]) as table:
        return [list(row.cells) for row in table.rows]


def parquet_of(column):
    buffer = io.BytesIO()
    pq.write_table(pa.table({"path": column}), buffer)
    return buffer.getvalue()


def workbook_with(old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as whole, zipfile.ZipFile(buffer, "w") as changed:
        for name in whole.namelist():
            changed.writestr(name, whole.read(name).replace(old, new))
    return buffer.getvalue()


REFUSED = {
    "parquet footer": (PARQUET[:-40] + b"\xff" * 32 + PARQUET[-8:], "damaged Parquet"),
    "parquet page": (PARQUET[:5] + b"\xff" * 20 + PARQUET[25:], "damaged Parquet"),
    "parquet date": (parquet_of(pa.array([2**31 - 1], pa.date32())), "damaged Parquet"),
    "deep json": (b'{"path": ' + b"[" * 100_000, "nested too deeply"),
    "long json number": (b'{"path": ' + b"1" * 5000 + b"}", "thousands of digits"),
    "json keyed by path": (b"".join(b'{"%d.jpg": 1}\n' % i for i in range(2000)), "other keys"),
    "endless line": (gzip.compress(b"a" * 2**23, 1), "row 1: it is far too long"),
    "far row": (workbook_with(b'<row r="4"', b'<row r="4000000000000"'), "past the end"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_damage_is_blamed_on_the_table(name, tmp_path):
    data, cause = REFUSED[name]
    (tmp_path / "table").write_bytes(data)
    with pytest.raises(PhotogradeError, match=cause) as caught:
        rows_in(tmp_path / "table")
    assert caught.value.exit_code == 2


@pytest.mark.parametrize("unit", ["(", " ", "/", "\r"])
def test_a_long_cell_takes_no_quadratic_time(unit, tmp_path):
    cell = f"a{unit * (20_000 if unit == chr(13) else 130_000)} b"
    (tmp_path / "table").write_bytes(f'"{cell}",x\na.jpg,1\n'.encode())
    assert rows_in(tmp_path / "table")[-1][0].startswith("a.jpg")


@pytest.mark.parametrize("data", [PARQUET, WORKBOOK], ids=["parquet", "workbook"])
def test_a_lost_connection_is_not_damage(data, monkeypatch):
    class Dropping(io.BytesIO):
        def read(self, size=-1):
            if self.tell():
                raise ConnectionResetError("reset by peer")
            return super().read(min(size, 4096))

    padded = data[:8] + bytes(100_000) + data[8:]
    monkeypatch.setattr(type(fsspec.filesystem("memory")), "open", lambda *_: Dropping(padded))
    with pytest.raises(IncompleteError, match="reset by peer"):
        rows_in("memory://table")

"""Our reader of binary columns, against what Arrow wrote."""

import io
import random
import tracemalloc
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from photograde.containers.parquet import codecs as parquet_codecs
from photograde.containers.parquet.columns import DAMAGE, binary_columns
from photograde.containers.parquet.pages import read_cells

_draw = random.Random(0)
VALUES = [
    _draw.choice([None, b"", b"again", _draw.randbytes(900), _draw.randbytes(n % 9 + 1) * 300])
    for n in range(200)
]


def written(column, **options):
    file = io.BytesIO()
    pq.write_table(pa.table({"n": range(len(column)), "image": column}), file, **options)
    return file, binary_columns(pq.read_metadata(file))["image"]


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "zstd", "lz4"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("whole_page", [0, 2**24])
def test_every_layout_gives_the_values(codec, version, whole_page, monkeypatch):
    monkeypatch.setattr(parquet_codecs, "WHOLE_PAGE_BYTES", whole_page)
    structs = [
        None if v is None and n % 2 else {"path": "a", "bytes": v} for n, v in enumerate(VALUES)
    ]
    delta = dict.fromkeys(("image", "image.bytes"), "DELTA_LENGTH_BYTE_ARRAY")
    layouts = (
        {},
        {"use_dictionary": False, "data_page_size": 5000},
        {"dictionary_pagesize_limit": 9000, "data_page_size": 5000},
        {"use_dictionary": False, "column_encoding": delta},
    )
    for column in (pa.array(VALUES, pa.large_binary()), pa.array(structs)):
        for layout in layouts:
            file, leaf = written(
                column, compression=codec, data_page_version=version, write_batch_size=16, **layout
            )
            for rows in (range(200), [3, 77, 78, 199]):
                found = {cell.row: cell.data for cell in read_cells(file, leaf, 0, rows, 10**6)}
                assert found == {row: VALUES[row] for row in rows}


@pytest.mark.slow
def test_a_long_page_is_never_held_whole():
    values = [_draw.randbytes(2**20) + b"ab" * 999 for _ in range(24)]
    file, leaf = written(values, data_page_size=2**30, use_dictionary=False)
    tracemalloc.start()
    same = [cell.data == values[cell.row] for cell in read_cells(file, leaf, 0, range(24), 2**30)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert same == [True] * 24
    assert peak < 12 * 2**20


@pytest.mark.parametrize("codec", ["none", "snappy"])
def test_damage_raises_only_what_callers_expect(codec):
    file, leaf = written([b"a", None, b"bc" * 9, b"a"], compression=codec)
    data = file.getvalue()
    chunk = leaf.footer.row_group(0).column(leaf.number)
    start = chunk.dictionary_page_offset
    for place in range(start, start + chunk.total_compressed_size):
        for byte in (b"\0", b"\xff", b"\x19"):
            damaged = io.BytesIO(data[:place] + byte + data[place + 1 :])
            with suppress(*DAMAGE):
                cells = read_cells(damaged, leaf._replace(pages={}), 0, range(4), 99)
                assert sorted(cell.row for cell in cells) == [0, 1, 2, 3]

import gzip
import tracemalloc

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.sources.path_list import read_path_list
from tests.support.photos import write_files

PATHS = ["[1].jpg", "a, b;c.jpg", "#2.jpg", "upload-key", "s3://bucket/é.png"]


def read(folder, name, data, column=None):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return list(read_path_list(Location.parse(folder / name), column))


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n \n"])
def test_a_text_file_has_a_path_on_each_line(tmp_path, encoding, end):
    assert read(tmp_path, "list.txt", end.join(PATHS).encode(encoding)) == PATHS


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("l.txt", '# my list\n"x\\a.jpg"\n b.jpg \n'),
        ("l.txt", "Path\nx/a.jpg\nb.jpg"),
        ("l.txt", "id\tfile\n1\tx/a.jpg\n2\tb.jpg"),
        ("l.txt.gz", gzip.compress(b"x/a.jpg\nb.jpg", mtime=0)),
        ("l.csv", "x/a.jpg\nb.jpg"),
        ("l.csv", "Bilder\nx/a.jpg\nb.jpg"),
        ("l.csv", "1,x/a.jpg\n2,b.jpg"),
        ("l.csv", "Photos\n\nid; File Name \n1;x\\a.jpg\n;\n2;b.jpg"),
        ("l.json", '["x/a.jpg", "b.jpg"]'),
    ],
)
def test_other_ways_of_saving(tmp_path, name, data):
    assert read(tmp_path, name, data) == ["x/a.jpg", "b.jpg"]


@pytest.mark.parametrize("name", ["l.txt", "l.csv"])
def test_no_bare_key_is_taken_for_a_title(tmp_path, name):
    paths = ["k1", "k2", "a.cr2", "b.jpg"]
    assert read(tmp_path, name, "\n".join(paths)) == paths


def test_a_column_can_be_chosen(tmp_path):
    pq.write_table(pa.table({"url": ["a"], "file": ["b"], "thumb": ["c"]}), tmp_path / "t")
    data = (tmp_path / "t").read_bytes()
    assert read(tmp_path, "l.parquet", data, "Thumb") == ["c"]
    with pytest.raises(PhotogradeError, match="'url', 'file'"):
        read(tmp_path, "l.parquet", data)


def test_a_row_without_its_path_is_named(tmp_path):
    with pytest.raises(PhotogradeError, match="row 3"):
        read(tmp_path, "l.csv", "id,path\n1,a.jpg\n2,\n")


def test_the_files_beside_the_list_settle_its_spelling(tmp_path):
    write_files(tmp_path, {"x/ą.jpg": b"", "a\\b.jpg": b""})
    assert read(tmp_path, "l.txt", "x\\ą.jpg\na\\b.jpg".encode("cp1250")) == ["x/ą.jpg", "a\\b.jpg"]


def test_a_list_in_a_bucket(bucket):
    folder = Location.parse(f"s3://{bucket.name}/in")
    (folder / "a\\b.jpg").write(b"x")
    (folder / "list.txt").write("a\\b.jpg\r\nc\\d.jpg".encode("utf-16"))
    assert list(read_path_list(folder / "list.txt")) == ["a\\b.jpg", "c/d.jpg"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["l.txt", "l.csv"])
def test_a_long_list_is_streamed(tmp_path, name):
    (tmp_path / name).write_text("".join(f"{'x' * 200}/{i}.jpg\n" for i in range(20_000)))
    tracemalloc.start()
    try:
        assert sum(1 for _ in read_path_list(Location.parse(tmp_path / name))) == 20_000
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / name).stat().st_size / 2
    finally:
        tracemalloc.stop()

"""Parquet files that hold the photos."""

import hashlib
import io
import wave

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import photograde
from photograde import PhotogradeError
from photograde.containers import parquet
from photograde.containers.base import MemberRange
from tests.support.commands import call_json, refusal
from tests.support.containers import container_file
from tests.support.photos import crop, encode, photo_bytes, write_files

pytestmark = pytest.mark.slow

FILES = photo_bytes(4)
PHOTOS = list(FILES.values())
QUICK = {"model": "piqe"}


def table_bytes(columns, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def test_a_long_value_is_fetched_past_its_start_only_when_read(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_EAGER_BYTES", 100)
    file = container_file(tmp_path / "a.parquet", table_bytes({"image": PHOTOS[:3]}))
    [part] = (kind := parquet.Parquet()).split(file)
    read = [
        m.content.read(60) + m.content.read(60) + m.content.read() for m in kind.members(file, part)
    ]
    assert read == PHOTOS[:3]
    places = [MemberRange(row, len(PHOTOS[row])) for row in (0, 2)]
    assert [each.read() for each in kind.open(file, places)] == [PHOTOS[0], PHOTOS[2]]


def write(file, columns, **options):
    file.write_bytes(table_bytes(columns, **options))
    return file


def statuses(source, **options):
    table = photograde.load_scores(source, **QUICK, **options)
    return dict(zip(table["path"], table["status"], strict=True))


def sound():
    with wave.open(file := io.BytesIO(), "wb") as out:
        out.setparams((1, 2, 8000, 0, "NONE", ""))
        out.writeframes(bytes(4000))
    return file.getvalue()


def test_a_file_from_datasets_scores_as_its_photos_do(tmp_path):
    datasets = pytest.importorskip("datasets")
    images = [{"bytes": data, "path": name} for name, data in FILES.items()]
    made = datasets.Dataset.from_dict({"image": images, "label": [0, 1, 2, 3]})
    file = tmp_path / "train.parquet"
    made.cast_column("image", datasets.Image()).to_parquet(file, batch_size=3)
    table = photograde.load_scores(file, **QUICK, columns="all")
    loose = photograde.load_scores(write_files(tmp_path / "loose", FILES), **QUICK)
    assert table["path"].tolist() == [f"train.parquet/00000{n}.jpg" for n in range(4)]
    assert table["score"].tolist() == loose["score"].tolist()
    assert table["label"].tolist() == [0, 1, 2, 3]
    assert table["image"].tolist() == [{"path": name} for name in FILES]
    assert photograde.score_source(file, **QUICK).extracted == 0


def test_odd_cells_get_statuses_and_other_bytes_are_not_taken(tmp_path):
    cells = [None, b"no picture" * 9, PHOTOS[0][:900], encode(crop(), "PNG")]
    hashes = [b"\xff\xd8\xff" + hashlib.md5(bytes([n])).digest() for n in range(4)]
    columns = {"md5": hashes, "audio": [sound()] * 4, "x": pa.array(cells, pa.large_binary())}
    table = photograde.load_scores(write(tmp_path / "a.parquet", columns), **QUICK, columns="md5")
    assert table["path"].str[10:].tolist() == ["000000", "000001", "000002.jpg", "000003.png"]
    assert (table["status"] == "ok").tolist() == [False, False, False, True]
    assert list(map(bytes, table["md5"])) == hashes


def test_each_column_has_its_own_rows(tmp_path):
    file = write(tmp_path / "a.parquet", {"before": PHOTOS[:2], "after": [PHOTOS[2], None]})
    assert "'before', 'after'. Choose one with --image-column" in refusal("score", file)
    assert "one of: 'before', 'after'" in refusal("score", file, "--image-column", "x")
    first, second, again = (
        photograde.load_scores(file, **QUICK, image_column=name, columns="all")
        for name in ("before", "after", "before")
    )
    assert second["status"].tolist() == ["ok", "corrupt"]
    assert second["score"][0] != first["score"][0]
    assert again.equals(first)
    assert "after" not in first
    assert photograde.score_source(file, **QUICK, image_column="before").extracted == 0
    with pytest.raises(PhotogradeError, match="not filled with"):
        statuses(file, image_column="after", refresh=False)


def test_lists_stay_lists(tmp_path):
    write_files(tmp_path, FILES)
    lists = (
        {
            "image": pa.array(
                [{"bytes": None, "path": name} for name in FILES],
                pa.struct({"bytes": pa.binary(), "path": pa.string()}),
            )
        },
        {"path": list(FILES), "small": PHOTOS},
    )
    for number, columns in enumerate(lists):
        assert statuses(write(tmp_path / f"{number}.parquet", columns)) == dict.fromkeys(
            FILES, "ok"
        )
    elsewhere = write(tmp_path / "a.parquet", {"path": ["gone.jpg"], "jpg": PHOTOS[:1]})
    table = photograde.load_scores(elsewhere, **QUICK, columns="all")
    assert [*table["path"], *table["source_path"]] == ["a.parquet/000000.jpg", "gone.jpg"]


def test_damage_costs_only_what_it_touches(tmp_path):
    whole = table_bytes({"image": PHOTOS}, row_group_size=2)
    start = pq.read_metadata(io.BytesIO(whole)).row_group(0).column(0).dictionary_page_offset
    files = {
        "cut.parquet": whole[:-99],
        "junk.parquet": b"junk" * 9,
        "page.parquet": whole[:start] + b"\xff" * 40 + whole[start + 40 :],
        "captions.parquet": table_bytes({"text": ["a"]}),
    }
    assert statuses(write_files(tmp_path / "in", files)) == {
        "cut.parquet": "truncated",
        "junk.parquet": "corrupt",
        **{f"page.parquet/00000{n}": "corrupt" for n in (0, 1)},
        **{f"page.parquet/00000{n}.jpg": "ok" for n in (2, 3)},
    }


def test_a_cut_of_files_in_a_bucket(bucket, tmp_path):
    bucket.put({"a.parquet": table_bytes({"jpg": PHOTOS[:3], "stars": [5, 1, 5]})})
    bucket.put({"b.parquet": table_bytes({"stars": [4.5], "jpg": PHOTOS[:1], "more": ["x"]})})
    summary = call_json(
        *("curate", f"{bucket.source}/*.parquet", "--model", "piqe", "--columns", "all"),
        *("--where", "stars > 4", "--dedupe", "--copy-to", tmp_path / "kept"),
    )
    assert summary["removed"] == {"where": 1, "duplicate": 1}
    copies = {file.read_bytes() for file in (tmp_path / "kept").glob("*.parquet/*.jpg")}
    assert copies == {PHOTOS[0], PHOTOS[2]}
    assert list(statuses(f"{bucket.source}/b.parquet")) == ["b.parquet/000000.jpg"]


@pytest.mark.parametrize("group_rows", [1, 100, 300])
def test_parts_cover_every_row_once(tmp_path, group_rows, monkeypatch):
    monkeypatch.setattr(parquet, "_EAGER_BYTES", 100)
    cells = [PHOTOS[0][:200] + bytes([n % 250]) for n in range(300)]
    write(tmp_path / "a.parquet", {"image": cells}, row_group_size=group_rows)
    file, container = container_file(tmp_path / "a.parquet"), parquet.Parquet()
    parts = container.split(file)
    assert 4 <= len(parts) <= 6
    members = (member for part in parts for member in container.members(file, part))
    assert sorted((each.offset, each.content.read()) for each in members) == list(enumerate(cells))
    spots = [MemberRange(row, 201) for row in (7, 249, 251)]
    assert list(container.read(file, spots)) == [cells[7], cells[249], cells[251]]

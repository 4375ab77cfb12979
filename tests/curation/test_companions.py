"""Raw files, clips and sidecars share their photo's verdict, and count when a copy is chosen."""

import io
import json
import zipfile

import pytest
from PIL import Image, ImageFilter

import photograde
from tests.images.dng import dng
from tests.support.photos import crop, encode, read_table, write_files

pytestmark = pytest.mark.slow


def photo(scene, blur=0, side=256, **options):
    image = Image.fromarray(crop(scene, 256)).filter(ImageFilter.GaussianBlur(blur))
    return encode(image.resize((side, side)), quality=95, **options)


def taken(when, **more):
    return json.dumps({"photoTakenTime": {"timestamp": when}} | more).encode()


def cut(folder, **rules):
    photograde.curate(folder / "in", out=folder / "all.csv", **rules)
    rows = read_table(folder / "all.csv")
    return rows, {name for name, row in rows.items() if not row["reason"]}


def files_in(folder):
    return {each.relative_to(folder).as_posix() for each in folder.rglob("[!.]*") if each.is_file()}


@pytest.mark.parametrize("top", ["", "t.zip/"])
def test_companions_travel_and_decide_among_copies(tmp_path, top):
    staying = {
        # The first of identical files lacks the clip.
        "z/live.jpg": photo(0),
        "z/live.MP": b"clip",
        "z/live.MP.supplemental-metadata.json": taken(1),
        "album/b.jpg": photo(1),
        "album/b.jpg.json": taken(2, imageViews=1, description="Ann"),
        # Each has its own date.
        "c.jpg": photo(2),
        "c.jpg.json": taken(3),
        "c(1).jpg": photo(2),
        "c.jpg(1).json": taken(4),
        "large.jpg": photo(3),
        "small.jpg": photo(3, side=160),
        "large.json": taken(5),
        "small.MOV": b"clip",
        "a/same.jpg": photo(4),
        "a/same.mov": b"one",
    }
    going = {
        "a/live.jpg": photo(0),
        "2020/b.jpg": photo(1),
        "2020/b.jpg.supplemental-metadata.json": taken(2, imageViews=7, description=""),
        "z/same.jpg": photo(4),
        "z/same.mov": b"one",
    }
    files = staying | going | {"film.mov": b"film", "album/metadata.json": b"{}"}
    if top:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        files = {"t.zip": packed.getvalue()}
    write_files(tmp_path / "in", files)
    outputs = {"export": tmp_path / "export", "copy_to": tmp_path / "copy"}
    rows, kept = cut(tmp_path, dedupe=True, include=["*", "*.zip"], **outputs)
    assert files_in(tmp_path / "copy") == {top + name for name in (*staying, "album/metadata.json")}
    if top:
        exported = zipfile.ZipFile(tmp_path / "export/t.zip").namelist()
        assert set(exported) == {*staying, "film.mov", "album/metadata.json"}
    else:
        assert files_in(tmp_path / "export") == set(staying)
        [listed] = (tmp_path / "export").glob(".*left*")
        assert "film.mov,video" in listed.read_text()
        assert "album/metadata.json" in listed.read_text()
    assert list(rows[f"{top}c.jpg"].items())[-1] == ("companions", f"{top}c.jpg.json")
    assert "lacks a companion" in rows[f"{top}a/live.jpg"]["detail"]
    assert "kept for a companion" in rows[f"{top}small.jpg"]["detail"]
    assert cut(tmp_path, dedupe=True, include=["*", "*.zip"], refresh=False)[1] == kept


def test_a_name_alone_ties_nothing(tmp_path):
    def stamped(camera, time):
        (exif := Image.Exif()).update({271: "Test", 272: camera})
        exif.get_ifd(0x8769)[36867] = f"2020:01:{time}"
        return exif

    # A TIFF under a raw file's name cannot be judged, but says what took it and when.
    raw = encode(crop(0, 256), "TIFF", exif=stamped("A", "02 03:04:05").tobytes())
    stamps = {
        "same": ("A", "02 03:04:06"),
        "day": ("A", "03 03:04:05"),
        "other": ("B", "02 03:04:05"),
    }
    files = {f"{name}.JPG": photo(0, exif=stamped(*each)) for name, each in stamps.items()}
    files |= {f"{name}.nef": raw for name in stamps}
    files |= dict.fromkeys(("x/same.JPG", "same.png"), files["same.JPG"])
    write_files(tmp_path / "in", files)
    rows, kept = cut(tmp_path, min_side=999)
    assert {name for name in rows if rows[name]["companions"]} == {"same.JPG", "same.nef"}
    assert kept == {"same.JPG", "same.nef", "day.nef", "other.nef"}


def test_a_raw_file_and_its_jpeg_are_one_photo(tmp_path):
    pytest.importorskip("rawpy")
    files = {
        "pair.dng": dng(crop(0, 256), crop(0, 256)),
        "pair.jpg": photo(0, blur=5),
        "a copy.jpg": photo(0, blur=5),
        "other.dng": dng(crop(1, 256), crop(1, 256)),
        "other.jpg": photo(2, blur=7),
    }
    write_files(tmp_path / "in", files)
    pair = {"pair.dng", "pair.jpg"}
    rows, kept = cut(tmp_path, dedupe=True)
    assert kept == files.keys() - {"a copy.jpg"}
    assert [rows[name]["companions"] for name in files] == ["pair.jpg", "pair.dng", "", "", ""]
    assert (
        cut(tmp_path, keep_best=2)[1] == cut(tmp_path, drop_worst="50%")[1] == {*pair, "other.dng"}
    )
    rows, kept = cut(tmp_path, where="path = 'pair.dng'")
    assert kept == pair
    assert "kept with pair.dng" in rows["pair.jpg"]["detail"]
    assert cut(tmp_path, min_side=999, protect="pair.jpg")[1] == pair
    decisions = tmp_path / "decisions.jsonl"
    decisions.write_text('{"path": "pair.jpg", "decision": "keep"}')
    assert cut(tmp_path, min_side=999, decisions=decisions)[1] == pair
    decisions.write_text('{"path": "pair.jpg", "decision": "reject"}')
    assert cut(tmp_path, decisions=decisions)[1] == files.keys() - {"pair.jpg"}

"""Camera metadata, against exiftool and as cameras really write it."""

import json
import random
import shutil
import struct
import subprocess
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational

from photograde.images.exif.capture import Capture, read_capture
from tests.images.dng import dng
from tests.support.photos import crop, encode

needs_exiftool = pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
NOON = datetime(2021, 3, 4, 12, 6, 7)
PIXELS = crop(0, 64)


def block(gps=None, first=None, **shot):
    exif = Image.Exif()
    exif.update({Base[name]: value for name, value in (first or {}).items()})
    exif[IFD.Exif] = {Base[name]: value for name, value in shot.items()}
    if gps is not None:
        exif[IFD.GPSInfo] = gps
    return exif.tobytes()


def jpeg(*bodies):
    segments = (b"\xff\xe1" + (len(body) + 2).to_bytes(2) + body for body in bodies)
    return b"\xff\xd8" + b"".join(segments) + encode(PIXELS)[2:]


def xmp(attributes, elements="", prologue=""):
    return (
        f"http://ns.adobe.com/xap/1.0/\0{prologue}<x:xmpmeta xmlns:x='adobe:ns:meta/'>"
        "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#'><r:Description "
        "xmlns:a='http://ns.adobe.com/exif/1.0/aux/' xmlns:e='http://ns.adobe.com/exif/1.0/' "
        f"{attributes}>{elements}</r:Description></r:RDF></x:xmpmeta>  \0"
    ).encode()


def with_note(make, note):
    """`note` is made from its own offset."""
    blank = b"?" * len(note(0))
    exif = block(first={"Make": make}, MakerNote=blank)
    return exif.replace(blank, note(exif.index(blank) - 6))


def directory(tag, kind, count, value, start):
    return struct.pack(">HHHIII", 1, tag, kind, count, start + 18, 0) + value


NOTHING = IFDRational(0, 0)
NIKON = b"Nikon\0\2\0\0\0MM\0*\0\0\0\x08"
PRIME = (IFDRational(50),) * 2 + (NOTHING,) * 2
ZOOM = struct.pack(">8I", 18, 1, 55, 1, 7, 2, 28, 5)
CASES = [
    (block(first={"Make": "NIKON CORPORATION", "Model": "NIKON D70"}), "camera", "NIKON D70"),
    (block(first={"Make": "EASTMAN KODAK COMPANY", "Model": "KODAK Z7"}), "camera", "KODAK Z7"),
    (block(first={"Make": "SONY  \0\0", "Model": " DSC-1\0junk"}), "camera", "SONY DSC-1"),
    (block(first={"Make": "    "}), "camera", None),
    (block(Model="misplaced"), "camera", "misplaced"),
    (block(first={"Software": b"Caf\xe9"}), "software", "Café"),
    (block(first={"Software": "Café\x1b\n2".encode()}), "software", "Café  2"),
    (block(first={"Software": "x" * 5000}), "software", "x" * 200),
    (block(FNumber=NOTHING), "aperture", None),
    (block(FNumber=IFDRational(28, 0)), "aperture", None),
    (block(FNumber=NOTHING, ApertureValue=IFDRational(4)), "aperture", 4),
    (block(first={"ExposureTime": IFDRational(1, 250)}), "exposure", 0.004),
    (block(ISOSpeedRatings=(0, 400)), "iso", 400),
    (block(ISOSpeedRatings=65535, RecommendedExposureIndex=102400), "iso", 102400),
    (block(DateTimeOriginal="0000:00:00 00:00:00"), "taken", None),
    (block(DateTimeOriginal="2021:02:30 12:06:07"), "taken", None),
    (block(DateTimeOriginal="    :  :  ", DateTimeDigitized="2021:03:04 12:06:07"), "taken", NOON),
    (block(DateTimeOriginal="2021/ 3/ 4 12: 6: 7"), "taken", NOON),
    (block(first={"DateTime": "2021:03:04 12:06:07"}), "taken", None),
    (
        block(LensModel="----", LensSpecification=PRIME),
        "lens",
        "50mm",
    ),
    (block(gps={GPS.GPSVersionID: b"\2\2\0\0"}), "has_location", False),
    (block(gps={2: (NOTHING,) * 3, 4: (0.0, 0.0, 0.0)}), "has_location", False),
    (block(gps={2: (0.0, 30.0, NOTHING), 4: (0.0, 0.0, 0.0)}), "has_location", True),
    (b"Exif\0\0MM\0*\xff\xff\xff\xff", "has_location", None),
    (with_note("Canon", lambda at: directory(149, 2, 6, b"EF50m\0", at)), "lens", "EF50m"),
    (with_note("Canon", lambda at: directory(4, 3, 3, b"\0\0\xff\xe0\0\xc0", at)), "iso", 100),
    (with_note("N", lambda _: NIKON + directory(132, 5, 4, ZOOM, 8)), "lens", "18-55mm f/3.5-5.6"),
    (xmp("a:Lens='A &amp; B'"), "lens", "A & B"),
    (xmp("e:DateTimeOriginal='2021-03-04T12:06:07-05:30'"), "utc_offset", timedelta(hours=-5.5)),
    (xmp("", "<e:ISOSpeedRatings><r:Seq><r:li>80</r:li></r:Seq></e:ISOSpeedRatings>"), "iso", 80),
    (xmp("e:GPSLatitude='51,30.1N'"), "has_location", True),
    (xmp("a:Lens='&x;'", prologue="<!DOCTYPE x [<!ENTITY x 'y'>]>"), "lens", None),
]


@pytest.mark.parametrize(("body", "name", "value"), CASES, ids=range(len(CASES)))
def test_what_cameras_write(body, name, value):
    assert getattr(read_capture(jpeg(body)), name) == value


def test_exif_may_be_split_repeated_or_follow_a_broken_block():
    whole, other = block(first={"Model": "the first"}), block(Model="second", ISOSpeedRatings=50)
    found = read_capture(jpeg(b"Exif\0\0II", whole[:20], b"Exif\0\0" + whole[20:], other))
    assert (found.camera, found.iso) == ("the first", 50)


def test_raw_files_that_wrap_their_exif():
    shot = block(first={"Model": "M"}, ISOSpeedRatings=200)
    preview = jpeg(shot)
    raf = b"FUJIFILMCCD-RAW ".ljust(84) + struct.pack(">II", 92, len(preview)) + preview
    cr3 = b"\0\0\0\x10ftypcrx \0\0\0\1" + b"\0\0\0\0moov\0\0\0\0CMT1" + shot[6:]
    for data in (raf, cr3, b"MMOR" + shot[10:]):
        assert read_capture(data)[:3] == ("M", None, 200)


def test_damage_gives_no_error_and_no_noise(capfd):
    chance = random.Random(0)
    for body, *_ in CASES * 10:
        damaged = bytearray(body)
        for _ in range(4):
            damaged[chance.randrange(6, len(body))] = chance.choice([0, 5, 12, 255])
        assert (read_capture(jpeg(bytes(damaged))).iso or 1) < 2**31
    raw = dng(crop(0))
    assert read_capture(raw[: len(raw) // 2]).iso is None
    assert capfd.readouterr().err == ""


@needs_exiftool
@pytest.mark.slow
def test_every_format_gives_what_exiftool_wrote(tmp_path):
    pillow_heif = pytest.importorskip("pillow_heif")
    for suffix in ("jpg", "png", "tif", "webp", "avif", "jp2"):
        Image.fromarray(PIXELS).save(tmp_path / f"a.{suffix}")
    pillow_heif.from_pillow(Image.fromarray(PIXELS)).save(tmp_path / "a.heic")
    (tmp_path / "a.dng").write_bytes(dng(crop(0)))
    tags = "Make=Acme Model=One LensModel=Wide ISO=200 ExposureTime=1/250 FNumber=2.8 Software=v1"
    tags += " FocalLength=35 GPSLatitude=51.5 SubSecTimeOriginal=25 OffsetTimeOriginal=+02:00"
    written = [f"-EXIF:{tag}" for tag in (*tags.split(), "DateTimeOriginal=2021:03:04 12:06:07")]
    subprocess.run(["exiftool", "-q", "-m", "-overwrite_original", *written, tmp_path], check=True)
    taken = NOON.replace(microsecond=250_000), timedelta(hours=2)
    expected = Capture("Acme One", "Wide", 200, 0.004, 2.8, 35, "v1", True, *taken)
    for file in tmp_path.iterdir():
        assert read_capture(file.read_bytes()) == expected, file.name


@needs_exiftool
@pytest.mark.slow
def test_real_files_agree_with_exiftool(data):
    folders = data / "cameras", data / "hard" / "raw"
    for said in json.loads(subprocess.check_output(["exiftool", "-q", "-j", "-n", *folders])):
        found = read_capture(Path(said["SourceFile"]).read_bytes())
        assert (found.camera or "").endswith(said.get("Model", "").strip())
        numbers = {"ISO": found.iso, "ExposureTime": found.exposure, "FNumber": found.aperture}
        for tag, value in (numbers | {"FocalLength": found.focal_length}).items():
            # A CRW holds two measures of some, which differ a little.
            margin = 0.07 if said["FileType"] == "CRW" else 1e-5
            assert not said.get(tag) or value == pytest.approx(said[tag], rel=margin)
        for tag, text in {"LensModel": found.lens, "Software": found.software}.items():
            assert tag not in said or text == str(said[tag]).strip()
        time = said.get("DateTimeOriginal", said.get("CreateDate"))
        assert (found.taken and f"{found.taken:%Y:%m:%d %T}") == (time and time[:19])
        assert found.has_location == bool(said.get("GPSLatitude"))

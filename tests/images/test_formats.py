import io
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image, ImageOps

import photograde
from photograde.errors import ImageError, Status
from photograde.images import limits
from photograde.images.decoder import check_header, decode, looks_like_image
from photograde.images.formats import heif
from photograde.images.formats.heif import HEIF_MISSING
from photograde.images.inputs import load
from photograde.images.kinds import Kind, kind_of
from photograde.images.limits import Limits
from photograde.images.sizes import to_size
from tests.images import files
from tests.images.files import PHOTO, distance, pixels_of, saved, status_of
from tests.support.photos import encode, samples

pytestmark = pytest.mark.filterwarnings("error")
GREY = np.asarray(Image.fromarray(PHOTO).convert("L"))


@pytest.mark.parametrize("name", files.FORMATS)
def test_every_format_gives_the_picture(name, monkeypatch):
    data = saved(name)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert looks_like_image(data[:4096])
    assert distance(pixels_of(data), PHOTO) <= (0 if name in files.LOSSLESS else 3)


@pytest.mark.parametrize("name", ["png", "tiff-16", "tiff-float", "jpeg", "jpeg-cmyk", "avif"])
def test_twins_score_alike(name):
    photo = samples()["coffee"]
    gap = abs(photograde.score(files.writers(photo)[name]()) - photograde.score(photo))
    assert gap <= (0.5 if name in files.LOSSLESS else 2)


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("factor", [1, 2, 4, 8])
def test_a_reduced_jpeg_is_what_pillow_gives(factor, progressive):
    data = encode(samples()["cat"], progressive=progressive, icc_profile=files.srgb_profile())
    image = Image.open(io.BytesIO(data))
    native, size = image.size, 280 // factor
    image.draft(None, (native[0] // factor, native[1] // factor))
    assert np.array_equal(pixels_of(data, size), to_size(image, native, size))


@pytest.mark.slow
@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIC"])
def test_orientation_is_applied_once(format, orientation):
    exif = files.exif_with(orientation)
    upright = np.asarray(
        ImageOps.exif_transpose(Image.open(io.BytesIO(encode(PHOTO, "PNG", exif=exif))))
    )
    if format == "HEIC":
        data = files.heic(PHOTO, exif=exif)
    else:
        data = encode(PHOTO, format, exif=exif, **({} if format == "TIFF" else {"quality": 95}))
    pictures = [decode(data, None)]
    if format != "HEIC":
        image = Image.open(io.BytesIO(data))
        pictures.append(load(image, None))
        image.load()
        pictures += [
            load(each, None) for each in (image, image.copy(), ImageOps.exif_transpose(image))
        ]
    for picture in pictures:
        assert distance(picture.pixels, upright) < 3
        assert (picture.height, picture.width) == upright.shape[:2]


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("dtype", "white"),
    [("u2", 65535), ("u4", 2**32 - 1), ("i4", 65535), ("f4", 1), ("f4", 255), ("f8", 1)],
)
@pytest.mark.parametrize("order", "<>")
def test_deep_samples_are_rescaled(dtype, white, compression, order):
    deep = (GREY * (white / 255)).astype(dtype)
    assert (
        distance(pixels_of(files.tiff(deep, compression=compression, byteorder=order)), GREY) == 0
    )


@pytest.mark.parametrize("format", ["PNG", "JPEG2000"])
def test_sixteen_bit_grey(format):
    assert distance(pixels_of(encode(GREY.astype(np.uint16) * 257, format)), GREY) == 0


def test_highlights_above_white_are_not_clipped():
    pixels = pixels_of(files.tiff(GREY.astype(np.float32) / 64))
    assert distance(pixels, GREY * (255 / GREY.max())) < 0.5


@pytest.mark.parametrize(
    ("format", "mode"),
    [
        ("PNG", "RGBA"),
        ("PNG", "LA"),
        ("PNG", "P"),
        ("GIF", "RGBA"),
        ("TIFF", "RGBA"),
        ("WEBP", "RGBA"),
    ],
)
def test_transparency_is_laid_on_white(format, mode):
    alpha = np.full(GREY.shape, 255, np.uint8)
    alpha[:20] = 0
    image = Image.fromarray(np.dstack([PHOTO, alpha])).convert(mode)
    pixels = pixels_of(encode(image, format, lossless=True, exact=True))
    assert (pixels[:20] == 255).all()
    assert distance(pixels[20:], (GREY if mode == "LA" else PHOTO)[20:]) < 4


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIC"])
def test_profiles_are_converted(format):
    options = {"icc_profile": files.swapped_profile()} | (
        {} if format == "TIFF" else {"quality": 95}
    )
    swapped = np.ascontiguousarray(PHOTO[..., ::-1])
    data = (
        files.heic(swapped, **options) if format == "HEIC" else encode(swapped, format, **options)
    )
    with ThreadPoolExecutor(4) as pool:
        assert all(distance(each, PHOTO) < 3 for each in pool.map(pixels_of, [data] * 4))


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP"])
@pytest.mark.parametrize(
    "options",
    [
        {"exif": b"Exif\0\0MM\0*\xff\xff\xff\xff"},
        {"exif": b"Exif\0\0II*\0\x08\0\0\0\xff\xff" + b"\x12\x01" * 20},
        {"icc_profile": b"junk" * 500_000},
        {"icc_profile": files.srgb_profile()[:200]},
    ],
)
def test_broken_metadata_changes_nothing(format, options):
    assert (
        distance(pixels_of(encode(PHOTO, format, **options)), pixels_of(encode(PHOTO, format))) == 0
    )


@pytest.mark.parametrize(
    "chunk",
    [
        files.png_chunk(b"zTXt", b"note\0\0" + zlib.compress(bytes(2**22))),
        files.png_chunk(b"pHYs", b"\1"),
        files.png_chunk(b"tEXt", b"a\0b")[:-4] + b"oops",
        b"\0\0\0\2tEXtlonger than it says\0\0\0\0",
    ],
    ids=["huge", "short", "checksum", "length"],
)
def test_broken_png_chunks_change_nothing(chunk):
    assert distance(pixels_of(saved("png")[:33] + chunk + saved("png")[33:]), PHOTO) == 0


@pytest.mark.parametrize("error", [-700, -3, 0, 5, 90, 30_000])
def test_a_wrong_segment_length_does_not_lead_to_the_thumbnail(error):
    body = b"Exif\0\0" + bytes(300) + encode(~PHOTO[:32, :32], quality=20)
    segment = b"\xff\xe1" + struct.pack(">H", len(body) + 2 + error) + body
    data = saved("jpeg")
    assert distance(pixels_of(data[:2] + segment + data[2:]), pixels_of(data)) == 0


def test_a_broken_tiff_tag_changes_nothing():
    data = files.tiff(PHOTO, description="x" * 99, metadata=None, compression="zlib")
    entry = struct.pack("<HHI", 270, 2, 100)
    assert entry in data
    assert distance(pixels_of(data.replace(entry, struct.pack("<HHI", 270, 2, 2**30))), PHOTO) == 0


def _raw(**preview):
    buffer = io.BytesIO()
    with files.tifffile.TiffWriter(buffer) as writer:
        writer.write(PHOTO, subifds=1, **preview)
        writer.write(GREY.astype(np.uint16), photometric=32803)
    return buffer.getvalue()


UNSUPPORTED = {
    "nef": lambda: _raw(subfiletype=1),
    "arw": _raw,
    "dng": lambda: files.tiff(PHOTO, extratags=[(50706, "B", 4, (1, 4, 0, 0))]),
    "cr2": lambda: b"II*\0\x10\0\0\0CR\2\0" + saved("jpeg"),
    "cr3": lambda: b"\0\0\0\x18ftypcrx \0\0\0\1crx isom" + saved("jpeg"),
    "raf": lambda: b"FUJIFILMCCD-RAW " + saved("jpeg"),
    "orf": lambda: b"IIRO" + saved("tiff")[4:],
    "rw2": lambda: b"IIU\0" + saved("tiff")[4:],
    "psd": lambda: b"8BPS\0\1" + bytes(40),
    "jxl": lambda: b"\xff\x0a" + bytes(40),
    "svg": lambda: b'<?xml version="1.0"?>\n<!-- a -->\n<svg xmlns="x"/>',
} | {name: lambda name=name: encode(PHOTO, name) for name in ("eps", "ico", "pcx", "tga", "ppm")}


@pytest.mark.parametrize("extension", UNSUPPORTED)
def test_other_picture_formats_are_unsupported(extension, monkeypatch):
    monkeypatch.setattr("photograde.images.formats.raw.has_raw", lambda: False)
    data = UNSUPPORTED[extension]()
    assert looks_like_image(data[:4096])
    assert status_of(data) == status_of(data, name="a.jpg") == "unsupported"
    assert kind_of(f"a.{extension.upper()}") is Kind.IMAGE


def test_the_name_counts_only_where_the_bytes_cannot_tell():
    assert status_of(saved("jpeg"), name="a.nef") == "ok"
    assert status_of(saved("tiff"), name="a.NEF") == status_of(b"12", name="a.raw") == "unsupported"


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"<html><svg></svg></html>",
        b"BMW cars are sold here",
        b"\0\0\0\x10ftypmp42\0\0\0\0",
        bytes(99),
    ],
)
def test_other_files_are_not_images(data):
    assert not looks_like_image(data)
    assert status_of(data, name="a.jpg") == "corrupt"


def test_heic_without_the_extra(monkeypatch):
    installed = Limits().decided_by(Status.UNSUPPORTED)
    for module in (heif, limits):
        monkeypatch.setattr(module, "has_heif", lambda: False)
    with pytest.raises(ImageError) as caught:
        decode(saved("heic"), None)
    assert (caught.value.status, caught.value.detail) == ("unsupported", HEIF_MISSING)
    assert Limits().decided_by(Status.UNSUPPORTED) != installed


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in files.FORMATS if name not in ("tiff-lzw", "tiff-jpeg")]
)
def test_too_large_shows_in_the_header(name):
    head = saved(name)[:900]
    with pytest.raises(ImageError, match="too_large"):
        check_header(head, Limits(max_pixels=6000))
    assert status_of(head, Limits(max_pixels=6000)) == "too_large"
    for length in range(0, 900, 7):
        check_header(head[:length], Limits())


def test_blank_and_small():
    assert status_of(encode(np.full_like(PHOTO, 90))) == "blank"
    assert status_of(encode(np.dstack([PHOTO, 0 * GREY]), "PNG")) == "blank"
    assert status_of(encode(PHOTO[:31])) == "too_small"


def test_files_from_cameras(data):
    paths = sorted((data / "cameras").glob("*"))
    if not paths:
        pytest.skip("the data folder has no cameras/")
    assert {status_of(path.read_bytes()) for path in paths} == {"ok"}


def test_a_tiled_heic_that_lacks_tiles_is_truncated(data):
    paths = sorted((data / "cameras").glob("*.HEIC"))
    if not paths:
        pytest.skip("the data folder has no HEIC file from a phone")
    whole = paths[0].read_bytes()
    cut = whole[: len(whole) // 2]
    assert status_of(cut) == status_of(cut.ljust(len(whole), b"\0")) == "truncated"

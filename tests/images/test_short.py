import struct

import numpy as np
import pytest
from PIL import Image

from photograde.images.formats.tags import TagDirectory
from photograde.images.formats.tiff_pieces import _lzw_length, _packbits_length
from tests.images.files import heic, saved, status_of
from tests.images.short import IMAGE, PIXELS, SHORT, WITH_ALPHA, png, tiff_piece
from tests.support.photos import crop, encode

# libtiff refuses these too, but nothing tells why.
WITHOUT_A_CAUSE = ("tiff-tiff_ccitt", "tiff-rows-tiff_ccitt")


@pytest.mark.slow
@pytest.mark.parametrize("name", SHORT)
def test_data_that_ends_early_in_a_well_formed_file_is_truncated(name):
    assert status_of(SHORT[name](1)) == "ok"
    # A JPEG is coded 16 rows at a time, so fewer than that cannot be missed.
    for share in (0.2, 0.5, 0.75, 0.8 if name.startswith("jpeg-rows") else 0.97):
        expected = "corrupt" if name in WITHOUT_A_CAUSE else "truncated"
        assert status_of(SHORT[name](share)) == expected, share


@pytest.mark.parametrize("name", ["webp", "avif", "heic", "jp2", "png"])
def test_a_download_that_ends_in_zeros_is_not_ok(name):
    data = saved(name)
    for share in (0.5, 0.7, 0.9):
        assert status_of(data[: int(share * len(data))].ljust(len(data), b"\0")) == "truncated"


@pytest.mark.parametrize("height", [33, 34, 39, 40])
@pytest.mark.parametrize("interlaced", [False, True])
def test_a_png_is_judged_to_the_last_row(height, interlaced):
    pixels = PIXELS[:height, :37].copy()
    assert status_of(png(0.999, interlaced, pixels=pixels)) == "truncated"
    pixels[-3:] = 0
    assert status_of(png(1, interlaced, pixels=pixels)) == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 255), (0, 136, 0)])
def test_a_flat_ending_is_no_gap(colour):
    image = Image.new("RGB", (157, 611), colour)
    image.paste(IMAGE)
    files = [encode(image.convert(mode), "PNG") for mode in ("1", "L", "LA", "P", "RGBA")]
    files += [encode(image.quantize(4), "PNG", bits=2), encode(image, "AVIF", speed=10)]
    files += [encode(image, "WEBP", lossless=each, method=0) for each in (False, True)]
    files += [encode(image, each) for each in ("GIF", "BMP", "TIFF")]
    files += [encode(image, "JPEG2000", tile_size=(50, 70)), heic(np.asarray(image), quality=30)]
    files += [encode(image.convert("YCbCr"), "TIFF", compression="jpeg", strip_size=9000)]
    files += [
        encode(image.convert("1"), "TIFF", compression=fax, strip_size=size, tiffinfo=tags)
        for fax in ("group3", "group4")
        for size in (200, 2**16)
        for tags in ({}, {266: 2}, {292: 5} if fax == "group3" else {262: 0})
    ]
    assert [status_of(each) for each in files] == ["ok"] * len(files)


def test_transparency_is_no_gap():
    assert status_of(heic(np.asarray(WITH_ALPHA), quality=30)) == "ok"
    assert status_of(encode(WITH_ALPHA, "AVIF", speed=10)) == "ok"


def test_a_large_heic_that_lacks_rows_is_truncated(monkeypatch):
    monkeypatch.setattr("photograde.images.formats.heif._SMALL", 0)
    assert status_of(SHORT["heic-inner"](0.3)) == "truncated"


def test_a_plain_tiff_that_only_misstates_its_length_is_ok():
    data = encode(IMAGE, "TIFF")
    entry = struct.pack("<HHI", 279, 4, 1)
    for length in (0, 160 * 128):
        stated = data.replace(
            entry + struct.pack("<I", PIXELS.size), entry + struct.pack("<I", length)
        )
        assert stated != data
        assert status_of(stated) == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate", "lzma", "zstd"])
def test_a_damaged_strip_is_still_corrupt(compression):
    data = bytearray(tiff_piece(1, lambda: encode(IMAGE, "TIFF", compression=compression)))
    data[10:20] = b"\xff" * 10
    assert status_of(bytes(data)) == "corrupt"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compression", "count"), [("tiff_lzw", _lzw_length), ("packbits", _packbits_length)]
)
def test_counted_lengths_are_those_that_libtiff_packed(compression, count):
    for pixels in (crop(1, 200), crop(2, 200) // 64, np.zeros((300, 300), np.uint8)):
        data = encode(pixels, "TIFF", compression=compression, strip_size=2**20)
        page = TagDirectory(data)
        assert count(data[page.number(273) :][: page.number(279)]) == pixels.size

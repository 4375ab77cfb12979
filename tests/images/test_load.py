import io

import numpy as np
import pytest
from PIL import Image, ImageFile

from photograde.errors import ImageError, PhotogradeError
from photograde.images.inputs import load
from tests.images.files import PHOTO, exif_with, saved, swapped_profile
from tests.support.photos import encode

ARRAYS = {
    "uint16": PHOTO.astype(np.uint16) * 257,
    "big-endian": (PHOTO.astype(np.uint16) * 257).astype(">u2"),
    "float64": PHOTO / 255,
    "float16": (PHOTO / 255).astype(np.float16),
    "int64": PHOTO.astype(np.int64),
    "channels first": PHOTO.transpose(2, 0, 1),
    "fortran": np.asfortranarray(PHOTO),
    "rgba": np.dstack([PHOTO / 255, np.ones(PHOTO.shape[:2])]),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_of_one_picture_agree(name):
    before = ARRAYS[name].copy()
    assert np.array_equal(load(ARRAYS[name], None).pixels, PHOTO)
    assert np.array_equal(ARRAYS[name], before)
    assert ARRAYS[name].flags.writeable


def test_a_mask_is_black_and_white():
    mask = PHOTO[..., :1] > 128
    assert np.array_equal(load(mask, None).pixels, mask[..., 0] * 255)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (PHOTO.astype(float), "ambiguous"),
        (PHOTO / 127.5 - 1, "ambiguous"),
        (PHOTO.astype(np.uint16), "ambiguous"),
        (PHOTO.astype(int) * 16, "ambiguous"),
        (PHOTO * np.nan, "NaN"),
        (PHOTO * 1j, "complex"),
        (PHOTO[None], "shape"),
        (PHOTO[:0], "shape"),
        (None, "NoneType"),
    ],
)
def test_what_cannot_be_read_says_why(image, cause):
    with pytest.raises(PhotogradeError, match=cause):
        load(image, None)


@pytest.mark.parametrize("loaded", [False, True])
def test_a_pillow_image_is_left_as_it_was(loaded):
    data = encode(np.tile(PHOTO, (2, 2, 1)), exif=exif_with(6), icc_profile=swapped_profile())
    image, twin = Image.open(io.BytesIO(data)), Image.open(io.BytesIO(data))
    if loaded:
        image.load()
    assert load(image, 32).pixels.shape == (48, 32, 3)
    assert (image.info, image.size, image.tobytes()) == (twin.info, twin.size, twin.tobytes())


@pytest.mark.parametrize(
    "mode", ["1", "P", "PA", "LA", "RGBa", "RGBX", "CMYK", "YCbCr", "HSV", "LAB", "I", "F"]
)
def test_every_pillow_mode(mode):
    source = Image.fromarray(PHOTO)
    image = source.convert("RGBA").convert(mode) if mode == "RGBa" else source.convert(mode)
    assert load(image, None).pixels.mean() == pytest.approx(PHOTO.mean(), abs=8)


def test_an_opened_file_is_judged_like_its_path(monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    with pytest.raises(ImageError, match="truncated"):
        load(Image.open(io.BytesIO(saved("jpeg")[:2000])), None)

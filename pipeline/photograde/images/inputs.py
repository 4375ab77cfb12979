"""The forms in which Python callers hand over one image."""

import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile

from photograde.errors import PhotogradeError
from photograde.images.appearance import to_picture
from photograde.images.decoder import as_statuses
from photograde.images.depth import OVERSHOOT, rescale, to_bytes
from photograde.images.formats.base import StoredPixels
from photograde.images.formats.ranges import widened
from photograde.images.formats.tags import ORIENTATION, orientation_in
from photograde.images.forms import size_of
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.images.picture import Picture, Pixels
from photograde.images.proof import decode_proven

ImageLike = str | os.PathLike[str] | bytes | Image.Image | NDArray[Any]
_READ_AGAIN = ("JPEG", "MPO", "PNG", "TIFF", "BMP", "GIF", "JPEG2000")
_CURE = "Pass uint8 (0 to 255), uint16 (0 to 65535) or floats from 0 to 1."
# Threads may share a Pillow image that is not loaded yet, and so the position in its file.
_moving_in_a_file = threading.Lock()


class NamedBytes(NamedTuple):
    """A file that has been read. Only its name tells some camera RAW files from a TIFF."""

    data: bytes
    name: str


def load(
    image: ImageLike | NamedBytes, size: int | None, limits: Limits = DEFAULT_LIMITS
) -> Picture:
    if isinstance(image, NamedBytes):
        return decode_proven(image.data, size, limits, image.name)
    if isinstance(image, str | os.PathLike):
        return decode_proven(_read(Path(image)), size, limits, Path(image).name)
    if isinstance(image, bytes | bytearray | memoryview):
        return decode_proven(bytes(image), size, limits)
    if isinstance(image, np.ndarray):
        pixels = pixels_of(image)
        if is_16_bit(image):
            samples = _channels_last(image)
            with as_statuses():
                stored = StoredPixels(Image.fromarray(pixels), size_of(pixels))
                return to_picture(widened(stored, lambda: samples), size)
        if pixels.shape[2:] in ((), (3,)):
            with as_statuses():
                return to_picture(StoredPixels(_in_order(pixels), size_of(pixels)), size)
        image = Image.fromarray(pixels)
    if not isinstance(image, Image.Image):
        raise PhotogradeError(
            f"Cannot read an image from {type(image).__name__}. "
            "Pass a path, a URL, bytes, a Pillow image or a NumPy array."
        )
    with as_statuses():
        with _moving_in_a_file:
            if (data := _unread_file(image)) is None:
                image.load()
        if data is not None:
            return decode_proven(data, size, limits)
        profile = image.info.get("icc_profile")
        profile = profile if isinstance(profile, bytes) else None
        stored = StoredPixels(image, image.size, _orientation(image), profile)
        if image.mode.startswith("I;16") and not image.has_transparency_data:
            stored = widened(stored, lambda: np.asarray(image))
        return to_picture(stored, size)


def _in_order(pixels: Pixels) -> Pixels:
    if pixels.ndim == 2 or pixels.strides[1:] == (3, 1):
        return np.ascontiguousarray(pixels)
    # As for `bgr[..., ::-1]`. In one go, NumPy would start its inner loop afresh at each pixel.
    ordered = np.empty(pixels.shape, np.uint8)
    for channel in range(3):
        ordered[..., channel] = pixels[..., channel]
    return ordered


def _read(path: Path) -> bytes:
    try:
        DEFAULT_LIMITS.check_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise PhotogradeError(f"Cannot read {path}: {error.strerror}.") from None


def _unread_file(image: Image.Image) -> bytes | None:
    """The file behind an image that was only opened, so that it is judged like its path."""
    if not isinstance(image, ImageFile.ImageFile) or image.format not in _READ_AGAIN:
        return None
    if not image.tile or image.tell() or image.decoderconfig:
        return None
    if image.fp is None or getattr(image.fp, "closed", False):
        raise PhotogradeError("The image's file is closed. Call load() first, or pass its path.")
    position = image.fp.tell()
    image.fp.seek(0)
    data = image.fp.read()
    image.fp.seek(position)
    return data


def _orientation(image: Image.Image) -> int:
    if image.format == "TIFF":  # Pillow turns these as it loads them.
        return 1
    # `getexif` would warn about broken metadata, but its cache may hold the caller's edits.
    if cached := getattr(image, "_exif", None):
        value = cached.get(ORIENTATION)
        return value if isinstance(value, int) else 1
    exif, xmp = (image.info.get(key) for key in ("exif", "xmp"))
    return orientation_in(*(each if isinstance(each, bytes) else b"" for each in (exif, xmp)))


def is_16_bit(array: NDArray[Any]) -> bool:
    return array.dtype.kind == "u" and array.itemsize == 2


def _channels_last(array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 3 and array.shape[2] > 4 and array.shape[0] in (1, 3, 4):
        array = np.moveaxis(array, 0, -1)
    return array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array


def pixels_of(array: NDArray[Any]) -> Pixels:
    array = _channels_last(array)
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)):
        raise PhotogradeError(
            f"An array of shape {array.shape} is not one image. "
            "Pass (rows, columns), or (rows, columns, channels) with up to 4 channels."
        )
    if array.dtype == np.uint8:
        return array
    if array.dtype.kind not in "buif":
        raise PhotogradeError(f"The array holds {array.dtype}. {_CURE}")
    low, high = float(array.min()), float(array.max())
    if not np.isfinite([low, high]).all():
        raise PhotogradeError("The array holds NaN or infinity. Replace those values.")
    if array.dtype.kind in "bf":
        if low >= -OVERSHOOT and high <= 1 + OVERSHOOT:
            return rescale(array, 0, 1)
    elif is_16_bit(array):
        if not 0 < high <= 255:
            return to_bytes(array)
    elif array.itemsize > 1 and low >= 0 and high <= 255 and high != 1:
        return array.astype(np.uint8)
    raise PhotogradeError(
        f"The range of this {array.dtype} array, {low:g} to {high:g}, is ambiguous. {_CURE}"
    )

"""Camera raw files, through LibRaw: the camera's own preview if it will do, else developed."""

import io
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from PIL import Image

from photograde.errors import ImageError, Status, install_hint
from photograde.images.formats.base import (
    StoredPixels,
    blaming_a_cut,
    corrupt,
    truncated,
    unsupported,
)
from photograde.images.formats.jpeg import read_jpeg
from photograde.images.formats.raw_layout import (
    check_raw_size,
    lacks_sensor_data,
    points_past_its_end,
)
from photograde.images.formats.signatures import SIGNED_RAW_EXTENSIONS, format_of
from photograde.images.limits import Limits, has_raw

# EXIF's orientation for each of LibRaw's flips.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# A camera's own picture leaves out the sensor's margins, which are up to this share of a side.
_MARGINS = 0.04
_SRGB_CURVE = (2.4, 12.92)


def lack_of_raw(system: str, machine: str) -> str:
    if (system, machine) == ("darwin", "x86_64"):
        return (
            "camera raw needs rawpy, which has no recent wheels for Intel Macs. "
            "Score these files on another machine, or build rawpy from its source."
        )
    return f"camera raw needs the raw extra. {install_hint('raw')}"


RAW_MISSING = lack_of_raw(sys.platform, platform.machine())


def read_raw(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    if not has_raw():
        raise ImageError(Status.UNSUPPORTED, RAW_MISSING)
    import rawpy

    check_raw_size(data, limits)
    if lacks_sensor_data(data):
        raise truncated()
    with (
        blaming_a_cut(lambda: points_past_its_end(data)),
        _in_our_words(data),
        rawpy.RawPy() as raw,
    ):
        raw.open_buffer(io.BytesIO(data))
        limits.check_pixels(raw.sizes.raw_width, raw.sizes.raw_height)
        preview = _preview(raw, size, limits)
        try:
            # Even beside a preview, which can be whole in a file that has lost its photo.
            raw.unpack()
        except rawpy.LibRawFileUnsupportedError:
            if preview is None:
                raise
        return preview or _developed(raw, size)


def check_raw_signature(data: bytes, extension: str) -> None:
    """LibRaw knows some files by their length alone, but none that are named like these."""
    if extension in SIGNED_RAW_EXTENSIONS and format_of(data) is None:
        raise corrupt(f"the bytes are not those of a {extension.upper()} file")


@contextmanager
def _in_our_words(data: bytes) -> Iterator[None]:
    import rawpy

    try:
        yield
    except rawpy.LibRawUnsufficientMemoryError:
        raise MemoryError from None
    except rawpy.LibRawTooBigError:
        raise ImageError(Status.TOO_LARGE, "it is larger than LibRaw can decode") from None
    except (rawpy.LibRawFileUnsupportedError, rawpy.LibRawIOError) as error:
        ran_out = isinstance(error, rawpy.LibRawIOError) and format_of(data) is not None
        if ran_out or points_past_its_end(data):
            raise truncated() from None
        raise unsupported("this kind of camera raw") from None
    except rawpy.LibRawError:
        raise corrupt("the sensor's data is damaged") from None


def _photo_box(sizes: Any) -> tuple[int, int, int, int]:
    """The part of LibRaw's picture that the camera calls the photo."""
    left = max(0, sizes.crop_left_margin - sizes.left_margin)
    top = max(0, sizes.crop_top_margin - sizes.top_margin)
    right, bottom = left + sizes.crop_width, top + sizes.crop_height
    if left < right <= sizes.width and top < bottom <= sizes.height:
        return left, top, right, bottom
    return 0, 0, sizes.width, sizes.height


def _photo_size(sizes: Any) -> tuple[int, int]:
    left, top, right, bottom = _photo_box(sizes)
    return right - left, bottom - top


def _preview(raw: Any, size: int | None, limits: Limits) -> StoredPixels | None:
    """None if it is absent, damaged, too small, or not of the whole photo."""
    import rawpy

    try:
        thumb = raw.extract_thumb()
        if thumb.format == rawpy.ThumbFormat.JPEG:
            stored = read_jpeg(thumb.data, size, limits)
        else:
            image = Image.fromarray(thumb.data.squeeze().copy())
            stored = StoredPixels(image, image.size)
    except (rawpy.LibRawError, NotImplementedError, ImageError):
        return None
    whole, orientation = _photo_size(raw.sizes), _ORIENTATIONS[raw.sizes.flip & 7]
    if orientation >= 5 and not _same_shape(stored.native, whole):
        # Some programs store the preview upright.
        whole, orientation = whole[::-1], 1
    nearly_all = min(whole) * (1 - _MARGINS)
    is_enough = min(stored.native) >= min(size or nearly_all, nearly_all)
    if not is_enough or not _same_shape(stored.native, whole):
        return None
    width, height = stored.native[::-1] if orientation >= 5 else stored.native
    note = f"scored from the raw file's embedded preview, {width} x {height}"
    return replace(stored, orientation=orientation, stands_for=whole, note=note)


def _same_shape(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return abs(one[0] * other[1] / (one[1] * other[0]) - 1) <= _MARGINS


def _developed(raw: Any, size: int | None) -> StoredPixels:
    sizes = raw.sizes
    whole = _photo_size(sizes)
    pixels = raw.postprocess(
        # One pixel from each square of four needs no interpolation.
        half_size=size is not None and min(whole) >= 2 * size,
        use_camera_wb=True,
        # Brightening would hide a wrong exposure.
        no_auto_bright=True,
        gamma=_SRGB_CURVE,
        user_flip=0,
    )
    image = Image.fromarray(pixels.squeeze().copy())
    step = max(1, round(sizes.height / image.height))
    if image.size == (-(-sizes.width // step), -(-sizes.height // step)):
        left, top, right, bottom = (edge // step for edge in _photo_box(sizes))
        image = image.crop((left, top, right, bottom))
    else:  # LibRaw has resampled a sensor whose pixels are oblong or lie diagonally.
        whole = image.width * step, image.height * step
    orientation, note = _ORIENTATIONS[sizes.flip & 7], "scored from the developed raw data"
    return StoredPixels(image, image.size, orientation, stands_for=whole, note=note)

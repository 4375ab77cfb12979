"""Proves a format's decoder on a known picture, so that a broken library blames no file."""

from functools import cache
from pathlib import Path

import numpy as np

from photograde.errors import ImageError, OwnFaultError
from photograde.images.decoder import decode, format_to_read
from photograde.images.formats.signatures import RAW
from photograde.images.limits import DEFAULT_LIMITS, Limits, has_avif, has_heif, has_raw
from photograde.images.picture import Picture, Pixels

FOLDER = Path(__file__).with_name("known")
FILES = {
    "JPEG": "squares.jpg",
    "PNG": "squares.png",
    "WebP": "squares.webp",
    "GIF": "squares.gif",
    "BMP": "squares.bmp",
    "TIFF": "squares.tif",
    "AVIF": "squares.avif",
    "HEIC": "squares.heic",
    "JPEG 2000": "squares.jp2",
    RAW: "squares.dng",
}
_LIBRARIES: dict[str | None, str] = {"JPEG": "simplejpeg", "HEIC": "pillow-heif", RAW: "rawpy"}
_COLOURS = [[(200, 60, 40), (50, 170, 70)], [(40, 70, 190), (220, 210, 180)]]
_SQUARE_SIDE = 32
# In levels, on average. Lossy formats are off by up to a third of this.
_MOST_ERROR = 6


class BrokenDecoderError(OwnFaultError):
    """It fails on a picture that is known to be good."""


def known_pixels() -> Pixels:
    return np.array(_COLOURS, np.uint8).repeat(_SQUARE_SIDE, 0).repeat(_SQUARE_SIDE, 1)


@cache
def known_file(format: str | None) -> bytes:
    """A good file of this format, or a JPEG if there is no decoder for it to prove."""
    optional = {"HEIC": has_heif, "AVIF": has_avif, RAW: has_raw}
    is_absent = format in optional and not optional[format]()
    return (FOLDER / FILES[format if format in FILES and not is_absent else "JPEG"]).read_bytes()


def prove(format: str | None) -> None:
    data = known_file(format)
    _prove_on(data)
    if format_to_read(data) == "JPEG":
        # Without its end marker it goes to the second decoder, which judges the doubtful files.
        _prove_on(data[:-2], "Pillow")


def _prove_on(data: bytes, library: str | None = None) -> None:
    try:
        pixels, wanted = decode(data, None).pixels, known_pixels()
    except (ImageError, OwnFaultError) as error:
        cause = error.detail if isinstance(error, ImageError) else str(error)
    else:
        if (
            pixels.shape == wanted.shape
            and np.abs(pixels - wanted.astype(int)).mean() < _MOST_ERROR
        ):
            return
        cause = "the pixels are wrong"
    proved = format_to_read(data)
    library = library or _LIBRARIES.get(proved, "Pillow")
    raise BrokenDecoderError(
        f"The {proved} decoder fails on a picture that is known to be good ({cause}). "
        f"Reinstall {library}, or the library that this names."
    )


_prove_once = cache(prove)


def decode_proven(
    data: bytes, size: int | None, limits: Limits = DEFAULT_LIMITS, name: str = ""
) -> Picture:
    """`decode`, by a decoder that has worked before, and still does if it finds fault."""
    format = format_to_read(data, name)
    _prove_once(format)
    try:
        return decode(data, size, limits, name)
    except (ImageError, OwnFaultError):
        if format in FILES:
            prove(format)
        raise

"""Turns a file's bytes into a picture, or into the status that says why it cannot."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PIL import Image

from photograde.errors import ImageError, Status
from photograde.images import heif, jpeg2000, png, tiff, web, webp
from photograde.images.heif import HEIF_MISSING
from photograde.images.jpeg import read_jpeg
from photograde.images.jpeg_layout import read_layout
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.images.picture import Picture
from photograde.images.sniff import RAW, RAW_EXTENSIONS, UNSIGNED_EXTENSIONS, format_of
from photograde.images.stored import Stored, corrupt, truncated, unsupported
from photograde.images.viewing import MIN_SIDE, to_picture

__all__ = [
    "DEFAULT_LIMITS",
    "HEIF_MISSING",
    "MIN_SIDE",
    "Limits",
    "as_statuses",
    "check_header",
    "decode",
    "looks_like_image",
    "to_picture",
]

_SizeCheck = Callable[[bytes, Limits], object]
_Reader = Callable[[bytes, int | None, Limits], Stored]
_FORMATS: dict[str | None, tuple[_SizeCheck, _Reader]] = {
    "JPEG": (read_layout, read_jpeg),
    "PNG": (png.check_png_size, png.read_png),
    "WebP": (webp.check_webp_size, webp.read_webp),
    "GIF": (web.check_gif_size, web.read_gif),
    "BMP": (web.check_bmp_size, web.read_bmp),
    "TIFF": (tiff.check_tiff_size, tiff.read_tiff),
    "AVIF": (heif.check_heif_size, heif.read_avif),
    "HEIC": (heif.check_heif_size, heif.read_heic),
    "JPEG 2000": (jpeg2000.check_jpeg2000_size, jpeg2000.read_jpeg2000),
}


def looks_like_image(head: bytes) -> bool:
    """Whether a file's first 4096 bytes are those of a picture format, decoded here or not."""
    return format_of(head) is not None


def check_header(head: bytes, limits: Limits) -> None:
    """Raises `too_large` if the start of a file already shows it, and never anything else."""
    if (format := format_of(head)) in _FORMATS:
        try:
            with as_statuses():
                _FORMATS[format][0](head, limits)
        except ImageError as error:
            if error.status is Status.TOO_LARGE:
                raise


def decode(
    data: bytes, size: int | None, limits: Limits = DEFAULT_LIMITS, name: str = ""
) -> Picture:
    """Decode at a short side of `size` (None: native). Raises `ImageError`.

    The bytes decide the format. `name` only helps with raw files and others that lack a signature.
    """
    stored = read_stored(data, size, limits, name)
    with as_statuses():
        return to_picture(stored, size)


def read_stored(data: bytes, size: int | None, limits: Limits, name: str = "") -> Stored:
    """The first half of `decode`: pixels as the file holds them."""
    if not data:
        raise ImageError(Status.CORRUPT, "the file is empty")
    limits.check_bytes(len(data))
    format = format_of(data)
    extension = name.rpartition(".")[2].lower() if "." in name else ""
    if extension in RAW_EXTENSIONS and format in (None, "TIFF"):
        raise unsupported(RAW)
    if format is None:
        if extension in UNSIGNED_EXTENSIONS:
            raise unsupported(extension.upper())
        raise ImageError(Status.CORRUPT, "the bytes are not those of an image")
    if format not in _FORMATS:
        raise unsupported(format)
    with as_statuses():
        return _FORMATS[format][1](data, size, limits)


@contextmanager
def as_statuses() -> Iterator[None]:
    """Decoders raise nearly every type of error on damaged input."""
    try:
        yield
    except ImageError:
        raise
    except MemoryError:
        raise ImageError(Status.TOO_LARGE, "there is not enough memory to decode it") from None
    except Image.DecompressionBombError as error:
        raise ImageError(Status.TOO_LARGE, str(error)) from None
    except Exception as error:
        cause = " ".join(str(error).split())
        is_short = "truncated" in cause.lower() or "not enough image data" in cause
        raise (
            truncated() if is_short or isinstance(error, struct.error) else corrupt(cause)
        ) from None

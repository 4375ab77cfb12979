"""Turns a file's bytes into a picture, or into the status that says why it cannot."""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from PIL import Image

from photograde.errors import ImageError, OwnFaultError, Status
from photograde.images.appearance import to_picture
from photograde.images.colour import flatten
from photograde.images.formats import gif_and_bmp, heif, jpeg2000, png, tiff, webp
from photograde.images.formats.base import StoredPixels, corrupt, truncated, unsupported
from photograde.images.formats.jpeg import read_jpeg
from photograde.images.formats.jpeg_layout import read_layout
from photograde.images.formats.raw import check_raw_signature, read_raw
from photograde.images.formats.raw_layout import check_raw_size, is_raw_tiff
from photograde.images.formats.signatures import RAW, RAW_EXTENSIONS, UNSIGNED_EXTENSIONS, format_of
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.images.picture import Picture

EMPTY = "the file is empty"
NO_MEMORY = "there is not enough memory to decode it"
# No bytes in a file can cause these.
_OWN_FAULTS = (ImportError, NameError, AttributeError)
_LACK_OF_MEMORY = re.compile("out of memory|bad_alloc|decoder error -9", re.IGNORECASE)

_SizeCheck = Callable[[bytes, Limits], object]
_Reader = Callable[[bytes, int | None, Limits], StoredPixels]
_FORMATS: dict[str | None, tuple[_SizeCheck, _Reader]] = {
    "JPEG": (read_layout, read_jpeg),
    "PNG": (png.check_png_size, png.read_png),
    "WebP": (webp.check_webp_size, webp.read_webp),
    "GIF": (gif_and_bmp.check_gif_size, gif_and_bmp.read_gif),
    "BMP": (gif_and_bmp.check_bmp_size, gif_and_bmp.read_bmp),
    "TIFF": (tiff.first_page, tiff.read_tiff),
    "AVIF": (heif.check_heif_size, heif.read_avif),
    "HEIC": (heif.check_heif_size, heif.read_heic),
    "JPEG 2000": (jpeg2000.check_jpeg2000_size, jpeg2000.read_jpeg2000),
    RAW: (check_raw_size, read_raw),
}


def looks_like_image(head: bytes) -> bool:
    """Whether a file's first 4096 bytes are those of a picture format, decoded here or not."""
    return format_of(head) is not None


def format_to_read(data: bytes, name: str = "") -> str | None:
    """`format_of`, except that raw files do not pass for TIFF, or for nothing."""
    format = format_of(data)
    if format in (None, "TIFF") and _extension(name) in RAW_EXTENSIONS:
        return RAW
    return RAW if format == "TIFF" and is_raw_tiff(data) else format


def is_raw(data: bytes, name: str) -> bool:
    return format_to_read(data, name) == RAW


def _extension(name: str) -> str:
    return name.rpartition(".")[2].lower() if "." in name else ""


def check_size(data: bytes, format: str | None, limits: Limits) -> None:
    """Shows `limits` the dimensions in the header. Raises whatever a damaged one causes."""
    if format in _FORMATS:
        _FORMATS[format][0](data, limits)


def check_header(head: bytes, limits: Limits) -> None:
    """Raises `too_large` if the start of a file already shows it, and never anything else."""
    format = format_to_read(head)
    try:
        with suppress(OwnFaultError), as_statuses():
            check_size(head, format, limits)
    except ImageError as error:
        if error.status is Status.TOO_LARGE and error.detail != NO_MEMORY:
            raise


def decode(
    data: bytes, size: int | None, limits: Limits = DEFAULT_LIMITS, name: str = ""
) -> Picture:
    """Decode at a short side of `size` (None: native). Raises `ImageError`.

    The bytes decide the format. `name` only helps with raw files and others that lack a signature.
    """
    stored = read_stored(data, size, limits, name)
    with as_statuses():
        stored = replace(stored, image=flatten(stored.image))
    # From here on there are only plain pixels, so nothing can be wrong with the file.
    with as_statuses(blames_the_file=False):
        return to_picture(stored, size)


def read_stored(data: bytes, size: int | None, limits: Limits, name: str = "") -> StoredPixels:
    """The first half of `decode`: pixels as the file holds them."""
    if not data:
        raise ImageError(Status.CORRUPT, EMPTY)
    limits.check_bytes(len(data))
    format, extension = format_to_read(data, name), _extension(name)
    check_raw_signature(data, extension)
    if format is None:
        if extension in UNSIGNED_EXTENSIONS:
            raise unsupported(extension.upper())
        raise ImageError(Status.CORRUPT, "the bytes are not those of an image")
    if format not in _FORMATS:
        raise unsupported(format)
    with as_statuses():
        return _FORMATS[format][1](data, size, limits)


@contextmanager
def as_statuses(blames_the_file: bool = True) -> Iterator[None]:
    """Decoders raise nearly every type of error on damaged input."""
    try:
        yield
    except (ImageError, OwnFaultError):
        raise
    except MemoryError:
        raise ImageError(Status.TOO_LARGE, NO_MEMORY) from None
    except Image.DecompressionBombError as error:
        raise ImageError(Status.TOO_LARGE, str(error)) from None
    except Exception as error:
        cause = " ".join(str(error).split())
        if _LACK_OF_MEMORY.search(cause):
            raise ImageError(Status.TOO_LARGE, NO_MEMORY) from None
        # Only the system gives an error a number, as for a full disk.
        is_systems = isinstance(error, OSError) and error.errno is not None
        is_missing = cause.endswith("not available")
        if not blames_the_file or is_systems or is_missing or isinstance(error, _OWN_FAULTS):
            raise OwnFaultError.of(error) from error
        is_short = "truncated" in cause.lower() or "not enough image data" in cause
        raise (
            truncated() if is_short or isinstance(error, struct.error) else corrupt(cause)
        ) from None

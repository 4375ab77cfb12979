"""Turns a file's bytes into a picture, or into the status that says why it cannot."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image, UnidentifiedImageError

from photograde.errors import ImageError, Status
from photograde.images.picture import Picture
from photograde.images.resize import reduction, to_size

# Raise this when a fix could change a status: stores then look at those files again.
_RULES_VERSION = 1
_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF", "JPEG2000")
MIN_SIDE = 32
_ORIENTATION_TAG = 0x0112
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


@dataclass(frozen=True)
class Limits:
    """Past these a file is `too_large`."""

    max_pixels: int = 250_000_000
    max_bytes: int = 512 * 2**20

    def decided_by(self, status: Status) -> str:
        """What a status rests on besides the file. It is kept for as long as this is the same."""
        rules = f"rules={_RULES_VERSION}"
        if status is Status.TOO_LARGE:
            return f"{rules} max_pixels={self.max_pixels} max_bytes={self.max_bytes}"
        return rules

    def check_bytes(self, size: int) -> None:
        if size > self.max_bytes:
            raise ImageError(Status.TOO_LARGE, f"{size:,} bytes; the limit is {self.max_bytes:,}")


DEFAULT_LIMITS = Limits()


def looks_like_image(head: bytes) -> bool:
    """Whether a file's first bytes are those of an image format."""
    Image.init()
    return any((accept := Image.OPEN[name][1]) and accept(head[:16]) for name in _FORMATS)


def decode(data: bytes, size: int | None, limits: Limits = DEFAULT_LIMITS) -> Picture:
    """Decode at a short side of `size` (None: native). Raises `ImageError`."""
    if not data:
        raise ImageError(Status.CORRUPT, "the file is empty")
    try:
        image = Image.open(io.BytesIO(data), formats=_FORMATS)
        native = image.size
        if native[0] * native[1] > limits.max_pixels:
            detail = f"{native[0]} x {native[1]} pixels; the limit is {limits.max_pixels:,}"
            raise ImageError(Status.TOO_LARGE, detail)
        factor = reduction(*native, size)
        if factor > 1:
            image.draft(None, (native[0] // factor, native[1] // factor))
        image.load()
    except ImageError:
        raise
    except UnidentifiedImageError:
        raise ImageError(Status.CORRUPT, "the bytes are not those of an image") from None
    except Image.DecompressionBombError as error:
        raise ImageError(Status.TOO_LARGE, str(error)) from None
    except Exception as error:  # Decoders raise nearly every type on damaged input.
        status = Status.TRUNCATED if "truncated" in str(error).lower() else Status.CORRUPT
        raise ImageError(status, f"cannot be decoded: {error}") from None
    return from_pillow(image, size, native if image.format in ("JPEG", "MPO") else image.size)


def from_pillow(image: Image.Image, size: int | None, native: tuple[int, int]) -> Picture:
    turn = _TURNS.get(image.getexif().get(_ORIENTATION_TAG, 1))
    sideways = turn not in (None, _TURNS[2], _TURNS[3], _TURNS[4])
    width, height = native[::-1] if sideways else native
    if min(native) < MIN_SIDE:
        detail = f"{width} x {height} pixels; each side needs {MIN_SIDE}"
        raise ImageError(Status.TOO_SMALL, detail, (width, height))
    if image.mode not in ("L", "RGB"):
        image = image.convert("RGB")
    image = to_size(image, native, size)
    if turn is not None:
        image = image.transpose(turn)
    pixels = np.asarray(image)
    # Looking at two pixels first spares nearly every photo the full comparison.
    if (pixels[0, 0] == pixels[-1, -1]).all() and (pixels == pixels[0, 0]).all():
        raise ImageError(Status.BLANK, "one flat colour", (width, height))
    return Picture(pixels, width, height)

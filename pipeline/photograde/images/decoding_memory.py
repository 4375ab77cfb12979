"""How much memory a file takes to decode, judged by its header.

The figures are peaks that `python -m benchmarks.memory` measures, rounded up.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from photograde.errors import ImageError, OwnFaultError
from photograde.images.decoder import as_statuses, check_size, format_to_read
from photograde.images.formats.jpeg_layout import LOSSLESS, JpegLayout, read_layout
from photograde.images.formats.signatures import RAW
from photograde.images.formats.tiff import stored_pixel_bytes
from photograde.images.limits import Limits
from photograde.images.sizes import reduction, viewed_size

# All in bytes for each pixel. Pillow holds a colour pixel in four.
_PILLOW = 4
_DECODERS = {"WebP": 18, "GIF": 10, "BMP": 9, "AVIF": 14, "HEIC": 14, "JPEG 2000": 24, RAW: 22}
_HALVED_RAW = 9
# By colour type: grey, colour and palette. Any other is laid on white, which takes copies.
_OPAQUE_PNG = {0: 1, 2: 4, 3: 5}
_TRANSPARENT_PNG, _CONVERTED_PNG = 8, 12
# It may be decoded twice, and rendered from all its bits. Counted, not measured.
_DEEP_PNG = 24
# Turning the full picture, searching it for its border, and cutting that away.
_UNFRAMING = 14
# Resizing, turning, and the copy as an array.
_VIEWING = 10


class DecodingNeed(NamedTuple):
    """In bytes, or zero for a file that is refused before it is decoded."""

    plain: int = 0
    # With `Picture.unframed`, if it finds a border.
    framed: int = 0
    viewed_pixels: int = 0


@dataclass(frozen=True)
class _Noting(Limits):
    """Every reader shows its limits the dimensions that it finds."""

    sizes: list[tuple[int, int]] = field(default_factory=list)

    def check_pixels(self, width: int, height: int) -> None:
        super().check_pixels(width, height)
        self.sizes.append((width, height))


def decoding_need(data: bytes, size: int | None, limits: Limits, name: str = "") -> DecodingNeed:
    with suppress(ImageError, OwnFaultError), as_statuses():
        return _need(data, size, limits, format_to_read(data, name))
    return DecodingNeed()


def _need(data: bytes, size: int | None, limits: Limits, format: str | None) -> DecodingNeed:
    if format == "JPEG":
        layout = read_layout(data, limits)
        width, height = layout.size
        factor = 1 if layout.frame == LOSSLESS else reduction(width, height, size)
        coefficients = _coefficient_bytes(layout)
        plain = coefficients + _PILLOW / factor**2 * (2 if len(layout.components) == 4 else 1)
        framed = _PILLOW / factor**2 + max(_UNFRAMING, coefficients + _PILLOW)
    else:
        width, height = _dimensions(data, limits, format)
        plain = _pixel_bytes(data, format, size is not None and min(width, height) >= 2 * size)
        framed = max(plain, _PILLOW + _UNFRAMING)
    if not (pixels := width * height):
        return DecodingNeed()
    columns, rows = viewed_size(width, height, size)
    # Readers join or trim the file's parts, which copies them.
    besides = 2 * len(data) + _VIEWING * columns * rows
    return DecodingNeed(
        int(plain * pixels) + besides, int(framed * pixels) + besides, columns * rows
    )


def _dimensions(data: bytes, limits: Limits, format: str | None) -> tuple[int, int]:
    noting = _Noting(limits.max_pixels, limits.max_bytes)
    check_size(data, format, noting)
    if format == RAW and not noting.sizes:
        # Only LibRaw reads this header. A sensor's pixel packs into about a byte.
        side = int(len(data) ** 0.5)
        return side, side
    return max(noting.sizes, key=lambda each: each[0] * each[1], default=(0, 0))


def _coefficient_bytes(layout: JpegLayout) -> float:
    """With several scans, libjpeg holds two bytes for every sample, however far it reduces."""
    if sum(part[:2] == b"\xff\xda" for part in layout.parts) == 1:
        return 0
    samples = [(each >> 4) * (each & 15) for each in layout.sampling]
    return 2 * sum(samples) / max(1, *samples)


def _pixel_bytes(data: bytes, format: str | None, can_halve: bool) -> float:
    if format == "PNG":
        depth, colour = data[24:26]
        header = data[: max(0, data.find(b"IDAT"))]
        if (depth == 16 and colour) or b"cICP" in header:
            return _DEEP_PNG
        if b"tRNS" in header or (depth == 16 and colour == 0):
            return _CONVERTED_PNG
        return _OPAQUE_PNG.get(colour, _TRANSPARENT_PNG) + _PILLOW * (b"iCCP" in header)
    if format == "TIFF":
        # A strip may be the whole picture, and is held both packed and unpacked.
        return 2 * stored_pixel_bytes(data) + _PILLOW
    return _HALVED_RAW if format == RAW and can_halve else _DECODERS.get(format or "", 0)

"""What a copy's file says of how it was made."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from PIL import Image, JpegImagePlugin

from photograde.images.appearance import upright
from photograde.images.colour import flatten
from photograde.images.decoder import read_stored
from photograde.images.formats.signatures import format_of
from photograde.images.formats.tags import TagDirectory
from photograde.images.forms import as_image
from photograde.images.limits import NO_LIMITS
from photograde.matching.choice.blocks import Box, coefficients
from photograde.matching.terms import Floats

# The side of the part of a picture that is looked at.
_PART = 512
_MAKE, _MODEL = 271, 272
# Every format holds EXIF as a small TIFF file, behind one of these marks.
_EXIF = re.compile(rb"(?:\A|Exif\0\0|eXIf|EXIF....)(II\*\0|MM\0\*)", re.DOTALL)
_EXIF_BYTES = 2**16


@dataclass(frozen=True, eq=False)
class Copy:
    # The file's own pixels, upright.
    grey: Image.Image
    orientation: int
    format: str | None
    is_lossy: bool
    size: int
    # For a JPEG: the steps to which it rounds the coefficients of grey.
    steps: Floats | None
    names_camera: bool

    @classmethod
    def read(cls, data: bytes, name: str = "") -> "Copy":
        stored, format = read_stored(data, None, NO_LIMITS, name), format_of(data)
        is_lossy = format in ("JPEG", "HEIC", "AVIF", "JPEG 2000") or (
            format == "WebP" and re.search(rb"VP8 .{7}\x9d\x01\x2a", data, re.DOTALL) is not None
        )
        return cls(
            upright(as_image(flatten(stored.image)).convert("L"), stored.orientation),
            stored.orientation,
            format,
            is_lossy,
            len(data),
            _steps(data) if format == "JPEG" else None,
            _names_camera(data),
        )

    @property
    def area(self) -> int:
        return self.grey.width * self.grey.height

    def busiest_part(self) -> Box:
        grey = self.grey
        columns, rows = (-(-side // _PART) for side in grey.size)
        coarse = grey.resize((32 * columns + 1, 32 * rows), Image.Resampling.NEAREST)
        steps = np.abs(np.diff(np.asarray(coarse, np.float32)))
        busiest = steps.reshape(rows, 32, columns, 32).mean(axis=(1, 3)).argmax()
        row, column = divmod(int(busiest), columns)
        right, bottom = min(grey.width, (column + 1) * _PART), min(grey.height, (row + 1) * _PART)
        return max(0, right - _PART), max(0, bottom - _PART), right, bottom

    def on_own_blocks(self, part: Image.Image, box: Box) -> Floats:
        return coefficients(part, box, self.grey.size, self.orientation)


def _steps(data: bytes) -> Floats | None:
    with suppress(Exception):  # Pillow refuses some metadata that our reader steps over.
        table = JpegImagePlugin.JpegImageFile(io.BytesIO(data)).quantization[0]
        return np.array(table, np.float32).reshape(8, 8).clip(1)
    return None


def _names_camera(data: bytes) -> bool:
    if found := _EXIF.search(data):
        start = found.start(1)
        with suppress(struct.error):
            tags = TagDirectory(data[start : start + _EXIF_BYTES] if start else data)
            return _MAKE in tags or _MODEL in tags
    return False

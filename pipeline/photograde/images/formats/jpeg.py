"""Decodes a JPEG, and proves on the way that none of it is missing.

libjpeg fills in the rest of a picture once it meets an end marker, and Pillow hides its warning.
simplejpeg is quicker, and fails on any warning, so what it decodes is whole. Many whole files
draw a warning too. Those go to Pillow with the marker held back: a decoder that still wants data
without it has not had all of it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import simplejpeg
from PIL import Image

from photograde.images.formats.base import StoredPixels, check_decoded, corrupt, truncated
from photograde.images.formats.jpeg_layout import LOSSLESS, JpegLayout, read_layout
from photograde.images.formats.tags import orientation_in
from photograde.images.forms import Raster
from photograde.images.limits import Limits
from photograde.images.picture import Pixels
from photograde.images.sizes import reduction

_MODES = {1: ("L", "L"), 3: ("RGB", "RGB"), 4: ("CMYK", "CMYK;I")}
_HUFFMAN, _ARITHMETIC = (0xC0, 0xC1, 0xC2), (0xC9, 0xCA)
_END, _SCAN, _LAST_RESTART = b"\xff\xd9", b"\xff\xda", b"\xff\xd7"
# For a strip: rows thrown away while the decoder falls into step, how many times its share of the
# data it is given, and the part of a progressive picture that it comes from.
_SETTLING_ROWS, _SPARE_DATA, _TOP_SHARE = 16, 6, 0.15
# libjpeg reads this far ahead. A run of ones is no Huffman code, so it cannot pass for much data.
_AHEAD = 8
_FILLER = b"\xff\x00" * _AHEAD


def read_jpeg(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    layout = read_layout(data, limits)
    factor = 1 if layout.frame == LOSSLESS else reduction(*layout.size, size)
    image = _decode_unpadded(layout, factor)
    if image is None:
        if layout.closed_by not in (None, _END[1]):
            raise corrupt("a stray marker interrupts the picture's data")
        raise truncated()
    orientation = orientation_in(layout.exif, layout.xmp)
    full_size = _FullSizeJpeg(layout) if factor > 1 else None
    return StoredPixels(image, layout.size, orientation, layout.profile, full_size)


@dataclass(frozen=True)
class _FullSizeJpeg:
    layout: JpegLayout

    def whole(self) -> Raster:
        image = _decode_unpadded(self.layout, 1)
        if image is None:
            raise truncated()
        return image

    def strip(self, place: float, rows: int) -> Pixels:
        """Decodes as if the picture were only a strip, which costs a few percent of the whole.

        A Huffman decoder that starts in the middle of a scan falls into step within a few blocks,
        with its levels off by a constant. Several scans cannot be entered so, nor can CMYK, whose
        inks it would mix up. Those give a strip near the top.
        """
        layout = self.layout
        width, height = layout.size
        scan, scans = layout.last_scan, sum(part[:2] == _SCAN for part in layout.parts)
        if scans == 1 and layout.frame not in _ARITHMETIC and len(layout.components) < 4:
            needed = _SETTLING_ROWS + rows
            start = int(place * len(scan))
            scan = bytes(scan[start : start + _SPARE_DATA * len(scan) * needed // height])
            # Restart markers count from 0 to 7, and the decoder expects the first.
            scan = scan[scan.find(_LAST_RESTART) + 2 :] if _LAST_RESTART in scan else scan
        else:
            needed = rows + int(place * height * _TOP_SHARE)
        needed = min(needed, height)
        frame = bytes([0xFF, layout.frame])
        parts = [
            bytes(part[:5]) + needed.to_bytes(2) + part[7:] if part[:2] == frame else part
            for part in layout.parts
        ]
        stream, top = b"".join([*parts, scan, _END]), max(0, needed - rows)
        if _is_usual(layout):
            with suppress(ValueError):
                blank = np.zeros((needed, width), np.uint8)
                simplejpeg.decode_jpeg(stream, "GRAY", buffer=blank, strict=False)
                return blank[top:]
        mode, raw_mode = _MODES[4 if len(layout.components) == 4 else 1]
        image = Image.new(mode, (width, needed))
        decoder: Any = Image._getdecoder(mode, "jpeg", (raw_mode, ""), (1, 0))
        try:
            decoder.setimage(image.im, (0, 0, width, needed))
            decoder.decode(stream)
        finally:
            decoder.cleanup()
        return np.asarray(image.crop((0, top, width, needed)).convert("L"))


def _is_usual(layout: JpegLayout) -> bool:
    return layout.frame in _HUFFMAN and len(layout.components) < 4


def _decode_quickly(layout: JpegLayout, factor: int) -> Pixels | None:
    """None if it is unusual, or libjpeg has any complaint."""
    if not _is_usual(layout) or layout.closed_by != _END[1]:
        return None
    width, height = (-(-side // factor) for side in layout.size)
    mode = "GRAY" if len(layout.components) == 1 else "RGB"
    stream = b"".join([*layout.parts, layout.last_scan, _END])
    try:
        pixels: Pixels = simplejpeg.decode_jpeg(stream, mode, min_height=height, min_width=width)
    except ValueError:
        return None
    return pixels[..., 0] if mode == "GRAY" else pixels


def _decode_unpadded(layout: JpegLayout, factor: int) -> Raster | None:
    """Zeros are valid data, and are also what fills the rest of an unfinished download."""
    scan = layout.last_scan
    if scan[-2 * _AHEAD :] == bytes(2 * _AHEAD):
        zeros_start = len(bytes(scan).rstrip(b"\0"))
        if (image := _decode(layout, scan[: zeros_start + _AHEAD], factor)) is not None:
            return image
        # Real zeros, from a flat area, are needed to the last. Padding has some to spare.
        if _decode(layout, scan[:-_AHEAD], factor) is not None:
            return None
    elif (pixels := _decode_quickly(layout, factor)) is not None:
        return pixels
    return _decode(layout, scan, factor)


def _scan_by_scan(layout: JpegLayout, last: bytes | memoryview, ending: bytes) -> Iterator[bytes]:
    """The marker after any scan would have the rest of that scan filled in."""
    start = 0
    for index, part in enumerate(layout.parts[:-1] if ending == _FILLER else ()):
        if part[:2] == _SCAN:
            yield b"".join([*layout.parts[start : index + 2], _FILLER])
            start = index + 2
    yield b"".join([*layout.parts[start:], last, ending])


def _decode(layout: JpegLayout, scan: bytes | memoryview, factor: int) -> Image.Image | None:
    """The picture, or None if `scan` stops short."""
    ending = _FILLER
    if layout.frame in _ARITHMETIC:
        # This decoder cannot pause, so the end marker is all that there is to go by.
        if layout.closed_by is None:
            return None
        ending = _END
    mode, raw_mode = _MODES[len(layout.components)]
    width, height = (-(-side // factor) for side in layout.size)
    image = Image.new(mode, (width, height), None)
    decoder: Any = Image._getdecoder(mode, "jpeg", (raw_mode, ""), (factor, 0))
    try:
        decoder.setimage(image.im, (0, 0, width, height))
        for stream in _scan_by_scan(layout, scan, ending):
            used, error = decoder.decode(stream)
            if used < 0:
                break
            # With several scans, no pixel comes before the end marker. A decoder that is looking
            # for a marker swallows stray bytes one by one; inside a scan it waits for a handful.
            if used < len(stream) or any(decoder.decode(b"\x55")[0] != 1 for _ in range(2)):
                return None
        else:
            used, error = decoder.decode(_END)
    finally:
        decoder.cleanup()
    check_decoded(error)
    return image if used < 0 else None

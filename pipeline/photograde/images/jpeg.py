"""Decodes a JPEG, and proves on the way that none of it is missing.

libjpeg fills in the rest of a picture once it meets an end marker, and Pillow hides its warning.
So the marker is held back: a decoder that still wants data without it has not had all of it.
"""

from typing import Any

from PIL import Image

from photograde.images.jpeg_layout import LOSSLESS, Layout, read_layout
from photograde.images.limits import Limits
from photograde.images.resize import reduction
from photograde.images.stored import Stored, corrupt, truncated
from photograde.images.tags import orientation_in

_MODES = {1: ("L", "L"), 3: ("RGB", "RGB"), 4: ("CMYK", "CMYK;I")}
_ARITHMETIC = (0xC9, 0xCA)
_END = b"\xff\xd9"
# libjpeg reads this far ahead. A run of ones is no Huffman code, so it cannot pass for much data.
_AHEAD = 8
_FILLER = b"\xff\x00" * _AHEAD


def read_jpeg(data: bytes, size: int | None, limits: Limits) -> Stored:
    layout = read_layout(data, limits)
    factor = 1 if layout.frame == LOSSLESS else reduction(*layout.size, size)
    image = _decode_unpadded(layout, factor)
    if image is None:
        if layout.closed_by not in (None, _END[1]):
            raise corrupt("a stray marker interrupts the picture's data")
        raise truncated()
    return Stored(image, layout.size, orientation_in(layout.exif, layout.xmp), layout.profile)


def _decode_unpadded(layout: Layout, factor: int) -> Image.Image | None:
    """Zeros are valid data, and are also what fills the rest of an unfinished download."""
    scan = layout.last_scan
    if scan[-2 * _AHEAD :] == bytes(2 * _AHEAD):
        zeros_start = len(bytes(scan).rstrip(b"\0"))
        if (image := _decode(layout, scan[: zeros_start + _AHEAD], factor)) is not None:
            return image
        # Real zeros, from a flat area, are needed to the last. Padding has some to spare.
        if _decode(layout, scan[:-_AHEAD], factor) is not None:
            return None
    return _decode(layout, scan, factor)


def _decode(layout: Layout, scan: bytes | memoryview, factor: int) -> Image.Image | None:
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
        stream = b"".join([*layout.parts, scan, ending])
        used, error = decoder.decode(stream)
        if used >= 0:
            # With several scans, no pixel comes before the end marker. A decoder that is looking
            # for it swallows stray bytes one by one; inside a scan it waits for a handful.
            if used < len(stream) or any(decoder.decode(b"\x55")[0] != 1 for _ in range(2)):
                return None
            used, error = decoder.decode(_END)
    finally:
        decoder.cleanup()
    if error < 0:
        raise corrupt("the picture's data is damaged")
    return image if used < 0 else None

"""Tells whether fax data stops early, which libtiff takes for the end of the page."""

import io
import struct

import numpy as np
from PIL.TiffImagePlugin import TiffImageFile

from photograde.images.formats.base import load_strictly

_END_OF_LINE_ZEROS = 11
_END_OF_BLOCK = 0x001001
# Ones repeat the row above. The other is horizontal mode, with 3 white and 2 black pixels.
_FILLER_BYTES = 9
_FILLERS = int("111111111" * 8, 2), int("001100011" * 8, 2)


def group3_is_short(coded: bytes, rows: int) -> bool:
    """Each row follows an end-of-line code, except in files that have none at all."""
    ones = np.flatnonzero(np.unpackbits(np.frombuffer(coded, np.uint8)))
    lines = np.count_nonzero(np.diff(ones, prepend=-1) > _END_OF_LINE_ZEROS)
    return bool(0 < lines < rows - 1)


def group4_is_short(coded: bytes, width: int, rows: int) -> bool:
    """What follows whole data is never read, so it cannot change the picture."""
    bits, count = int.from_bytes(coded), 8 * len(coded)
    padding = max(0, (bits & -bits).bit_length() - 1)
    if bits >> padding & 0xFFFFFF == _END_OF_BLOCK and count >= padding + 24:
        bits, count = bits >> padding + 24, count - padding - 24
    length = -(-count // 8) + _FILLER_BYTES
    extended = ((bits << 8 * _FILLER_BYTES | filler) << -count % 8 for filler in _FILLERS)
    return len({_group4_pixels(each.to_bytes(length), width, rows) for each in extended}) > 1


def _group4_pixels(coded: bytes, width: int, rows: int) -> bytes:
    tags = {256: width, 257: rows, 259: 4, 262: 0, 273: 8, 278: rows, 279: len(coded)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    file = b"II*\0" + struct.pack("<I", 8 + len(coded)) + coded + directory
    return load_strictly(TiffImageFile(io.BytesIO(file))).tobytes()

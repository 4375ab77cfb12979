"""Decodes JPEG 2000, bare or in boxes."""

import io
import struct
from collections import Counter
from dataclasses import replace

import numpy as np
from PIL import Image
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from photograde.errors import ImageError, Status
from photograde.images.formats.base import StoredPixels, blaming_a_cut, load_strictly, truncated
from photograde.images.formats.boxes import span_of
from photograde.images.formats.ranges import may_be_narrow, widened
from photograde.images.limits import Limits

_CODESTREAM = b"\xff\x4f\xff\x51"
_TILE_PART, _END = b"\xff\x90\0\x0a", b"\xff\xd9"
# Zeros read as empty packets, and as the rest of one that was cut.
_PADDING = 2**22
_TOP_BITS = "its values fill little of their 16 bits, and only the top 8 were read; try it as TIFF"


def check_jpeg2000_size(data: bytes, limits: Limits) -> None:
    if (at := _codestream_start(data)) >= 0:
        right, bottom, left, top = struct.unpack_from(">4I", data, at + 8)
        limits.check_pixels(max(0, right - left), max(0, bottom - top))


def read_jpeg2000(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_jpeg2000_size(data, limits)
    is_bare = data.startswith(_CODESTREAM)
    stream = slice(0, len(data)) if is_bare else span_of(data, b"jp2c")
    # OpenJPEG takes a file that stops between two tiles for whole.
    end = data.rfind(_END, stream.start, stream.stop)
    if end <= data.rfind(_TILE_PART, 0, stream.stop):
        raise truncated()
    last_part = _last_tile_part(data, end)
    with blaming_a_cut(
        lambda: stream.stop > len(data) or _wants_more(data, last_part, end, limits)
    ):
        image = _decode(data, limits)
    header = b"" if is_bare else data[span_of(data, b"jp2h")][8:]
    colour = header[span_of(header, b"colr")]
    profile = colour[11:] if colour[8:9] in b"\2\3" else None
    stored = StoredPixels(image, image.size, profile=profile)
    # Pillow has scaled any other depth that the file declares.
    if data[_codestream_start(data) + 42] != 15:
        return stored
    if image.mode == "I;16":
        return widened(stored, lambda: np.asarray(image))
    return replace(stored, note=_TOP_BITS) if may_be_narrow(stored) else stored


def _decode(data: bytes, limits: Limits) -> Image.Image:
    file = Jpeg2KImageFile(io.BytesIO(data))
    limits.check_pixels(*file.size)
    return load_strictly(file)


def _codestream_start(data: bytes) -> int:
    start = 0 if data.startswith(_CODESTREAM) else span_of(data, b"jp2c").start
    return data.find(_CODESTREAM, start, start + 20)


def _last_tile_part(data: bytes, end: int) -> int | None:
    """Where it starts, or None if the markers are damaged. Raises if a tile lacks a part."""
    if (start := _codestream_start(data)) < 0:
        return None
    right, bottom, _, _, width, height, left, top = struct.unpack_from(">8I", data, start + 8)
    at, last = start + 2, None
    while at < end and data[at] == 0xFF and not data.startswith(_TILE_PART, at):
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    found: Counter[int] = Counter()
    promised: dict[int, int] = {}
    while at < end and data.startswith(_TILE_PART, at):
        tile, length, _, parts = struct.unpack_from(">HIBB", data, at + 4)
        found[tile] += 1
        promised[tile] = parts or promised.get(tile, 0)
        last, at = at, at + length if length else end
    if at < end or not width or not height:
        return None
    tiles = -((left - right) // width) * -((top - bottom) // height)
    if len(found) < tiles or any(found[tile] < parts for tile, parts in promised.items()):
        raise truncated()
    return last


def _wants_more(data: bytes, last_part: int | None, end: int, limits: Limits) -> bool:
    """Whether it decodes once its last part is made longer."""
    if last_part is None:
        return False
    start = _codestream_start(data)
    length = (end - last_part + _PADDING).to_bytes(4)
    parts = data[start : last_part + 6], length, data[last_part + 10 : end], bytes(_PADDING), _END
    try:
        _decode(b"".join(parts), limits)
    except ImageError as error:
        return error.status is Status.TRUNCATED
    except (OSError, SyntaxError, ValueError):
        return False
    return True

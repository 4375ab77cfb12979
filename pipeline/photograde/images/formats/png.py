"""Decodes a PNG. Pillow sees only the chunks that make pixels, since it refuses bad metadata."""

import io
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from photograde.errors import ImageError
from photograde.images.formats.base import (
    StoredPixels,
    corrupt,
    load_strictly,
    truncated,
    unsupported,
)
from photograde.images.formats.ranges import both_bytes, in_sdr, widened
from photograde.images.formats.tags import orientation_in
from photograde.images.hdr import hdr_coding
from photograde.images.limits import Limits

_MOST_METADATA = 2**24
_METADATA = (b"eXIf", b"iCCP", b"tEXt", b"zTXt", b"iTXt")
_COLOUR = (b"cICP", b"sBIT", b"sRGB", b"cHRM")
_CHANNELS = {2: 3, 4: 2, 6: 4}
# Left, top, and the steps across and down.
_INTERLACED_PASSES = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)


def check_png_size(data: bytes, limits: Limits) -> None:
    if data[12:16] == b"IHDR":
        limits.check_pixels(*struct.unpack_from(">II", data, 16))


def read_png(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    if data[12:16] == b"CgBI":
        raise unsupported("Apple's CgBI variant of PNG")
    check_png_size(data, limits)
    header: dict[bytes, memoryview] = {}
    pixels: list[memoryview] = []
    others: list[tuple[bytes, memoryview]] = []
    colour: dict[bytes, bytes] = {}
    is_closed, is_intact = False, True
    for kind, chunk in png_chunks(data):
        body = chunk[8 : 8 + int.from_bytes(chunk[:4])]
        if kind == b"IDAT":
            pixels.append(body)
            is_intact = is_intact and _adds_up(chunk)
        elif kind in (b"IHDR", b"PLTE") or (kind == b"tRNS" and _adds_up(chunk)):
            header.setdefault(kind, chunk)
        elif kind in _COLOUR and _adds_up(chunk):
            colour.setdefault(kind, bytes(body))
        elif kind in _METADATA:
            others.append((kind, chunk))
        is_closed = kind == b"IEND"
    if not pixels:
        raise corrupt("it holds no pixels") if is_closed else truncated()
    length = sum(map(len, pixels)).to_bytes(4)
    bare = b"".join([data[:8], *header.values(), length, b"IDAT", *pixels])
    file = PngImageFile(io.BytesIO(bare))
    if file.mode == "P" and b"PLTE" not in header:
        raise corrupt("its palette is missing")
    is_closed = is_closed or b"IEND" in data[-12:]
    try:
        image = load_strictly(file)
        if not is_intact:
            _check_stream(pixels)
    except (ImageError, zlib.error, struct.error, SyntaxError, OSError):
        is_short = not is_closed or (is_intact and _lacks_rows(header[b"IHDR"], pixels))
        raise truncated() if is_short else corrupt("the picture's data is damaged") from None
    # Pillow stops in silence where the stream does. Counting costs as much as decoding, so it is
    # done only if the row that comes last is still empty. When interlaced, that is an odd one.
    last = max(0, image.height - 1 - (image.height % 2 if image.info.get("interlace") else 0))
    row = image.crop((0, last, image.width, last + 1)).tobytes()
    if not row.strip(b"\0") and _lacks_rows(header[b"IHDR"], pixels):
        raise truncated()
    metadata = png_metadata(others)
    orientation = orientation_in(
        png_exif(metadata), chunk_value(metadata.get(b"XML:com.adobe.xmp"))
    )
    stored = StoredPixels(image, image.size, orientation, chunk_value(metadata.get(b"iCCP")))
    primaries, curve = colour.get(b"cICP", b"").ljust(2, b"\0")[:2]
    if coding := hdr_coding(primaries, curve, stored.profile):
        return in_sdr(stored, _samples(bare, image), coding)
    if bare[24] != 16:
        return stored
    bits = min(16, max(colour.pop(b"sBIT", b"")[: 3 if bare[25] & 2 else 1], default=0))
    return widened(stored, lambda: _samples(bare, image), 2**bits - 1, bool(colour))


def _samples(bare: bytes, image: Image.Image) -> NDArray[Any]:
    if bare[24] != 16:
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if image.mode == "I;16":
        samples = np.atleast_3d(np.asarray(image))
    else:
        again, is_grey = PngImageFile(io.BytesIO(bare)), bare[25] == 4
        # Grey and alpha fill four bytes, as 8-bit RGBA does.
        again.tile = [again.tile[0]._replace(args="RGBA" if is_grey else f"{image.mode};16L")]
        low = load_strictly(again)
        samples = np.asarray(low).view(">u2") if is_grey else both_bytes(image, low)
    if (hidden := image.info.get("transparency")) is None:
        return samples
    return np.dstack([samples, (samples != hidden).any(axis=2) * np.uint16(65535)])


def png_metadata(chunks: Iterable[tuple[bytes, memoryview]]) -> dict[bytes, bytes]:
    """What `chunk_value` takes, by type, or for text by keyword."""
    metadata: dict[bytes, bytes] = {}
    for kind, chunk in chunks:
        if kind in _METADATA:
            body = chunk[8 : 8 + int.from_bytes(chunk[:4])]
            key = b"" if kind == b"eXIf" else bytes(body[:80]).partition(b"\0")[0]
            metadata.setdefault(kind if kind in _METADATA[:2] else key, kind + body[len(key) :])
    return metadata


def png_exif(metadata: dict[bytes, bytes]) -> bytes:
    exif = chunk_value(metadata.get(b"eXIf"))
    with suppress(ValueError):  # ImageMagick's older way: three lines, then hexadecimal.
        lines = chunk_value(metadata.get(b"Raw profile type exif")).decode().split("\n")
        exif = exif or bytes.fromhex("".join(lines[3:]))
    return exif


def png_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, seen_pixels = 8, False
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        end = at + 12 + length
        seen_pixels = seen_pixels or kind == b"IDAT"
        if not seen_pixels and not data[end + 4 : end + 8].isalpha():
            # A wrong length: carry on at the next chunk that matters.
            if not (found := re.compile(b"PLTE|tRNS|IDAT").search(data, at + 12)):
                return
            end = found.start() - 4
        yield kind, memoryview(data)[at:end]
        if seen_pixels and (kind == b"IEND" or not kind.isalpha()):
            return
        at = end


def _adds_up(chunk: memoryview) -> bool:
    return zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:])


def _check_stream(parts: list[memoryview]) -> None:
    """A wrong CRC is forgiven if zlib's own checksum holds. Pillow looks at neither."""
    inflater = zlib.decompressobj()
    for part in parts:
        for at in range(0, len(part), 2**14):
            inflater.decompress(part[at : at + 2**14])
    if not inflater.eof:
        raise zlib.error("the stream does not end")


def _lacks_rows(header: memoryview, parts: list[memoryview]) -> bool:
    width, height, depth, colour, _, _, is_interlaced = struct.unpack_from(">II5B", header, 8)
    missing = 0
    for left, top, across, down in _INTERLACED_PASSES if is_interlaced else [(0, 0, 1, 1)]:
        if columns := len(range(left, width, across)):
            row_bytes = 1 + -(-columns * depth * _CHANNELS.get(colour, 1) // 8)
            missing += row_bytes * len(range(top, height, down))
    inflater = zlib.decompressobj()
    try:
        for block in (part[at : at + 2**14] for part in parts for at in range(0, len(part), 2**14)):
            missing -= len(inflater.decompress(block))
            if missing <= 0 or inflater.eof:
                break
    except zlib.error:
        return False
    return missing > 0


def chunk_value(entry: bytes | None) -> bytes:
    """The content of a chunk, given as its type and what follows its keyword."""
    if not entry:
        return b""
    kind, body = entry[:4], entry[4:]
    if kind in (b"eXIf", b"tEXt"):
        return body.removeprefix(b"\0")
    if kind == b"iTXt":
        text = body[3:].split(b"\0", 2)[-1]
        if body[1:2] == b"\0":
            return text
    else:
        text = body[2:]
    try:
        return zlib.decompressobj().decompress(text, _MOST_METADATA)
    except zlib.error:
        return b""

"""Tells whether a TIFF's strips or tiles hold as much as its directory promises."""

import lzma
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from photograde.errors import ImageError, Status
from photograde.images.formats.fax import group3_is_short, group4_is_short
from photograde.images.formats.jpeg import read_jpeg
from photograde.images.formats.tags import TagDirectory
from photograde.images.limits import Limits

_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC, _FILL_ORDER = 256, 257, 258, 259, 262, 266
_STRIPS, _SAMPLES, _STRIP_ROWS, _STRIP_LENGTHS, _PLANAR = 273, 277, 278, 279, 284
_TILE_WIDTH, _TILE_ROWS, _TILES, _TILE_LENGTHS, _JPEG_TABLES = 322, 323, 324, 325, 347
_PLAIN, _GROUP3, _GROUP4, _LZW, _OLD_JPEG, _JPEG = 1, 3, 4, 5, 6, 7
_DEFLATE, _PACKBITS, _LZMA, _ZSTD = (8, 32946), 32773, 34925, 50000
_YCBCR = 6
_REVERSED_BITS = bytes(int(f"{each:08b}"[::-1], 2) for each in range(256))


class _Piece(NamedTuple):
    start: int
    length: int
    width: int
    rows: int
    unpacked_length: int


def hides_a_gap(data: bytes, page: TagDirectory, limits: Limits) -> bool:
    """For the compressions whose decoders make up what is missing, and say nothing."""
    compression = page.number(_COMPRESSION, _PLAIN)
    if compression == _PLAIN:
        return page.number(_PHOTOMETRIC) != _YCBCR and _plain_is_short(data, page)
    if compression == _JPEG:
        tables = page.raw(_JPEG_TABLES)[:-2] or b"\xff\xd8"
        return any(
            _jpeg_is_short(tables + coded[2:], piece.rows, limits)
            for piece, coded in _coded(data, page)
        )
    if compression == _GROUP3:
        return any(group3_is_short(coded, piece.rows) for piece, coded in _coded(data, page))
    return compression == _GROUP4 and any(
        group4_is_short(coded, piece.width, piece.rows) for piece, coded in _coded(data, page)
    )


def runs_out(data: bytes, page: TagDirectory) -> bool:
    """Once a decoder has failed: whether that was for want of data, and not from damage."""
    compression = page.number(_COMPRESSION, _PLAIN)
    if compression == _OLD_JPEG:
        return False
    across, down, planes, _, _ = _grid(page)
    if len(page.numbers(_STRIPS) or page.numbers(_TILES)) < across * down * planes:
        return True
    for piece, coded in _coded(data, page):
        with suppress(zlib.error, lzma.LZMAError, OSError):
            length = _unpacked_length(coded, compression, piece.unpacked_length)
            if not coded or 0 <= length < piece.unpacked_length:
                return True
    return False


def _grid(page: TagDirectory) -> tuple[int, int, int, int, int]:
    """Pieces across, pieces down and planes; then each piece's width and rows."""
    width, height = page.number(_WIDTH), page.number(_HEIGHT)
    piece_width = page.number(_TILE_WIDTH) or width
    rows = page.number(_TILE_ROWS) or page.number(_STRIP_ROWS) or height
    planes = page.number(_SAMPLES, 1) if page.number(_PLANAR) == 2 else 1
    return -(-width // piece_width), -(-height // rows), max(1, planes), piece_width, rows


def _pieces(page: TagDirectory) -> Iterator[_Piece]:
    across, down, planes, width, most_rows = _grid(page)
    row_bytes = -(-width * page.number(_BITS, 1) * (page.number(_SAMPLES, 1) // planes) // 8)
    starts = page.numbers(_STRIPS) or page.numbers(_TILES)
    lengths = page.numbers(_STRIP_LENGTHS) or page.numbers(_TILE_LENGTHS)
    height = page.number(_HEIGHT)
    for index, start, length in zip(range(across * down * planes), starts, lengths, strict=False):
        rows = min(most_rows, height - index // across % down * most_rows)
        yield _Piece(start, length, width, rows, rows * row_bytes)


def _coded(data: bytes, page: TagDirectory) -> Iterator[tuple[_Piece, bytes]]:
    is_reversed = page.number(_FILL_ORDER) == 2 and page.number(_COMPRESSION) != _JPEG
    pieces = list(_pieces(page))
    # libtiff guesses the length of a lone strip that states none.
    for piece in pieces if len(pieces) > 1 else (each for each in pieces if each.length):
        coded = data[piece.start : piece.start + piece.length]
        yield piece, coded.translate(_REVERSED_BITS) if is_reversed else coded


def _plain_is_short(data: bytes, page: TagDirectory) -> bool:
    """A low length proves nothing, since writers get it wrong: the pixels must be absent too."""
    pieces = list(_pieces(page))
    others = sorted({page.offset, page.next, len(data), *(piece.start for piece in pieces)})
    for start, length, _, _, needed in pieces:
        room = others[min(bisect_right(others, start), len(others) - 1)] - start
        if room < needed:
            return True
        if 0 < length < needed and data.count(0, start + length, start + needed) == needed - length:
            return True
    return False


def _jpeg_is_short(jpeg: bytes, rows: int, limits: Limits) -> bool:
    try:
        return read_jpeg(jpeg, 1, limits).native[1] < rows
    except ImageError as error:
        return error.status is Status.TRUNCATED


def _unpacked_length(coded: bytes, compression: int, enough: int) -> int:
    """Negative if the data is damaged, or the compression is not one of these."""
    if compression in _DEFLATE:
        return len(zlib.decompressobj().decompress(coded, max(1, enough)))
    if compression == _LZMA:
        return len(lzma.LZMADecompressor().decompress(coded, enough))
    if compression == _ZSTD:
        return _zstd_length(coded, enough)
    count = {_LZW: _lzw_length, _PACKBITS: _packbits_length}.get(compression)
    return count(coded) if count else -1


def _zstd_length(coded: bytes, enough: int) -> int:
    import pyarrow as pa

    try:
        return len(pa.CompressedInputStream(pa.BufferReader(coded), "zstd").read(enough))
    except OSError as error:
        return 0 if "Truncated" in str(error) else -1


def _lzw_length(coded: bytes) -> int:
    clear, end = 256, 257
    lengths = [1] * 4096
    total = previous = held = bits = 0
    width, entries = 9, 258
    for byte in coded:
        held, bits = (held & 0xFFFF) << 8 | byte, bits + 8
        if bits < width:
            continue
        bits -= width
        code = held >> bits & (1 << width) - 1
        if code == end:
            break
        if code == clear:
            width, entries, previous = 9, 258, 0
            continue
        if previous and entries < 4096:
            lengths[entries] = previous + 1
            entries += 1
        if code >= entries:
            return -1
        previous = lengths[code]
        total += previous
        if entries + 1 >= 1 << width and width < 12:
            width += 1
    return total


def _packbits_length(coded: bytes) -> int:
    total = at = 0
    while at + 1 < len(coded):
        count = coded[at]
        if count < 128:
            total += min(count + 1, len(coded) - at - 1)
            at += count + 1
        elif count > 128:
            total += 257 - count
            at += 1
        at += 1
    return total

"""Where each format keeps its EXIF and XMP."""

import io
import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import takewhile

from photograde.images.formats.boxes import boxes, span_of
from photograde.images.formats.jpeg_layout import FRAMES, segments
from photograde.images.formats.png import chunk_value, png_chunks, png_exif, png_metadata
from photograde.images.formats.signatures import RAW, format_of
from photograde.images.formats.tags import TagDirectory
from photograde.images.formats.webp import webp_chunks

TIFF_STARTS = (b"II", b"MM")
_XMP, _PANASONIC_PREVIEW = 700, 46


class Block(Enum):
    EXIF = auto()
    GPS = auto()
    XMP = auto()
    SOFTWARE = auto()


_Blocks = Iterator[tuple[Block, bytes]]


def blocks_in(data: bytes) -> _Blocks:
    """The most trusted first. A damaged file raises any error, after the blocks before it."""
    format = format_of(data)
    if format == "JPEG":
        yield from _jpeg(data)
    elif format == "PNG":
        found = png_metadata(png_chunks(data))
        yield Block.EXIF, png_exif(found)
        yield Block.SOFTWARE, chunk_value(found.get(b"Software"))
        yield Block.XMP, chunk_value(found.get(b"XML:com.adobe.xmp"))
    elif format == "WebP":
        found = webp_chunks(data, 12)
        yield Block.EXIF, found.get(b"EXIF", b"")
        yield Block.XMP, found.get(b"XMP ", b"")
    elif format in ("AVIF", "HEIC"):
        yield from _heif(data, format)
    elif format == "JPEG 2000":
        uuids = (data[at + 8 : end] for kind, at, end in boxes(data) if kind == b"uuid")
        yield from ((Block.EXIF, each[16:]) for each in uuids if each.startswith(b"JpgTiffExif"))
    elif format in ("TIFF", RAW):
        yield from _tiff_or_raw(data)


def _jpeg(data: bytes) -> _Blocks:
    parts: list[list[bytes]] = []
    xmp = b""
    for segment in takewhile(lambda each: each.marker not in FRAMES, segments(data)):
        body = segment.content[4:] if segment.marker == 0xE1 else b""
        if body.startswith(b"Exif\0"):
            # A further segment either starts afresh or carries on.
            if not parts or body.startswith(TIFF_STARTS, 6):
                parts.append([])
            parts[-1].append(body[6:])
        elif body.startswith(b"http://ns.adobe.com/xap/1.0/"):
            xmp = xmp or body[29:]
    yield from ((Block.EXIF, b"".join(each)) for each in parts)
    yield Block.XMP, xmp


def _heif(data: bytes, format: str) -> _Blocks:
    if format == "AVIF":
        from PIL.AvifImagePlugin import AvifImageFile

        info = AvifImageFile(io.BytesIO(data)).info
    else:
        import pillow_heif

        info = pillow_heif.open_heif(io.BytesIO(data)).info
    yield Block.EXIF, info.get("exif") or b""
    yield Block.XMP, info.get("xmp") or b""


def _tiff_or_raw(data: bytes) -> _Blocks:
    if data.startswith(b"FUJIFILM"):
        start = int.from_bytes(data[84:88])
        yield from _jpeg(data[start : start + int.from_bytes(data[88:92])])
    elif data.startswith(b"ftypcrx ", 4):
        # Canon gives each directory a box, which is a TIFF file.
        movie = data[span_of(data, b"moov")]
        for name, kind in ((b"CMT1", Block.EXIF), (b"CMT2", Block.EXIF), (b"CMT4", Block.GPS)):
            yield kind, movie.partition(name)[2]
    elif data.startswith(b"\0MRM"):
        yield Block.EXIF, data.partition(b"\0TTW")[2][4:]
    elif re.match(rb"(II|MM)(?!.{4}HEAP)", data, re.DOTALL):
        yield Block.EXIF, data
        first = TagDirectory(data)
        yield from _jpeg(first.raw(_PANASONIC_PREVIEW))
        yield Block.XMP, first.raw(_XMP)

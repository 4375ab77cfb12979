"""Lists what a file of each format holds beyond its first 8-bit picture."""

import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from PIL.GifImagePlugin import GifImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from photograde.images.decoder import format_to_read
from photograde.images.formats.boxes import boxes, span_of
from photograde.images.formats.heif import hdr_coding_of
from photograde.images.formats.heif_items import extents
from photograde.images.formats.jpeg_layout import read_layout, segments
from photograde.images.formats.png import chunk_value, png_chunks
from photograde.images.formats.ranges import both_bytes
from photograde.images.formats.signatures import format_of
from photograde.images.formats.webp import webp_chunks
from photograde.images.limits import NO_LIMITS
from photograde.matching.choice.holdings import (
    MOST_PIXELS,
    Extra,
    Held,
    digest,
    frames_of,
    may_move,
)
from photograde.matching.choice.metadata import (
    appended,
    comment_fields,
    exif_fields,
    field,
    iptc_fields,
    profile_fields,
    xmp_fields,
)
from photograde.matching.choice.pages import held_in_tiff, held_samples

_MOST_HELD = 20_000
_TECHNICAL_SEGMENTS = (b"JFIF", b"JFXX", b"Adobe", b"Ducky", b"MPF\0", b"ICC_PROFILE", b"Exif\0")
_XMP_SEGMENT = b"http://ns.adobe.com/xap/1.0/\0"
# Of Photoshop's resources, the rest are its settings.
_CLIPPING_PATHS = range(2000, 2998)
_MAP_MARKS = re.compile(rb"hdr-gain-map|HDRGainMap|iso:ts:21496|depthmap")
_TECHNICAL_CHUNKS = re.compile(
    rb"IHDR|PLTE|IDAT|IEND|tRNS|acTL|fcTL|fdAT|gAMA|cHRM|sRGB|sBIT|pHYs|tIME|bKGD|hIST|iDOT|orNT"
    rb"|VP8[ LX]|ALPH|ANIM|ANMF"
)
_TECHNICAL_TEXT = re.compile(rb"Software|date:(create|modify|timestamp)|jpeg:.*")
_XMP_PACKET = re.compile(rb"<x:xmpmeta.*</x:xmpmeta>|<x:xmpmeta.*", re.DOTALL)
_DEEP_AV1 = re.compile(rb"av1C\x81.[\x40-\x7f\xc0-\xff]", re.DOTALL)


def held_in(data: bytes, name: str = "") -> frozenset[Held]:
    format = format_to_read(data, name)
    if format not in _READERS:
        return frozenset({Held(Extra.UNKNOWN, digest(data))})
    held: set[Held] = set()
    for reader in (_READERS[format], _frames):
        try:
            found = reader(data)
            held.update(islice(found, _MOST_HELD))
            is_whole = next(found, None) is None
        except Exception:  # Decoders raise nearly every type of error on damaged input.
            is_whole = False
        if not is_whole:
            held.add(Held(Extra.UNKNOWN, digest(data)))
    return frozenset(held)


def _is_surely_opaque(data: bytes) -> bool:
    """By the header, which spares the commonest files a decode."""
    match format_of(data):
        case "PNG":
            return data[25] < 4 and b"tRNS" not in data
        case "WebP":
            return data[12:16] == b"VP8 " or (data[12:16] == b"VP8L" and not data[24] & 0x10)
        case "HEIC" | "AVIF":
            return b"auxC" not in data[span_of(data, b"meta")]
        case format:
            return format == "JPEG"


def _frames(data: bytes) -> Iterator[Held]:
    if _is_surely_opaque(data) and not may_move(data):
        return
    try:
        for index, (rgba, milliseconds) in enumerate(frames_of(data)):
            if index:
                content = index, milliseconds, rgba.size, digest(rgba.tobytes())
                yield Held(Extra.FRAMES, content, is_frame=True)
            elif rgba.getchannel("A").getextrema() != (255, 255):
                yield Held(Extra.TRANSPARENCY, digest(rgba.tobytes()), is_frame=True)
    except Exception:
        if may_move(data):
            yield Held(Extra.FRAMES, digest(data))
        raise


def _jpeg(data: bytes) -> Iterator[Held]:
    at, has_index = 0, False
    for marker, segment, coded, *_ in segments(data):
        at, body = data.index(segment, at) + len(segment) + len(coded), segment[4:]
        has_index |= body.startswith(b"MPF\0")
        if marker == 0xFE:
            yield from comment_fields(body)
        elif body.startswith(_XMP_SEGMENT):
            yield from xmp_fields(body.removeprefix(_XMP_SEGMENT))
        elif marker == 0xE1 and body.startswith((b"II*", b"MM\0*")):  # EXIF without its mark.
            yield from exif_fields(body)
        elif body.startswith(b"Photoshop 3.0\0"):
            continue
        elif 0xE0 <= marker <= 0xEF and not body.startswith(_TECHNICAL_SEGMENTS):
            yield from field(marker, body)
    rest = data[at:].lstrip(b"\xff").removeprefix(b"\xd9")
    yield from appended(rest, _kind_after_jpeg(data, rest, has_index))
    layout = read_layout(data, NO_LIMITS)
    if len(layout.components) == 4:
        yield Held(Extra.DEPTH, "CMYK")
    yield from profile_fields(layout.profile)
    yield from exif_fields(layout.exif)
    if b"Photoshop 3.0\0" in data[:at]:
        file = JpegImageFile(io.BytesIO(data))
        yield from iptc_fields(file)
        for code, path in file.info.get("photoshop", {}).items():
            yield from field(code, path) if code in _CLIPPING_PATHS else ()


def _kind_after_jpeg(data: bytes, rest: bytes, has_index: bool) -> Extra:
    if not rest or re.search(rb"\0\0\0.ftyp", rest, re.DOTALL):  # A motion photo's video.
        return Extra.APPENDED
    if _MAP_MARKS.search(data):
        return Extra.MAPS
    if not has_index:
        return Extra.APPENDED
    index: Any = JpegImageFile(io.BytesIO(data))._getmp()
    types = [each["Attribute"]["MPType"] for each in index[0xB002][1:]]
    return Extra.MAPS if all("Thumbnail" in each for each in types) else Extra.FRAMES


def _chunk(kind: bytes, value: bytes) -> Iterator[Held]:
    """Of a PNG or a WebP. A PNG's text goes by its key."""
    if kind in (b"eXIf", b"EXIF"):
        yield from exif_fields(value)
    elif kind in (b"XML:com.adobe.xmp", b"XMP "):
        yield from xmp_fields(value)
    elif kind in (b"iCCP", b"ICCP"):
        yield from profile_fields(value)
    elif kind.lower() == b"comment":
        yield from comment_fields(value)
    elif not _TECHNICAL_TEXT.fullmatch(kind):
        yield from field(kind, value)


def _png(data: bytes) -> Iterator[Held]:
    at, room = 8, MOST_PIXELS
    for kind, chunk in png_chunks(data):
        at += len(chunk)
        if kind in (b"tEXt", b"zTXt", b"iTXt", b"iCCP"):
            body = bytes(chunk[8:-4])
            key = body.partition(b"\0")[0]
            value = chunk_value(kind + body[len(key) :])
            if (room := room - len(value)) < 0:
                raise ValueError("too much text")
            # What could not be unpacked is compared as it stands.
            is_unread = not value and len(body) > len(key) + 16
            yield from (
                field(kind, body) if is_unread else _chunk(kind if kind == b"iCCP" else key, value)
            )
        elif not _TECHNICAL_CHUNKS.fullmatch(kind):
            yield from _chunk(kind, bytes(chunk[8:-4]))
    yield from appended(data[at:])
    if data[24] == 16:
        yield _deep_png(data)


def _deep_png(data: bytes) -> Held:
    high, low = (PngImageFile(io.BytesIO(data)) for _ in range(2))
    if high.mode == "I;16" and not may_move(data):
        return held_samples(Extra.DEPTH, 0, np.asarray(high))
    if data[25] == 4 or may_move(data):
        return Held(Extra.DEPTH, digest(data))
    low.tile = [each._replace(args=f"{low.mode};16L") for each in low.tile]
    return held_samples(Extra.DEPTH, 0, both_bytes(high, low))


def _webp(data: bytes) -> Iterator[Held]:
    end = 8 + int.from_bytes(data[4:8], "little")
    for kind, value in webp_chunks(data[:end], 12).items():
        if not _TECHNICAL_CHUNKS.fullmatch(kind):
            yield from _chunk(kind, value)
    yield from appended(data[end:])


class _Watched(io.BytesIO):
    """Notes how far it has been read."""

    furthest = 0

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self.furthest = max(self.furthest, self.tell())
        return data


def _gif(data: bytes) -> Iterator[Held]:
    file = GifImageFile(stream := _Watched(data))
    yield from comment_fields(file.info.get("comment", b""))
    if packet := _XMP_PACKET.search(data):
        yield from xmp_fields(packet[0])
    # Counting them reads to the end, and decodes nothing.
    if file.n_frames:
        yield from appended(data[stream.furthest :])


def _bmp(data: bytes) -> Iterator[Held]:
    yield from appended(data[int.from_bytes(data[2:6], "little") :])


def _other_boxes(data: bytes, *usual: bytes) -> Iterator[Held]:
    for kind, start, end in boxes(data):
        if kind not in (b"ftyp", b"free", *usual):
            yield from appended(data[start:end])


def _heif(data: bytes, info: dict[Any, Any], more: dict[Extra, object]) -> Iterator[Held]:
    """What is in `more` is not decoded, so only the same coded pictures hold it too."""
    items = list(extents(data))
    if span_of(data, b"moov").stop or not 0 < sum(e.end - e.start for e in items) <= len(data):
        coded = [data]
    else:
        coded = [data[each.start : each.end] for each in items]
    if hdr_coding_of(data, info.get("icc_profile")):
        more[Extra.DEPTH] = True
    for kind in filter(more.get, more):
        yield Held(kind, tuple(map(digest, coded)))
    yield from _other_boxes(data, b"meta", b"mdat", b"moov")
    yield from profile_fields(info.get("icc_profile"))
    yield from exif_fields(info.get("exif") or b"")
    yield from xmp_fields(info.get("xmp") or b"")
    for block in info.get("metadata", ()):
        yield from field(block["type"], block["data"])


def _heic(data: bytes) -> Iterator[Held]:
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data))
    more = {
        Extra.FRAMES: len(file) > 1 or span_of(data, b"moov").stop,
        Extra.MAPS: file.info.get("depth_images") or file.info.get("aux") or _has_gain_map(data),
        Extra.DEPTH: file.info["bit_depth"] > 8,
    }
    yield from _heif(data, file.info, more)


def _avif(data: bytes) -> Iterator[Held]:
    from PIL.AvifImagePlugin import AvifImageFile

    file = AvifImageFile(io.BytesIO(data))
    # Pillow shows only the main picture. Tiles pass for further ones, which only keeps a copy.
    has_others = len(list(extents(data))) > 1 + file.has_transparency_data
    more: dict[Extra, object] = {
        Extra.MAPS if _has_gain_map(data) else Extra.FRAMES: has_others,
        Extra.DEPTH: _DEEP_AV1.search(data),
    }
    yield from _heif(data, file.info, more)


def _has_gain_map(data: bytes) -> bool:
    return b"tmap" in data[span_of(data, b"meta")]


def _jpeg2000(data: bytes) -> Iterator[Held]:
    start = data.index(b"\xff\x4f\xff\x51")
    bands, bits = int.from_bytes(data[start + 40 : start + 42]), 1 + (data[start + 42] & 127)
    if bits > 8 or bands > 3:
        yield Held(Extra.DEPTH, digest(data[start:]))
    if start:
        yield from _other_boxes(data, b"jP  ", b"jp2h", b"jp2c")


_READERS: dict[str | None, Callable[[bytes], Iterator[Held]]] = {
    "JPEG": _jpeg,
    "PNG": _png,
    "WebP": _webp,
    "GIF": _gif,
    "BMP": _bmp,
    "TIFF": held_in_tiff,
    "AVIF": _avif,
    "HEIC": _heic,
    "JPEG 2000": _jpeg2000,
}

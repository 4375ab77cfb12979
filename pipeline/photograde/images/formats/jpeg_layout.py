"""Walks a JPEG's markers, to part what the decoder needs from the metadata."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from photograde.images.formats.base import corrupt, truncated, unsupported
from photograde.images.limits import Limits
from photograde.wording import counted

_START, _END, _SCAN, _COMMENT = 0xD8, 0xD9, 0xDA, 0xFE
_INTERVAL, LOSSLESS = 0xDD, 0xC3
_TABLES = (0xC4, 0xCC, 0xDB, _INTERVAL)
# The last is JPEG-LS.
FRAMES = (0xC0, 0xC1, 0xC2, 0xC3, 0xC5, 0xC6, 0xC7, 0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF, 0xF7)
_DECODED_FRAMES = (0xC0, 0xC1, 0xC2, 0xC3, 0xC9, 0xCA)
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_MARKER_NEXT = re.compile(rb"\0*+\xff++[\xc0-\xcf\xd8\xda-\xfe]")
# Starts of segments that metadata will not contain by chance.
_LANDMARK = re.compile(
    rb"\xff(\xd8\xff|\xdb(\0[\x43\x83\x84\xc5]|\x01[\x04\x06])|[\xc0-\xc2]\0[\x0b\x11\x14]\x08"
    rb"|\xc4[\0\x01].[\0\x01\x10\x11]|\xdd\0\x04|\xe1..(Exif|http)|\xe2..ICC_|\xee..Adobe)",
    re.DOTALL,
)
# What may follow 0xFF in coded data: an escape, padding, or the code of a restart marker.
_WITHIN_A_SCAN = bytes([0, 0xFF, *range(0xD0, 0xD8)])
# Bytes that are searched together, so that a short scan does not cost a pass over the whole file.
_AT_ONCE = 2**16
# Encoders write a dozen or so. Each costs a pass over the whole picture, however short it is.
_MOST_SCANS = 500
# Segments of a wrong length. Each can cost a pass over the whole file.
_MOST_REPAIRS = 100


class _MarkerSegment(NamedTuple):
    marker: int
    content: bytes
    # Only a scan has these: its coded data, the marker after it, and the restart markers in it.
    coded: bytes | memoryview = b""
    after: int | None = None
    restarts: int = 0


@dataclass
class JpegLayout:
    frame: int = 0
    size: tuple[int, int] = (0, 0)
    components: bytes = b""
    sampling: bytes = b""
    # What the decoder reads, up to the coded data of the last scan.
    parts: list[bytes | memoryview] = field(default_factory=lambda: [b"\xff\xd8"])
    last_scan: bytes | memoryview = b""
    # The marker after the last scan; None where the file just stops.
    closed_by: int | None = None
    exif_parts: list[bytes] = field(default_factory=list)
    xmp: bytes = b""
    profile_parts: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def exif(self) -> bytes:
        return b"".join(self.exif_parts)

    @property
    def profile(self) -> bytes:
        return b"".join(part for _, part in sorted(self.profile_parts.items()))


def read_layout(data: bytes, limits: Limits) -> JpegLayout:
    """The first picture in a file. What follows it (video, gain map, more frames) is not read."""
    layout = JpegLayout()
    finished: dict[int, set[int]] = {}
    scans = interval = 0
    for marker, segment, coded, after, restarts in segments(data):
        body = segment[4:]
        if marker in FRAMES and not layout.frame:
            _read_frame(layout, marker, body, limits)
            finished = {component: set() for component in layout.components}
        elif marker == _INTERVAL:
            interval = int.from_bytes(body)
        elif marker == _SCAN:
            scans += 1
            if not layout.frame or not body or len(body) != 4 + 2 * body[0] or scans > _MOST_SCANS:
                raise corrupt("a scan's header is damaged")
            first, last, precision = body[-3:] if layout.frame in (0xC2, 0xCA) else (0, 63, 0)
            # Sequential files are counted by position, since some give all components one id.
            named = layout.components if body[0] == len(layout.components) else body[1:-3:2]
            # libjpeg would fill the missing intervals in silence.
            if interval and (restarts + 1) * interval < _units(layout, named):
                is_cut = after in (None, _END)
                raise truncated() if is_cut else corrupt("part of the picture's data is missing")
            for component in set(named) & set(finished) if precision & 15 == 0 else ():
                finished[component].update(range(first, last + 1))
            if all(len(coefficients) >= 64 for coefficients in finished.values()):
                layout.parts.append(segment)
                layout.last_scan, layout.closed_by = coded, after
                return layout
        elif marker not in _TABLES and not _read_metadata(layout, marker, body):
            continue
        layout.parts += segment, coded
    raise truncated()


def _read_frame(layout: JpegLayout, marker: int, body: bytes, limits: Limits) -> None:
    if len(body) < 6 or len(body) != 6 + 3 * body[5]:
        raise corrupt("the frame's header is damaged")
    bits, height, width, count = struct.unpack_from(">BHHB", body)
    limits.check_pixels(width, height)
    if not width or not height or not 2 <= bits <= 16:
        raise corrupt("the frame's header is damaged")
    if marker not in _DECODED_FRAMES:
        raise unsupported("hierarchical JPEG or JPEG-LS")
    if bits != 8 or count not in (1, 3, 4):
        raise unsupported(f"JPEG with {counted(count, 'channel')} of {counted(bits, 'bit')}")
    layout.frame, layout.size, layout.components = marker, (width, height), body[6::3]
    layout.sampling = body[7::3]


def _units(layout: JpegLayout, named: bytes) -> int:
    """How many minimum coded units a scan of these components holds."""
    own = layout.sampling[layout.components.find(named)] if len(named) == 1 else 0x11
    units = 1
    for side, shift in zip(layout.size, (4, 0), strict=True):
        widest = max(1, *(each >> shift & 15 for each in layout.sampling))
        block = widest * (1 if layout.frame == LOSSLESS else 8)
        units *= -(-side * (own >> shift & 15) // block)
    return units


def _read_metadata(layout: JpegLayout, marker: int, body: bytes) -> bool:
    """Returns whether the decoder needs the segment: two of them say how colour is coded."""
    if marker == 0xE1 and body.startswith(b"Exif\0"):
        layout.exif_parts.append(body[6:])
    elif marker == 0xE1 and body.startswith(b"http://ns.adobe.com/xap/1.0/"):
        layout.xmp = body
    elif marker == 0xE2 and body.startswith(b"ICC_PROFILE\0"):
        layout.profile_parts.setdefault(body[12:13], body[14:])
    return (marker, body[:5]) in ((0xE0, b"JFIF\0"), (0xEE, b"Adobe"))


def segments(data: bytes) -> Iterator[_MarkerSegment]:
    at, repairs = 2, 0
    while match := _MARKER.search(data, at):
        start = match.start()
        marker = data[start + 1]
        if marker == _END:
            return
        if marker == _START:
            # A thumbnail that has spilled out of its segment, unless the marker is just doubled.
            at = start + 2 if start == 2 else data.find(b"\xff\xd9", start) + 2
            if at < start:
                return
            continue
        at = start + 2 + max(2, int.from_bytes(data[start + 2 : start + 4]))
        is_metadata = 0xE0 <= marker <= 0xEF or marker == _COMMENT
        if is_metadata and not _MARKER_NEXT.match(data, at):
            # Its length is wrong, or junk follows it.
            if (repairs := repairs + 1) > _MOST_REPAIRS:
                raise corrupt("the lengths of its segments are wrong")
            landmark = _LANDMARK.search(data, at, at + 16) or _LANDMARK.search(data, start + 4)
            if not landmark:
                return
            if marker in (0xE1, 0xE2):
                yield _MarkerSegment(marker, data[start : landmark.start()])
            at = landmark.start()
        elif at > len(data):
            return
        elif marker == _SCAN:
            end, restarts = _end_of_scan(data, at)
            after = data[end + 1] if end < len(data) else None
            yield _MarkerSegment(marker, data[start:at], memoryview(data)[at:end], after, restarts)
            at = end
        else:
            yield _MarkerSegment(marker, data[start:at])


def _end_of_scan(data: bytes, start: int) -> tuple[int, int]:
    """Where the next marker is, and how many restart markers come before it."""
    restarts, every = 0, np.frombuffer(data, np.uint8)
    for first in range(start, len(data) - 1, _AT_ONCE):
        part = every[first : first + _AT_ONCE + 1]
        [places] = (part[:-1] == 0xFF).nonzero()
        codes = part[1:][places].tobytes()
        count = len(codes) - len(codes.lstrip(_WITHIN_A_SCAN))
        restarts += len(codes[:count].translate(None, b"\0\xff"))
        if count < len(codes):
            return first + int(places[count]), restarts
    return len(data), restarts

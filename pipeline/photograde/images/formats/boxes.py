"""The boxes of which AVIF, HEIC and JPEG 2000 files are made."""

import struct
from collections.abc import Iterator


def boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    at = 0
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if length == 1:
            length = int.from_bytes(data[at + 8 : at + 16])
        end = at + length if length >= 8 else len(data)
        yield kind, at, end
        at = end


def span_of(data: bytes, wanted: bytes) -> slice:
    return next((slice(at, end) for kind, at, end in boxes(data) if kind == wanted), slice(0, 0))

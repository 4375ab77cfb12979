"""Decodes a WebP's first frame."""

import struct
from collections.abc import Callable

from PIL import Image

from photograde.images.formats.base import StoredPixels, corrupt, truncated
from photograde.images.formats.tags import orientation_in
from photograde.images.limits import Limits

_Chunks = dict[bytes, bytes]
_COLOUR = (b"VP8 ", b"VP8L")
_CODED = (*_COLOUR, b"ALPH")
_PIXEL_CHUNKS = (b"VP8X", b"ANIM", b"ANMF", *_CODED)
_ALPHA_AND_ANIMATION = 0x12
_FRAME_HEADER = 16
# More than libwebp reads ahead.
_AHEAD = 16
# Zeros with which an encoder may finish.
_FLUSHED = 4
_MOST_PADDING = 2**26


def check_webp_size(data: bytes, limits: Limits) -> None:
    kind = data[12:16]
    if kind == b"VP8X":
        limits.check_pixels(*(1 + int.from_bytes(data[at : at + 3], "little") for at in (24, 27)))
    elif kind == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        limits.check_pixels(1 + (bits & 0x3FFF), 1 + (bits >> 14 & 0x3FFF))
    elif kind == b"VP8 ":
        limits.check_pixels(*(side & 0x3FFF for side in struct.unpack_from("<HH", data, 26)))


def read_webp(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_webp_size(data, limits)
    chunks = webp_chunks(data, 12)
    if chunks.keys().isdisjoint((*_COLOUR, b"ANMF")):
        raise truncated()
    if header := chunks.get(b"VP8X"):
        chunks[b"VP8X"] = bytes([header[0] & _ALPHA_AND_ANIMATION]) + header[1:]
    image = _decode(chunks)
    if image is None:
        # libwebp gives no cause. If more data of any kind would do, there was too little.
        padding = bytes(min(_MOST_PADDING, 2**20 + 100 * len(data)))
        if _decode(_changed(chunks, lambda coded: coded + padding, _CODED)):
            raise truncated()
        raise corrupt("the picture's data is damaged")
    if _ends_in_padding(chunks):
        raise truncated()
    exif, xmp, profile = (chunks.get(kind, b"") for kind in (b"EXIF", b"XMP ", b"ICCP"))
    return StoredPixels(image, image.size, orientation_in(exif, xmp), profile)


def webp_chunks(data: bytes, at: int) -> _Chunks:
    """The first of each kind."""
    chunks: _Chunks = {}
    while at + 8 <= len(data):
        kind, length = struct.unpack_from("<4sI", data, at)
        if at + 8 + length > len(data):
            break
        chunks.setdefault(kind, data[at + 8 : at + 8 + length])
        at += 8 + length + length % 2
    return chunks


def _joined(chunks: _Chunks) -> bytes:
    """With no metadata for libwebp to trip over."""
    return b"".join(
        part
        for kind, body in chunks.items()
        if kind in _PIXEL_CHUNKS
        for part in (kind, struct.pack("<I", len(body)), body, bytes(len(body) % 2))
    )


def _changed(
    chunks: _Chunks, change: Callable[[bytes], bytes], kinds: tuple[bytes, ...]
) -> _Chunks:
    changed = {kind: change(body) if kind in kinds else body for kind, body in chunks.items()}
    if frame := chunks.get(b"ANMF"):
        inner = {
            kind: body for kind, body in webp_chunks(frame, _FRAME_HEADER).items() if kind in _CODED
        }
        changed[b"ANMF"] = frame[:_FRAME_HEADER] + _joined(_changed(inner, change, kinds))
    return changed


def _ends_in_padding(chunks: _Chunks) -> bool:
    """Zeros fill an unfinished download. Real ones are needed to the last, or not at all."""
    zeros = bytes(2 * _AHEAD)
    if not any(chunks.get(kind, b"").endswith(zeros) for kind in (*_COLOUR, b"ANMF")):
        return False
    if _decode(_changed(chunks, lambda coded: coded.rstrip(b"\0") + bytes(_FLUSHED), _COLOUR)):
        return False
    return _decode(_changed(chunks, lambda coded: coded[:-_AHEAD], _COLOUR)) is not None


def _decode(chunks: _Chunks) -> Image.Image | None:
    from PIL import _webp

    body = _joined(chunks)
    try:
        decoder = _webp.WebPAnimDecoder(b"RIFF" + struct.pack("<I", len(body) + 4) + b"WEBP" + body)
        native, *_, raw_mode = decoder.get_info()
        pixels = decoder.get_next()[0]
    except OSError:
        return None
    return Image.frombytes(
        "RGB" if raw_mode == "RGBX" else raw_mode, native, pixels, "raw", raw_mode
    )

"""Decodes WebP, GIF and BMP."""

import io
import struct

from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile

from photograde.images.limits import Limits
from photograde.images.stored import Stored, load_strictly, truncated, unsupported
from photograde.images.tags import orientation_in

_WEBP_PIXEL_CHUNKS = (b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF")
_WEBP_ALPHA_AND_ANIMATION = 0x12


def check_webp_size(data: bytes, limits: Limits) -> None:
    kind = data[12:16]
    if kind == b"VP8X":
        limits.check_pixels(*(1 + int.from_bytes(data[at : at + 3], "little") for at in (24, 27)))
    elif kind == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        limits.check_pixels(1 + (bits & 0x3FFF), 1 + (bits >> 14 & 0x3FFF))
    elif kind == b"VP8 ":
        limits.check_pixels(*(side & 0x3FFF for side in struct.unpack_from("<HH", data, 26)))


def read_webp(data: bytes, size: int | None, limits: Limits) -> Stored:
    # Pillow's plugin obeys MAX_IMAGE_PIXELS, so its decoder is called directly.
    from PIL import _webp

    check_webp_size(data, limits)
    chunks: dict[bytes, bytes] = {}
    at = 12
    while at + 8 <= len(data):
        kind, length = struct.unpack_from("<4sI", data, at)
        if at + 8 + length > len(data):
            break
        end = at + 8 + length + length % 2
        chunks.setdefault(kind, data[at:end].ljust(end - at, b"\0"))
        at = end
    if chunks.keys().isdisjoint((b"VP8 ", b"VP8L", b"ANMF")):
        raise truncated()
    if header := chunks.get(b"VP8X"):
        chunks[b"VP8X"] = header[:8] + bytes([header[8] & _WEBP_ALPHA_AND_ANIMATION]) + header[9:]
    # The first frame alone, with no metadata for libwebp to trip over.
    body = b"".join(chunk for kind, chunk in chunks.items() if kind in _WEBP_PIXEL_CHUNKS)
    decoder = _webp.WebPAnimDecoder(b"RIFF" + struct.pack("<I", len(body) + 4) + b"WEBP" + body)
    native, *_, raw_mode = decoder.get_info()
    mode = "RGB" if raw_mode == "RGBX" else raw_mode
    image = Image.frombytes(mode, native, decoder.get_next()[0], "raw", raw_mode)
    exif, xmp, profile = (chunks.get(kind, b"")[8:] for kind in (b"EXIF", b"XMP ", b"ICCP"))
    return Stored(image, native, orientation_in(exif, xmp), profile)


def check_gif_size(data: bytes, limits: Limits) -> None:
    limits.check_pixels(*struct.unpack_from("<HH", data, 6))


def read_gif(data: bytes, size: int | None, limits: Limits) -> Stored:
    check_gif_size(data, limits)
    stream = io.BytesIO(data)
    try:
        file = GifImageFile(stream)
    except (SyntaxError, ValueError):
        if stream.tell() >= len(data):
            raise truncated() from None
        raise
    limits.check_pixels(*file.size)
    return Stored(load_strictly(file), file.size)


def check_bmp_size(data: bytes, limits: Limits) -> None:
    width, height = struct.unpack_from("<HH" if data[14] == 12 else "<ii", data, 18)
    limits.check_pixels(abs(width), abs(height))


def read_bmp(data: bytes, size: int | None, limits: Limits) -> Stored:
    check_bmp_size(data, limits)
    if len(data) <= struct.unpack_from("<I", data, 10)[0]:
        raise truncated()
    try:
        file = BmpImageFile(io.BytesIO(data))
    except OSError as error:
        if str(error).startswith("Unsupported"):
            raise unsupported("this variant of BMP") from None
        raise
    limits.check_pixels(*file.size)
    profile = None
    if data[14] == 124 and data[70:74] == b"DEBM":
        at, length = struct.unpack_from("<II", data, 126)
        profile = data[14 + at : 14 + at + length]
    return Stored(load_strictly(file), file.size, profile=profile)

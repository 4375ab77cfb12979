"""Decodes GIF and BMP."""

import io
import struct

from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile

from photograde.images.formats.base import StoredPixels, load_strictly, truncated, unsupported
from photograde.images.limits import Limits


def check_gif_size(data: bytes, limits: Limits) -> None:
    limits.check_pixels(*struct.unpack_from("<HH", data, 6))


def read_gif(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_gif_size(data, limits)
    stream = io.BytesIO(data)
    try:
        file = GifImageFile(stream)
    except (SyntaxError, ValueError):
        if stream.tell() >= len(data):
            raise truncated() from None
        raise
    limits.check_pixels(*file.size)
    # Pillow would read on past the frame's last block, and take the next frame for the rest.
    at = file.tile[0].offset if file.tile else len(data)
    while at < len(data) and data[at]:
        at += 1 + data[at]
    stream.truncate(at + 1)
    return StoredPixels(load_strictly(file), file.size)


def check_bmp_size(data: bytes, limits: Limits) -> None:
    width, height = struct.unpack_from("<HH" if data[14] == 12 else "<ii", data, 18)
    limits.check_pixels(abs(width), abs(height))


def read_bmp(data: bytes, size: int | None, limits: Limits) -> StoredPixels:
    check_bmp_size(data, limits)
    if len(data) <= struct.unpack_from("<I", data, 10)[0]:
        raise truncated()
    stream = io.BytesIO(data)
    try:
        file = BmpImageFile(stream)
    except OSError as error:
        if str(error).startswith("Unsupported"):
            raise unsupported("this variant of BMP") from None
        raise
    limits.check_pixels(*file.size)
    profile = None
    if data[14] == 124 and data[70:74] == b"DEBM":
        at, length = struct.unpack_from("<II", data, 126)
        profile = data[14 + at : 14 + at + length]
        if profile[36:40] == b"acsp" and 14 + at > file.tile[0].offset:
            stream.truncate(14 + at)  # Or it would be taken for missing rows.
    return StoredPixels(load_strictly(file), file.size, profile=profile)

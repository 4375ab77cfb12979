"""One picture, saved in every way."""

import io
import struct
import zlib
from functools import cache

import numpy as np
import pillow_heif
import tifffile
from PIL import Image, ImageCms

from photograde.errors import ImageError
from photograde.images.decoder import decode
from photograde.images.limits import DEFAULT_LIMITS
from tests.support.photos import crop, encode

PHOTO = np.ascontiguousarray(crop(0, 96)[:64])
LOSSLESS = (
    "png",
    "webp-lossless",
    "tiff",
    "tiff-lzw",
    "bmp",
    "jp2",
    "j2k",
    "tiff-16",
    "tiff-float",
)
LOSSLESS += ("tiff-planar", "bigtiff-tiled", "apng", "tiff-pages", "tiff-cmyk", "png-opaque")


def heic(pixels, **options):
    buffer = io.BytesIO()
    pillow_heif.from_pillow(Image.fromarray(pixels)).save(buffer, **{"quality": 95} | options)
    return buffer.getvalue()


def tiff(samples, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, samples, **options)
    return buffer.getvalue()


def writers(pixels):
    image, deep = Image.fromarray(pixels), pixels.astype(np.uint16) * 257
    frames = {"save_all": True, "append_images": [Image.fromarray(~pixels)]}
    fine = {"quality": 98, "subsampling": 0}
    return {
        "jpeg": lambda: encode(image, **fine),
        "jpeg-progressive": lambda: encode(image, progressive=True, **fine),
        "jpeg-restarts": lambda: encode(image, restart_marker_blocks=3, **fine),
        "jpeg-both": lambda: encode(image, restart_marker_blocks=5, progressive=True, quality=98),
        "jpeg-cmyk": lambda: encode(image.convert("CMYK"), **fine),
        "mpo": lambda: encode(image, "MPO", **frames, **fine),
        "png": lambda: encode(image, "PNG"),
        "png-opaque": lambda: encode(image.convert("RGBA"), "PNG"),
        "apng": lambda: encode(image, "PNG", **frames),
        "webp": lambda: encode(image, "WEBP", quality=98),
        "webp-lossless": lambda: encode(image, "WEBP", lossless=True, method=0, **frames),
        "tiff": lambda: encode(image, "TIFF"),
        "tiff-lzw": lambda: encode(image, "TIFF", compression="tiff_lzw"),
        "tiff-jpeg": lambda: encode(image, "TIFF", compression="jpeg", quality=98),
        "tiff-pages": lambda: encode(image, "TIFF", **frames),
        "tiff-cmyk": lambda: encode(image.convert("CMYK"), "TIFF"),
        "tiff-16": lambda: tiff(deep, byteorder=">"),
        "tiff-float": lambda: tiff(pixels.astype(np.float32) / 255, photometric="rgb"),
        "tiff-planar": lambda: tiff(deep.transpose(2, 0, 1), photometric="rgb", planarconfig=2),
        "bigtiff-tiled": lambda: tiff(pixels, bigtiff=True, tile=(48, 48), compression="zlib"),
        "bmp": lambda: encode(image, "BMP"),
        "gif": lambda: encode(image, "GIF", **frames),
        "avif": lambda: encode(image, "AVIF", quality=98, speed=10),
        "heic": lambda: heic(pixels),
        "jp2": lambda: encode(image, "JPEG2000"),
        "j2k": lambda: encode(image, "JPEG2000", no_jp2=True, tile_size=(64, 64)),
    }


FORMATS = tuple(writers(PHOTO))


@cache
def saved(name):
    return writers(PHOTO)[name]()


def status_of(data, limits=DEFAULT_LIMITS, name=""):
    try:
        decode(data, None, limits, name)
    except ImageError as error:
        return error.status
    return "ok"


def pixels_of(data, size=None):
    return decode(data, size).pixels


def distance(first, second):
    assert first.shape == second.shape
    return np.abs(first.astype(int) - second).mean()


def exif_with(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return exif.tobytes()


def png_chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def srgb_profile():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def swapped_profile():
    """sRGB with its red and blue primaries exchanged."""
    return (
        srgb_profile().replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    )

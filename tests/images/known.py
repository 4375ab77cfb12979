"""Writes the pictures on which decoders are proved: `python -m tests.images.known`."""

from PIL import Image

from photograde.images.proof import FILES, FOLDER, known_pixels
from tests.images.dng import dng
from tests.images.files import heic
from tests.support.photos import encode


def write():
    pixels = known_pixels()
    image = Image.fromarray(pixels)
    files = {
        "JPEG": encode(image, quality=90, optimize=True),
        "PNG": encode(image, "PNG"),
        "WebP": encode(image, "WEBP", quality=90),
        "GIF": encode(image, "GIF"),
        "BMP": encode(image.quantize(4), "BMP"),
        "TIFF": encode(image, "TIFF", compression="tiff_adobe_deflate"),
        "AVIF": encode(image, "AVIF", quality=90),
        "HEIC": heic(pixels),
        "JPEG 2000": encode(image, "JPEG2000"),
        "camera raw": dng(pixels),
    }
    for format, data in files.items():
        (FOLDER / FILES[format]).write_bytes(data)


if __name__ == "__main__":
    write()

"""Writes DNG files, as a camera whose sensor sees sRGB's primaries would."""

import io

import numpy as np
import tifffile
from PIL import Image

from tests.support.photos import encode

_XYZ_TO_SRGB = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
_BAYER = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "I", 1, 65535)]


def _mosaic(pixels):
    levels = pixels / 255
    light = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
    rows, columns = np.indices(pixels.shape[:2])
    return np.rint(light[rows, columns, rows % 2 + columns % 2] * 65535).astype(np.uint16)


def dng(pixels, preview=None, orientation=1, is_jpeg=True, crop=None):
    """The preview comes first in the file, as in a camera's. `crop` is left, top, width, height."""
    camera = [
        (271, "s", 0, "Test"),
        (272, "s", 0, "Bayer"),
        (274, "H", 1, orientation),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [part for each in _XYZ_TO_SRGB for part in (each, 10000)]),
        (50728, "2I", 3, (1, 1) * 3),
        (50778, "H", 1, 21),
    ]
    sensor = _BAYER + ([(50719, "I", 2, crop[:2]), (50720, "I", 2, crop[2:])] if crop else [])
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as writer:
        if preview is None:
            sensor += camera
        else:
            options = {"subfiletype": 1, "subifds": 1, "extratags": camera, "metadata": None}
            if is_jpeg:
                strips = iter([encode(Image.fromarray(preview), quality=92)])
                options |= {"shape": preview.shape, "dtype": "u1", "rowsperstrip": len(preview)}
                # tifffile has no JPEG encoder, so the tag is set afterwards.
                writer.write(strips, compression="zlib", photometric="rgb", **options)
            else:
                writer.write(preview, **options)
        writer.write(_mosaic(pixels), photometric=32803, extratags=sensor, metadata=None)
    if preview is not None and is_jpeg:
        buffer.seek(0)
        with tifffile.TiffFile(buffer) as file:
            file.pages[0].tags["Compression"].overwrite(7)
            file.pages[0].tags["PhotometricInterpretation"].overwrite(6)
    return buffer.getvalue()

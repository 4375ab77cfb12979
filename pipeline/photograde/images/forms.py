"""Pixels in either of their two forms. Going from one to the other is a copy, so it is put off."""

import numpy as np
from PIL import Image

from photograde.images.picture import Pixels

# An array is grey or RGB, and in C order.
Raster = Image.Image | Pixels


def as_image(raster: Raster) -> Image.Image:
    return Image.fromarray(raster) if isinstance(raster, np.ndarray) else raster


def size_of(raster: Raster) -> tuple[int, int]:
    """The width and the height."""
    return (raster.shape[1], raster.shape[0]) if isinstance(raster, np.ndarray) else raster.size


def mode_of(raster: Raster) -> str:
    if isinstance(raster, np.ndarray):
        return "L" if raster.ndim == 2 else "RGB"
    return raster.mode

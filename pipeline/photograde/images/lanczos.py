"""Lanczos resampling, across and then down."""

import numpy as np
from PIL import Image

from photograde.images.picture import Pixels
from photograde.jit.switch import sped_up_by


@sped_up_by("kernels.lanczos")
def resample(pixels: Pixels, size: tuple[int, int], extent: tuple[float, float]) -> Pixels:
    """The top left `extent`, which may end inside the last pixel, at this width and height."""
    # One pass at a time: Pillow would take the rows of a very tall picture first.
    image = Image.fromarray(pixels)
    narrow = image.resize(
        (size[0], image.height), Image.Resampling.LANCZOS, (0, 0, extent[0], image.height)
    )
    return np.asarray(narrow.resize(size, Image.Resampling.LANCZOS, (0, 0, size[0], extent[1])))

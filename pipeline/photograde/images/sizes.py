"""The viewing size: a photo as a person sees it on a screen."""

import numpy as np

from photograde.images.forms import Raster, as_image, size_of
from photograde.images.lanczos import resample

VIEWING_SIZE = 512
# A photo a little under the viewing size is left alone, since resampling would hide its damage.
_ENLARGE_TO = 0.75
# Keeps a thin strip from being enlarged into a huge picture.
_LONGEST_ENLARGED = 8


def viewed_size(width: int, height: int, size: int | None) -> tuple[int, int]:
    """The dimensions at which a photo is measured for a short side of `size` (None: native)."""
    if size is None:
        return width, height
    short, long = sorted((width, height))
    if short >= size:
        zoom = size / short
    else:
        zoom = max(1.0, min(_ENLARGE_TO * size / short, _LONGEST_ENLARGED * size / long))
    return max(1, round(width * zoom)), max(1, round(height * zoom))


def reduction(width: int, height: int, size: int | None) -> int:
    """The largest of 1, 2, 4 and 8 that a photo can be divided by and still cover `size`."""
    if size is None:
        return 1
    return next((factor for factor in (8, 4, 2) if min(width, height) >= size * factor), 1)


def to_size(image: Raster, native: tuple[int, int], size: int | None) -> Raster:
    """Resize an image that is `native` in size, or that its decoder has already reduced.

    Every format takes the two steps that a JPEG does, averaging by a power of two and then
    Lanczos, so that one picture gives the same pixels however it was saved.
    """
    target = viewed_size(*native, size)
    factor = reduction(*native, size)
    if factor > 1 and size_of(image) == native:
        image = as_image(image).reduce(factor)
    if size_of(image) == target:
        return image
    return resample(np.asarray(image), target, (native[0] / factor, native[1] / factor))

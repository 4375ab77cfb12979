"""Samples of any depth to 8 bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Pixels

# Resampling and sharpening leave floats slightly outside their range.
OVERSHOOT = 0.02
# Floats that stay below this are light with highlights above white, and not a very dark 0 to 255.
_BRIGHTEST_HIGHLIGHT = 16


def to_bytes(samples: NDArray[Any]) -> Pixels:
    """Unsigned integers span their type. Other samples get the usual range that holds them all."""
    if samples.dtype.kind == "u" and (samples.itemsize <= 2 or samples.max() > 65535):
        # The top byte, which is also what Pillow keeps of 16-bit colour.
        top: Pixels = (samples >> 8 * (samples.itemsize - 1)).astype(np.uint8)
        return top
    finite = np.isfinite(samples)
    low = float(samples.min(where=finite, initial=0))
    high = float(samples.max(where=finite, initial=0))
    whites = (1, 255, 65535) if high > _BRIGHTEST_HIGHLIGHT or samples.dtype.kind != "f" else (1,)
    if samples.dtype.kind == "i" and samples.itemsize == 2 and high > 255:
        whites = (32767,)
    white = next((each for each in whites if high <= each * (1 + OVERSHOOT)), high)
    return rescale(samples, low if low < -OVERSHOOT * white else 0, white)


def rescale(samples: NDArray[Any], black: float, white: float) -> Pixels:
    pixels = np.empty(samples.shape, np.uint8)
    with np.errstate(all="ignore"):
        # In bands, so that a large picture is never held as float64.
        for top in range(0, len(samples), 256):
            band = (samples[top : top + 256].astype(np.float64) - black) * (255 / (white - black))
            pixels[top : top + 256] = np.rint(np.nan_to_num(band).clip(0, 255))
    return pixels

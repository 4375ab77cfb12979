"""Decoded pixels, in the one form that every feature set reads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Picture:
    """An upright 8-bit sRGB picture.

    `pixels` is C-contiguous, read-only, and (rows, columns) for grey or (rows, columns, 3) for
    colour. `width` and `height` are those of the photo as displayed, before any resizing.
    """

    pixels: Pixels
    width: int
    height: int

    def __post_init__(self) -> None:
        # One array type means that each kernel is compiled once.
        pixels = np.ascontiguousarray(self.pixels).view()
        pixels.flags.writeable = False
        object.__setattr__(self, "pixels", pixels)

    @classmethod
    def of(cls, pixels: Pixels) -> "Picture":
        """Wrap pixels that were not resized."""
        return cls(pixels, width=pixels.shape[1], height=pixels.shape[0])

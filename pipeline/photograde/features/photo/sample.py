"""A sample of a picture's rows and columns."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.images.picture import Pixels
from photograde.jit.tracing import Lanes, span, traced
from photograde.jit.tracing.kernels import Bytes2, Ints1

# This many rows are sampled, and as many columns.
_LINES = 32


class Sample(NamedTuple):
    """Each is (line, pixel, channel), in RGB."""

    rows: Pixels
    columns: Pixels

    @classmethod
    def of(cls, rgb: Pixels) -> "Sample":
        """The same lines are taken from a mirrored or turned photo."""
        height, width, _ = rgb.shape
        columns = np.empty((_LINES, height, 3), np.uint8)
        _take_columns(rgb.reshape(height, -1), _places(width), columns.reshape(_LINES, -1))
        return cls(rgb.take(_places(height), axis=0), columns)


@lru_cache(256)
def _places(side: int) -> NDArray[np.int32]:
    half = ((np.arange(_LINES // 2) + 0.5) * side / _LINES).astype(np.int32)
    # Spread over JPEG's grid of 8, with which an even spacing could keep step.
    half += np.arange(len(half)) * 3 % 8 * side // 512
    return np.concatenate([half, side - 1 - half])


@traced
def _take_columns(rgb: Bytes2, places: Ints1, taken: Bytes2) -> None:
    for row in span(rgb.shape[0]):
        for number in span(places.length):
            taken[number, Lanes(3 * row, 3)] = rgb[row, Lanes(3 * places[number], 3)]

"""Copies of a picture's pixels in another layout."""

import numpy as np
from numpy.typing import NDArray

from photograde.features.photo.survey import LINES
from photograde.images.picture import Pixels
from photograde.jit.tracing import Lanes, span, sweep, traced
from photograde.jit.tracing.kernels import Bytes1, Bytes2, Ints1


def in_colour(pixels: Pixels) -> Pixels:
    if pixels.ndim == 3:
        return pixels
    rgb = np.empty((*pixels.shape, 3), np.uint8)
    _triple(pixels.reshape(-1), rgb.reshape(-1))
    return rgb


@traced
def _triple(levels: Bytes1, rgb: Bytes1) -> None:
    for run in sweep(levels.length, 16):
        grey = levels[run]
        tripled = [lane // 3 for lane in range(3 * run.lanes)]
        rgb[run.times(3)] = grey.pick(tripled) if run.lanes > 1 else grey


def columns_of(rgb: Pixels, places: NDArray[np.int32]) -> Pixels:
    columns = np.empty((LINES, len(rgb), 3), np.uint8)
    _take_columns(rgb.reshape(len(rgb), -1), places, columns.reshape(LINES, -1))
    return columns


@traced
def _take_columns(rgb: Bytes2, places: Ints1, taken: Bytes2) -> None:
    for row in span(rgb.shape[0]):
        for number in span(places.length):
            taken[number, Lanes(3 * row, 3)] = rgb[row, Lanes(3 * places[number], 3)]

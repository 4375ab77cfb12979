"""Tells a sensor's 10, 12 or 14 bits in a 16-bit file from a 16-bit photo that is dark."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FULL = 65535
# The widest span of a thermal camera's counts, and the lowest base that they stand on.
THERMAL = 4096
_WHITES = (1023, 4095, 16383)
# Dead and hot pixels, as a share of all.
_STRAY = 1e-4
# An ordinary exposure's brightest and median values reach these shares of white.
_BRIGHTEST, _MEDIAN = 0.85, 0.15
_DARK = "taken as a dark 16-bit photo, though its values would fit {} bits"


class LevelRange(NamedTuple):
    black: int = 0
    white: int = FULL
    note: str | None = None


def span_of_values(samples: NDArray[Any], declared: int | None, is_finished: bool) -> LevelRange:
    """`declared` is the file's own white. One that `is_finished` names its colour space."""
    counts = sum(np.bincount(row.ravel(), minlength=FULL + 1) for row in _bands(samples))
    levels, shares = np.flatnonzero(counts), np.cumsum(counts) / samples.size
    low, median, high = np.searchsorted(shares, (_STRAY, 0.5, 1 - _STRAY)).tolist()
    brightest, step = int(levels[-1]), np.median(np.diff(levels)) if len(levels) > 1 else FULL
    if step >= 256:  # 8 bits, widened as they should be.
        return LevelRange()
    if declared and brightest <= declared < FULL:
        # PNG asks for the declared bits to be the top ones, and then the lowest are empty.
        if (spare := (FULL + 1) // (declared + 1)) > 2 and (levels % spare <= 1).all():
            return LevelRange(note=_DARK.format(declared.bit_length()))
        return _scaled(declared, "as the file declares")
    is_raised = low >= max(THERMAL, 3 * (high - low)) and 0 < high - low <= THERMAL
    if is_raised and samples.shape[2] == 1 and not is_finished:
        return LevelRange(low, high, f"a narrow range, {low} to {high} of {FULL}, was stretched")
    whites = [each for each in _WHITES if each >= brightest]
    if not whites or brightest < 256:
        return LevelRange()
    if brightest == (white := whites[0]):
        return _scaled(white, "since they stop exactly there")
    if is_finished or declared == FULL:
        return LevelRange()
    for each in whites:
        # The only levels that 8 bits can give, whether they were scaled or shifted.
        for gap in (each / 255, (each + 1) / 256):
            if step < 1.5 * gap and np.abs(levels - np.rint(levels / gap) * gap).max() < 1:
                return _scaled(each, "since their steps fit that range")
    # Dimming leaves gaps between levels, and piles burnt-out highlights up short of white.
    below, near = shares[[int(0.97 * brightest), int(0.985 * brightest)]]
    is_dimmed = step > 1 or 1 - near > max(near - below, 5 * _STRAY)
    if not is_dimmed and brightest >= _BRIGHTEST * white and median >= _MEDIAN * white:
        return _scaled(white, "though it may instead be a dark 16-bit photo")
    return LevelRange(note=_DARK.format(white.bit_length()))


def _scaled(white: int, why: str) -> LevelRange:
    return LevelRange(
        0, white, f"{white.bit_length()}-bit values were scaled from 0 to {white}, {why}"
    )


def _bands(samples: NDArray[Any]) -> list[NDArray[Any]]:
    """`bincount` copies what it is given, at eight bytes a value."""
    return [samples[top : top + 256] for top in range(0, len(samples), 256)]

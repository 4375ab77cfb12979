"""Mean-subtracted, contrast-normalised (MSCN) coefficients, one row at a time.

M = (I - mu) / (sigma + 1), with mu and sigma taken under a 7 x 7 Gaussian window. Both are built
from differences to the window's centre and never from the levels themselves. In float32 that is
what makes I - mu exactly 0 on flat areas and ramps, and keeps sigma accurate on bright ones.

The caller owns a ring of the last `WINDOW` rows and decides what lies outside the picture: row r
sits in slot r % WINDOW, between margins of `RADIUS` columns.
"""

import math

import numpy as np

from photograde.features.kernels.grey import Floats, Plane
from photograde.jit import kernel

RADIUS = 3
WINDOW = 2 * RADIUS + 1

_BELL = [math.exp(-(i**2) / (2 * (7 / 6) ** 2)) for i in range(-RADIUS, RADIUS + 1)]
_W0, _W1, _W2, _W3 = (np.float32(height / sum(_BELL)) for height in _BELL[RADIUS:])

# The fits count samples by sign, so what is only rounding noise must be 0. Where differences
# cancel, as on a saddle or at the corner of JPEG blocks, the noise grows with the local contrast.
_FLAT = np.float32(1e-9)
_FLAT_PER_SIGMA = np.float32(2e-7)
_ZERO, _ONE = np.float32(0), np.float32(1)


def workspace(columns: int) -> tuple[Floats, Floats]:
    """A ring of zeros, and the scratch rows that `mscn_row` needs."""
    padded = columns + 2 * RADIUS
    return np.zeros((WINDOW, padded), np.float32), np.empty((2, padded), np.float32)


@kernel
def load_row_or_zeros(plane: Plane, row: int, ring: Floats) -> None:
    """Put a row in its slot, or zeros if it is outside the plane. The margins stay as they are."""
    slot = ring[row % WINDOW]
    if 0 <= row < plane.shape[0]:
        levels = plane[row]
        for c in range(levels.size):
            slot[c + RADIUS] = levels[c]
    else:
        for c in range(slot.size):
            slot[c] = _ZERO


@kernel
def mscn_row(ring: Floats, row: int, scratch: Floats, out: Floats) -> None:
    """Write a row's coefficients to `out`, once the ring holds rows row - 3 to row + 3."""
    level = ring[row % WINDOW]
    up1, down1 = ring[(row - 1) % WINDOW], ring[(row + 1) % WINDOW]
    up2, down2 = ring[(row - 2) % WINDOW], ring[(row + 2) % WINDOW]
    up3, down3 = ring[(row - 3) % WINDOW], ring[(row + 3) % WINDOW]

    # Down each column of the window: its mean less its middle level, and its variance.
    shift, variance = scratch[0], scratch[1]
    for c in range(level.size):
        centre = level[c]
        a1, b1 = up1[c] - centre, down1[c] - centre
        a2, b2 = up2[c] - centre, down2[c] - centre
        a3, b3 = up3[c] - centre, down3[c] - centre
        mean = _W1 * (a1 + b1) + _W2 * (a2 + b2) + _W3 * (a3 + b3)
        square = _W1 * (a1 * a1 + b1 * b1) + _W2 * (a2 * a2 + b2 * b2) + _W3 * (a3 * a3 + b3 * b3)
        shift[c] = mean
        variance[c] = square - mean * mean

    # Across the columns: the variance within them plus the variance of their means.
    for c in range(out.size):
        centre, middle = level[c + 3], shift[c + 3]
        a1, b1 = level[c + 2] - centre + shift[c + 2], level[c + 4] - centre + shift[c + 4]
        a2, b2 = level[c + 1] - centre + shift[c + 1], level[c + 5] - centre + shift[c + 5]
        a3, b3 = level[c] - centre + shift[c], level[c + 6] - centre + shift[c + 6]
        mean = _W0 * middle + _W1 * (a1 + b1) + _W2 * (a2 + b2) + _W3 * (a3 + b3)
        square = (
            _W0 * (variance[c + 3] + middle * middle)
            + _W1 * (variance[c + 2] + a1 * a1 + (variance[c + 4] + b1 * b1))
            + _W2 * (variance[c + 1] + a2 * a2 + (variance[c + 5] + b2 * b2))
            + _W3 * (variance[c] + a3 * a3 + (variance[c + 6] + b3 * b3))
        )
        sigma = np.sqrt(abs(square - mean * mean))
        is_flat = abs(mean) < _FLAT + _FLAT_PER_SIGMA * sigma
        out[c] = (_ZERO if is_flat else -mean) / (sigma + _ONE)


@kernel
def load_row_or_edge(plane: Plane, row: int, ring: Floats) -> None:
    """Put a row in its slot. Outside the plane, margins included, the nearest level is repeated."""
    slot, levels = ring[row % WINDOW], plane[min(max(row, 0), plane.shape[0] - 1)]
    for c in range(levels.size):
        slot[c + RADIUS] = levels[c]
    for c in range(RADIUS):
        slot[c] = levels[0]
        slot[RADIUS + levels.size + c] = levels[levels.size - 1]


@kernel
def mscn_strip(plane: Plane, top: int, ring: Floats, scratch: Floats, strip: Floats) -> None:
    """Fill `strip` with the coefficients from row `top` down, repeating the plane's edges.

    Call it for each strip in turn from the top, since the ring carries over.
    """
    for row in range(top if top else -2 * RADIUS, top + len(strip)):
        load_row_or_edge(plane, row + RADIUS, ring)
        if row >= 0:
            mscn_row(ring, row, scratch, strip[row - top])

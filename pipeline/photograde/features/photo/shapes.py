"""The joint histogram of slope and bend, each relative to their energy nearby."""

from collections.abc import Sequence

import numpy as np

from photograde.features.grey import Doubles, Floats, Plane, around, laplacian, tiled
from photograde.features.photo.blocks import SCALES
from photograde.features.photo.percentiles import joined
from photograde.jit.switch import sped_up_by

BINS = 4
NAMES = tuple(f"shape_{code}_s{s}" for s in range(SCALES - 1) for code in range(BINS**2))
# Slope and bend are divided by their energy in cells of this side.
CELL = 6
# Counting is the slow part, and these two rows of each cell tell as much as all.
COUNTED_ROWS = (1, 4)
# These undo the gains of Sobel's filter and of the Laplacian, squared.
PER_SOBEL, PER_LAPLACIAN = 1 / 64, 1 / 16
# In levels. It keeps rounding in a flat cell from passing for shape.
ENERGY_FLOOR = 0.5
# The unit is the root of the cell's mean energy.
SLOPE_BINS_PER_UNIT, BEND_BINS_PER_UNIT = 2.5, 10 / 3


@sped_up_by("kernels.shapes")
def shapes(pyramid: Sequence[Plane]) -> Floats:
    """The roots of the shares, by scale and bin."""
    return np.sqrt(joined(*map(_shares, pyramid[:-1])))


def _shares(plane: Plane) -> Doubles:
    rows, columns = ((side - 2) // CELL for side in plane.shape)
    plane = plane[: rows * CELL + 2, : columns * CELL + 2]
    above, here, below = around(plane)
    main, anti = below[2] - above[0], above[2] - below[0]
    across, down = main + anti + 2 * (here[2] - here[0]), main - anti + 2 * (below[1] - above[1])
    slopes = tiled((across**2 + down**2) * PER_SOBEL, CELL)
    bends = tiled(laplacian(plane) ** 2 * PER_LAPLACIAN, CELL)
    gains = 1 / (np.sqrt((slopes + bends).mean(axis=(1, 3), keepdims=True)) + ENERGY_FLOOR)
    steep, bent = (
        np.minimum(np.sqrt(each[:, COUNTED_ROWS]) * gains * bins, BINS - 1).astype(int)
        for each, bins in ((slopes, SLOPE_BINS_PER_UNIT), (bends, BEND_BINS_PER_UNIT))
    )
    shares: Doubles = np.bincount((steep * BINS + bent).ravel(), minlength=BINS**2) / steep.size
    return shares

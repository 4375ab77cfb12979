"""Mean-subtracted, contrast-normalised (MSCN) coefficients.

M = (I - mu) / (sigma + 1), with mu and sigma taken under a 7 x 7 Gaussian window.
"""

import numpy as np
import scipy

from photograde.features.grey import Doubles, Plane

RADIUS = 3
WINDOW = 2 * RADIUS + 1

# The fits count samples by sign, so what is only rounding noise must be 0. Where differences
# cancel, as on a saddle or at the corner of JPEG blocks, the noise grows with the local contrast.
FLAT = 1e-9
FLAT_PER_SIGMA = 2e-7


def mean_and_sigma(plane: Plane, outside: str) -> tuple[Doubles, Doubles]:
    """`outside` is "constant" for zeros, or "nearest"."""
    levels = plane.astype(np.float64)
    mean, square = (
        scipy.ndimage.gaussian_filter(power, WINDOW / 6, mode=outside, radius=RADIUS)
        for power in (levels, levels**2)
    )
    return mean, np.sqrt(np.abs(square - mean**2))


def mscn(plane: Plane, outside: str) -> Doubles:
    mean, sigma = mean_and_sigma(plane, outside)
    shifts = plane - mean
    return np.where(abs(shifts) < FLAT + FLAT_PER_SIGMA * sigma, 0, shifts) / (sigma + 1)

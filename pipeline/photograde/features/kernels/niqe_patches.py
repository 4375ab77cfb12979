"""The sums of NIQE's patches, a strip at a time."""

import numpy as np

from photograde.features.fits import AGGD_SUMS, NEIGHBOURS, Sums
from photograde.features.grey import Floats, Plane
from photograde.features.kernels.mscn import mscn_strip, workspace
from photograde.jit import kernel, summing_kernel

_ZERO, _ONE = np.float32(0), np.float32(1)


def patch_sums(plane: Plane, side: int) -> Sums:
    rows, columns = plane.shape
    ring, scratch = workspace(columns)
    strip = np.empty((side, columns), np.float32)
    copies = np.ones((3, (side + 1) * side), np.float32)
    sums = np.zeros((rows // side, columns // side, 1 + len(NEIGHBOURS), AGGD_SUMS))
    for down, of_strip in enumerate(sums):
        mscn_strip(plane, down * side, ring, scratch, strip)
        _sum_patches(strip, copies, of_strip)
    return sums.reshape(-1, *sums.shape[2:])


@kernel
def _sum_patches(strip: Floats, copies: Floats, sums: Sums) -> None:
    """Gather the sums of each patch in a strip. The last of the three `copies` holds ones.

    Neighbours wrap round inside the patch. So it is copied as it is and rolled one column, each
    with its first row again at the end, and every product is then one long contiguous loop.
    """
    side = len(strip)
    area = side * side
    patch, rolled, ones = copies[0], copies[1], copies[2]
    for across in range(len(sums)):
        for row in range(side + 1):
            source, target = strip[row % side][across * side :], patch[row * side :]
            for c in range(side):
                target[c] = source[c]
        following = patch[1:]
        for i in range(following.size):
            rolled[i] = following[i]
        for start in range(0, patch.size, side):
            rolled[start + side - 1] = patch[start]

        here, right, below, below_right = patch[:area], rolled[:area], patch[side:], rolled[side:]
        _add_products(here, ones[:area], sums[across, 0])
        _add_products(here, right, sums[across, 1])
        _add_products(here, below, sums[across, 2])
        _add_products(here, below_right, sums[across, 3])
        _add_products(right, below, sums[across, 4])


@summing_kernel
def _add_products(first: Floats, second: Floats, sums: Sums) -> None:
    """Add the products of two rows of one length to the `AGGD_SUMS` sums."""
    # One row is short enough for float32; the totals over rows are float64.
    magnitude = left_square = right_square = left_count = right_count = _ZERO
    for i in range(first.size):
        product = first[i] * second[i]
        left = product if product < _ZERO else _ZERO
        right = product if product > _ZERO else _ZERO
        magnitude += abs(product)
        left_square += left * left
        right_square += right * right
        left_count += _ONE if product < _ZERO else _ZERO
        right_count += _ONE if product > _ZERO else _ZERO
    sums[0] += magnitude
    sums[1] += left_square
    sums[2] += right_square
    sums[3] += left_count
    sums[4] += right_count

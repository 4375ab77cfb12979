"""Histograms of the values in HOG descriptors, gathered without building the descriptors.

A pixel votes for two orientations, so a small cell needs only two slots for each pixel, and the
rest of its 36 entries are zeros that can be counted by subtraction. A row of cells is kept as
(slot, cell), which lets every loop over cells use SIMD.
"""

import math

import numpy as np
from numpy.typing import NDArray

from photograde.features.grey import Floats
from photograde.features.seer import BINS, EDGE, ORIENTATIONS, Norm, Shape
from photograde.jit import kernel

Orientations = NDArray[np.int32]
Codes = NDArray[np.uint16]
Tally = NDArray[np.uint32]

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
# Keeps 0 / 0 away, and is lost in rounding beside any gradient of whole numbers.
_TINY = np.float32(1e-20)
# Rows are padded to this many cells, so that no SIMD loop ends in a scalar tail.
_PADDING = 32
# Two slots are tallied at once, as 5 bits each. Neighbours take turns among copies of the table,
# or a run of equal values would wait on one counter.
_TALLY_SHAPE = (32, 32, 4)
# atan(t) / t as a polynomial in t squared, in units of one orientation (Abramowitz and Stegun).
_A0, _A1, _A2, _A3, _A4, _A5, _A6, _A7, _A8 = (
    np.float32(term * ORIENTATIONS / math.pi)
    for term in (
        *(1.0, -0.3333314528, 0.1999355085, -0.1420889944, 0.1065626393),
        *(-0.0752896400, 0.0429096138, -0.0161657367, 0.0028662257),
    )
)


class Votes:
    """For a strip of pixels, the lower of each one's two orientations and its vote for both."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows = 0
        self.orientations = np.empty((rows, columns), np.int32)
        self.lower = np.empty((rows, columns), np.float32)
        self.upper = np.empty((rows, columns), np.float32)

    def cast(self, levels: Floats) -> None:
        """`levels` are whole numbers, with a margin of one pixel round the strip."""
        self.rows = len(levels) - 2
        _vote(levels, self.orientations, self.lower, self.upper)


class CellCounter:
    """Follows one plane downwards, for the descriptors that share a cell shape."""

    def __init__(self, cell: Shape, blocks: tuple[Shape, ...], norm: Norm, columns: int) -> None:
        self._norm = np.array(norm, np.float32)
        self._cell, self._blocks = cell, np.array(blocks)
        self._rows_seen, self._across = 0, columns // cell[1]
        padded = -(-self._across // _PADDING) * _PADDING
        slots = 2 * cell[0] * cell[1]
        # Merging costs the square of the slots, so a large cell keeps all its orientations.
        slots = slots if slots <= 8 else ORIENTATIONS
        down, across = self._blocks.max(axis=0)
        # The last few rows of cells. An extra slot holds each cell's sum of squares.
        self._ring = np.zeros((down, slots + 1, padded + 16 * (across // 16 + 1)), np.float32)
        self._orientations = np.zeros((slots // 2, padded), np.int32)
        self._scales = np.empty((2, padded), np.float32)
        self._codes = np.empty(padded, np.uint16)
        self._tallies = np.zeros((len(blocks), math.prod(_TALLY_SHAPE)), np.uint32)

    def add(self, votes: Votes) -> None:
        """Every strip but the last must hold a whole number of cells."""
        rows = votes.rows // self._cell[0]
        _add_rows(
            votes.orientations,
            votes.lower,
            votes.upper,
            self._cell,
            self._blocks,
            self._norm,
            self._rows_seen,
            rows,
            self._ring,
            self._orientations,
            self._scales,
            self._codes,
            self._tallies,
        )
        self._rows_seen += rows

    def histograms(self) -> NDArray[np.float64]:
        """For each block shape, the share of the descriptor's entries in each bin."""
        pairs = self._tallies.reshape(-1, *_TALLY_SHAPE).sum(axis=3, dtype=np.int64)
        counts = pairs.sum(axis=1) + pairs.sum(axis=2)
        # A value that rounds to 1 belongs to the last bin.
        counts[:, BINS - 1] += counts[:, BINS]
        places = np.maximum((self._rows_seen, self._across) - self._blocks + 1, 0).prod(axis=1)
        lengths = np.maximum(ORIENTATIONS * self._blocks.prod(axis=1) * places, 1)
        counts[:, 0] = lengths - counts[:, 1:BINS].sum(axis=1)
        shares: NDArray[np.float64] = counts[:, :BINS] / lengths[:, None]
        return shares


@kernel
def _vote(levels: Floats, orientations: Orientations, lower: Floats, upper: Floats) -> None:
    for row in range(levels.shape[0] - 2):
        for c in range(lower.shape[1]):
            dx = levels[row + 1, c + 2] - levels[row + 1, c]
            dy = levels[row + 2, c + 1] - levels[row, c + 1]
            x, y = abs(dx), abs(dy)
            t = (x if x < y else y) / ((y if x < y else x) + _TINY)
            s = t * t
            tail = _A4 + s * (_A5 + s * (_A6 + s * (_A7 + s * _A8)))
            angle = t * (_A0 + s * (_A1 + s * (_A2 + s * (_A3 + s * tail))))
            angle = np.float32(ORIENTATIONS / 2) - angle if x < y else angle
            angle = np.float32(ORIENTATIONS) - angle if dx * dy < _ZERO else angle
            below = np.floor(angle - _HALF)
            share = angle - _HALF - below
            magnitude = np.sqrt(dx * dx + dy * dy)
            orientations[row, c] = np.int32(below if below >= 0 else np.float32(ORIENTATIONS - 1))
            lower[row, c] = magnitude * (_ONE - share)
            upper[row, c] = magnitude * share


@kernel
def _add_rows(
    orientations: Orientations,
    lower: Floats,
    upper: Floats,
    cell: Shape,
    blocks: NDArray[np.intp],
    norm: Floats,
    rows_seen: int,
    rows: int,
    ring: Floats,
    slot_orientations: Orientations,
    scales: Floats,
    codes: Codes,
    tallies: Tally,
) -> None:
    slots, across = ring.shape[1] - 1, lower.shape[1] // cell[1]
    for row in range(rows):
        newest = rows_seen + row
        cells = ring[newest % len(ring)]
        if slots == ORIENTATIONS:
            _fill_dense(orientations, lower, upper, row * cell[0], cell, cells)
        else:
            _fill_sparse(orientations, lower, upper, row * cell[0], cell, cells, slot_orientations)
            _merge_slots(cells, slot_orientations)
        for c in range(codes.size):
            cells[slots, c] = _ZERO
        for slot in range(0, slots, 2):
            for c in range(codes.size):
                first, second = cells[slot, c], cells[slot + 1, c]
                cells[slots, c] += first * first + second * second
        for index in range(len(blocks)):
            block = blocks[index, 0], blocks[index, 1]
            if newest + 1 >= block[0]:
                _find_scales(ring, newest, block, norm, scales)
                _tally(ring, newest, block, across - block[1] + 1, scales, codes, tallies[index])


@kernel
def _fill_dense(
    orientations: Orientations, lower: Floats, upper: Floats, top: int, cell: Shape, cells: Floats
) -> None:
    """One slot for each orientation."""
    for slot in range(ORIENTATIONS):
        for c in range(cells.shape[1]):
            cells[slot, c] = _ZERO
    for row in range(top, top + cell[0]):
        for offset in range(cell[1]):
            for c in range(lower.shape[1] // cell[1]):
                # An unsigned index spares the test for a negative one.
                column = np.uintp(c * cell[1] + offset)
                below = orientations[row, column]
                above = below + 1 if below < ORIENTATIONS - 1 else 0
                cells[np.uintp(below), c] += lower[row, column]
                cells[np.uintp(above), c] += upper[row, column]


@kernel
def _fill_sparse(
    orientations: Orientations,
    lower: Floats,
    upper: Floats,
    top: int,
    cell: Shape,
    cells: Floats,
    slot_orientations: Orientations,
) -> None:
    """Two slots for each pixel."""
    for pixel in range(cell[0] * cell[1]):
        row, offset = top + pixel // cell[1], pixel % cell[1]
        if cell[1] == 1:
            # The same copy, but a stride that the compiler knows lets it use SIMD.
            for c in range(lower.shape[1]):
                slot_orientations[pixel, c] = orientations[row, c]
                cells[2 * pixel, c] = lower[row, c]
                cells[2 * pixel + 1, c] = upper[row, c]
        else:
            for c in range(lower.shape[1] // cell[1]):
                column = np.uintp(c * cell[1] + offset)
                slot_orientations[pixel, c] = orientations[row, column]
                cells[2 * pixel, c] = lower[row, column]
                cells[2 * pixel + 1, c] = upper[row, column]


@kernel
def _merge_slots(cells: Floats, orientations: Orientations) -> None:
    """Move all of a cell's votes for one orientation into the first slot that has it."""
    for early in range(len(orientations)):
        for late in range(early + 1, len(orientations)):
            for c in range(orientations.shape[1]):
                step = np.int32(orientations[late, c] - orientations[early, c])
                same = np.float32(step == 0)
                above = np.float32((step == 1) | (step == 1 - ORIENTATIONS))
                below = np.float32((step == -1) | (step == ORIENTATIONS - 1))
                low, high = cells[2 * late, c], cells[2 * late + 1, c]
                cells[2 * early, c] += same * low + below * high
                cells[2 * early + 1, c] += same * high + above * low
                cells[2 * late, c] = (_ONE - same - above) * low
                cells[2 * late + 1, c] = (_ONE - same - below) * high


@kernel
def _find_scales(ring: Floats, newest: int, block: Shape, norm: Floats, scales: Floats) -> None:
    """For a row of blocks: where to cap a vote, and the factor that then gives its bin."""
    slots, count = ring.shape[1] - 1, scales.shape[1]
    cap, epsilon = norm[0], norm[1]
    for c in range(count):
        scales[0, c], scales[1, c] = _ZERO, epsilon * epsilon
    for member in range(block[0] * block[1]):
        row, shift = (newest - member // block[1]) % len(ring), member % block[1]
        for c in range(count):
            scales[0, c] += ring[row, slots, np.uintp(c + shift)]
    for c in range(count):
        scales[0, c] = cap * np.sqrt(scales[0, c])
    for member in range(block[0] * block[1]):
        row, shift = (newest - member // block[1]) % len(ring), member % block[1]
        for slot in range(0, slots, 2):
            for c in range(count):
                first = min(ring[row, slot, np.uintp(c + shift)], scales[0, c])
                second = min(ring[row, slot + 1, np.uintp(c + shift)], scales[0, c])
                scales[1, c] += first * first + second * second
    for c in range(count):
        scales[1, c] = np.float32(BINS) / np.sqrt(scales[1, c])


@kernel
def _tally(
    ring: Floats, newest: int, block: Shape, places: int, scales: Floats, codes: Codes, tally: Tally
) -> None:
    for member in range(block[0] * block[1]):
        row, shift = (newest - member // block[1]) % len(ring), member % block[1]
        for slot in range(0, ring.shape[1] - 1, 2):
            for c in range(codes.size):
                first = min(ring[row, slot, np.uintp(c + shift)], scales[0, c])
                second = min(ring[row, slot + 1, np.uintp(c + shift)], scales[0, c])
                first_bin = np.int32(first * scales[1, c] + EDGE)
                second_bin = np.int32(second * scales[1, c] + EDGE)
                codes[c] = np.int32(first_bin << 7 | second_bin << 2 | c & 3)
            for c in range(places):
                tally[codes[c]] += np.uint32(1)

"""The autocorrelation of edges, at only the few lags that are wanted.

The columns are transformed, which vectors do side by side, and the lags across are summed directly.
"""

import numpy as np

from photograde.features.grey import Floats, Plane
from photograde.features.photo.echoes import (
    BEND_KNEE,
    ECHO_GAIN,
    KINDS,
    NAMES,
    POWER_FLOOR,
    RINGS,
    WINDOW,
)
from photograde.jit.tracing import (
    LANES,
    Array,
    Lanes,
    Output,
    Total,
    Value,
    cast,
    scratch,
    span,
    sweep,
    table,
    traced,
)
from photograde.jit.tracing.kernels import Floats1, Floats2, Floats3
from photograde.jit.tracing.maths import arcsinh, dot, maximum, minimum, sqrt

_HALF, _REACH = WINDOW // 2, int(RINGS[-1])
# Rows of exactly `WINDOW` floats would all compete for the same few lines of the cache.
_ROW = WINDOW + _REACH
_FREQUENCIES = _HALF + 1
# Lags across are summed this many at a time, which fills the registers.
_AT_ONCE = 6
_ACROSS = -(-(_REACH + 1) // _AT_ONCE) * _AT_ONCE


def echoes(plane: Plane) -> Floats:
    window = np.zeros((WINDOW, _ROW), np.float32)
    spectra = np.empty((2, _ACROSS, _FREQUENCIES), np.float32)
    found = np.empty(len(NAMES), np.float32)
    _find_echoes(plane, window, spectra, found)
    return found


@traced
def _find_echoes(plane: Floats2, window: Floats2, spectra: Floats3, found: Floats1) -> None:
    window, spectra = window.shaped(WINDOW, _ROW), spectra.shaped(2, _ACROSS, _FREQUENCIES)
    _soft_bends(plane, window)
    _transform_columns(window)
    _correlate_rows(window, spectra)
    _sum_rings(spectra, Output(found))


def _soft_bends(plane: Array, window: Array) -> None:
    """The Laplacian, compressed so that a few strong edges do not drown the rest."""
    top, left = (maximum(0, (side - WINDOW - 2) // 2) for side in plane.shape)
    for r in span(minimum(WINDOW, plane.shape[0] - top - 2)):
        above, here, below = plane.each(3, top + r)
        for run in sweep(minimum(WINDOW, plane.length - left - 2)):
            at = run + left
            bend = 4 * here[at + 1] - above[at + 1] - below[at + 1] - here[at] - here[at + 2]
            window[r, run] = bend / sqrt(abs(bend) + BEND_KNEE)


def _transform_columns(window: Array) -> None:
    """An FFT of radix 4, in place. The right half of each row stands for imaginary parts, and the
    frequencies end up with their digits reversed."""
    angles = -2 * np.pi / WINDOW * np.arange(WINDOW)
    cosines, sines = table(np.cos(angles)), table(np.sin(angles))
    for stage in span(WINDOW.bit_length() - 1, step=2):
        size = cast(WINDOW, np.int64) >> stage
        for first in span(WINDOW, step=size):
            for offset in span(size // 4):
                rows = [window.at(first + offset + n * (size // 4)) for n in range(4)]
                turns = [
                    (cosines[n * offset << stage], sines[n * offset << stage]) for n in (1, 2, 3)
                ]
                for run in sweep(_HALF):
                    _butterfly(rows, run, turns)


def _butterfly(rows: list[Array], run: Lanes, turns: list[tuple[Value, Value]]) -> None:
    parts = []
    for at in (run, run + _HALF):
        a, b, c, d = (row[at] for row in rows)
        parts.append((a + c, a - c, b + d, b - d))
    (even, less, odd, other), (even_i, less_i, odd_i, other_i) = parts
    rows[0][run], rows[0][run + _HALF] = even + odd, even_i + odd_i
    results = (
        (less + other_i, less_i - other),
        (even - odd, even_i - odd_i),
        (less - other_i, less_i + other),
    )
    for row, (real, imaginary), (cosine, sine) in zip(rows[1:], results, turns, strict=True):
        row[run] = real * cosine - imaginary * sine
        row[run + _HALF] = real * sine + imaginary * cosine


def _correlate_rows(window: Array, spectra: Array) -> None:
    """For each frequency down and each lag across: the real part, and the imaginary."""
    digits = (4,) * (WINDOW.bit_length() // 2)
    places = table(np.arange(WINDOW).reshape(digits).T.ravel(), np.int32)
    real, imaginary = scratch(np.float32, 2, WINDOW + 3 * LANES).each(2)
    for frequency in span(_FREQUENCIES):
        own, mirror = (window.at(places[k % WINDOW]) for k in (frequency, WINDOW - frequency))
        # The two halves are parted again, at twice their size.
        for run in sweep(_HALF):
            far = run + _HALF
            real[run], imaginary[run] = own[run] + mirror[run], own[far] - mirror[far]
            real[far], imaginary[far] = own[far] + mirror[far], mirror[run] - own[run]
        for run in sweep(3 * LANES):
            real[run + WINDOW], imaginary[run + WINDOW] = real[run], imaginary[run]
        for first in span(_ACROSS, step=_AT_ONCE):
            totals = [(Total(), Total()) for _ in range(_AT_ONCE)]
            for run in sweep(WINDOW):
                for lag, (along, turned) in enumerate(totals):
                    later = run + first + lag
                    along.add(real[run] * real[later])
                    along.add(imaginary[run] * imaginary[later])
                    turned.add(real[run] * imaginary[later])
                    turned.add(-imaginary[run] * real[later])
            for lag, pair in enumerate(totals):
                for part, total in enumerate(pair):
                    spectra[part, first + lag, frequency] = total.value


def _sum_rings(spectra: Array, out: Output) -> None:
    angles = 2 * np.pi / WINDOW * np.outer(np.arange(_REACH + 1), np.arange(_FREQUENCIES))
    # All but the two frequencies at the ends stand for a pair.
    weights = np.r_[1, np.full(_FREQUENCIES - 2, 2), 1] * WINDOW / 4
    cosines, sines = table(weights * np.cos(angles)), table(weights * np.sin(angles))
    # Opposite lags are equal, so half of each ring stands for all of it.
    lags = [
        (y, x) for x in range(_REACH + 1) for y in range(-_REACH, _REACH + 1) if (x, y) > (0, 0)
    ]
    lags.sort(key=lambda lag: np.hypot(*lag))
    edges = table(np.searchsorted(np.hypot(*np.transpose(lags)), (0, *RINGS), "right"), np.int32)
    listed = table([(abs(y), np.sign(y), x) for y, x in lags], np.int32)
    power = dot(spectra.at(0, 0), cosines.at(0)) + POWER_FLOOR
    found = scratch(np.float32, len(KINDS), len(RINGS))
    for ring in span(len(RINGS)):
        totals = Total(minimum, np.inf), Total(maximum, -np.inf), Total()
        for index in span(edges[ring + 1], edges[ring]):
            down, sign, across = (listed[index, field] for field in range(3))
            even = dot(spectra.at(0, across), cosines.at(down))
            odd = dot(spectra.at(1, across), sines.at(down))
            for total in totals:
                total.add((even - sign * odd) / power)
        found[0, ring], found[1, ring] = totals[0].value, totals[1].value
        found[2, ring] = totals[2].value / (edges[ring + 1] - edges[ring])
    for place in span(len(NAMES)):
        out.add(arcsinh(ECHO_GAIN * found.flat[place]))

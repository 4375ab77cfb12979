"""Whether two photos show one scene, from a camera that has moved a little in between."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from photograde.matching.comparisons.alignment import Layer, Warp, refined, zoom_of
from photograde.matching.comparisons.differences import GREY, is_no_scene
from photograde.matching.terms import Floats

# Short sides at which to search, and to judge. At these, a blurred shot looks like a sharp one.
_SEARCH_SIDE, _JUDGING_SIDE = 24, 40
_ZOOMS = 1.13 ** np.arange(-5, 6)
# The share of the narrower view that both must show.
_SHARED = 0.5
_GUESSES = 3
_MOST_SKEW = 1.45
_LEAST_FIT, _LEAST_DETAIL = 0.85, 0.74
_OPPONENTS = np.array([GREY, (0.9, -0.9, 0), (0.45, 0.45, -0.9)], np.float32).T


def scene_warp(first: Layer, second: Layer) -> Warp | None:
    """None if they show different scenes."""
    if any(is_no_scene(np.asarray(each.at(320), np.float32)) for each in (first, second)):
        return None
    for guess in _guesses(first, second):
        for warp in (refined(first, second, guess, _SEARCH_SIDE)[0], guess):
            if _agree(first, second, warp):
                return warp
    return None


def _planes(colours: Floats) -> Floats:
    """Roots, so that a change of exposure is nearly a change of scale, and shadows count."""
    planes: Floats = np.sqrt(colours.clip(0) + 4) @ _OPPONENTS
    return planes


def _guesses(first: Layer, second: Layer) -> list[Warp]:
    """The zooms and shifts at which the pictures correlate best, over the part that they share."""
    own = _planes(np.asarray(first.at(_SEARCH_SIDE, True), np.float32))
    own = own - 0.7 * ndimage.gaussian_filter(own, (5, 5, 0))
    found = []
    for zoom in _ZOOMS:
        other = _planes(np.asarray(second.at(_SEARCH_SIDE * zoom, True), np.float32))
        other = other - 0.7 * ndimage.gaussian_filter(other, (5, 5, 0))
        fits = _correlations(own, other)
        place = np.unravel_index(fits.argmax(), fits.shape)
        down, across = np.array(place) + 1 - np.add(own.shape, other.shape)[:2] / 2
        side = min(other.shape[:2])
        rows = [[_SEARCH_SIDE, 0, -across], [0, _SEARCH_SIDE, -down], [0, 0, side]]
        found.append((fits.max(), np.array(rows) / side))
    return [warp for _, warp in sorted(found, key=lambda each: -each[0])[:_GUESSES]]


def _correlations(one: Floats, other: Floats) -> Floats:
    rows, columns = np.add(one.shape, other.shape)[:2] - 1
    shape = fft.next_fast_len(rows, True), fft.next_fast_len(columns, True)

    def spectra(planes: Floats) -> NDArray[np.complex64]:
        more = np.stack([(planes**2).sum(axis=2), np.ones_like(planes[..., 0])])
        found: NDArray[np.complex64] = fft.rfft2(
            np.vstack([planes.transpose(2, 0, 1), more]), shape
        )
        return found

    left, right = spectra(one), spectra(other[::-1, ::-1])
    products = np.vstack([left * right[4], right[:4] * left[4], [(left * right)[:3].sum(axis=0)]])
    sums = fft.irfft2(products, shape)[:, :rows, :columns]
    count = np.maximum(sums[4], 1)
    covariance = sums[9] - (sums[:3] * sums[5:8]).sum(axis=0) / count
    variances = [
        (sums[n + 3] - (sums[n : n + 3] ** 2).sum(axis=0) / count).clip(1e-3) for n in (0, 5)
    ]
    shared = count / (min(one.size, other.size) / 3)
    # Small overlaps correlate by chance.
    fits: Floats = (
        covariance / np.sqrt(variances[0] * variances[1]) * shared**0.15 * (shared > _SHARED)
    )
    return fits


def _agree(first: Layer, second: Layer, warp: Warp) -> bool:
    if np.linalg.det(warp) <= 0 or np.linalg.cond(warp[:2, :2]) > _MOST_SKEW:
        return False
    if zoom_of(warp) > 1:  # Judged on the grid of the narrower view.
        first, second, warp = second, first, np.linalg.inv(warp)
    plane = first.at(_JUDGING_SIDE, True)
    seen, covered = second.seen_through(warp, plane.size, first.aspect, True)
    if covered.mean() < _SHARED:
        return False
    own, other = _planes(np.asarray(plane, np.float32)), _planes(seen)

    def smoothed(planes: Floats, sigma: float) -> Floats:
        mask = covered[..., None].astype(np.float32)
        sums, weights = (
            ndimage.gaussian_filter(e, (sigma, sigma, 0)) for e in (planes * mask, mask)
        )
        means: Floats = sums[covered] / weights[covered]
        return means

    coarse = [smoothed(each, 1.2) for each in (own, other)]
    fine = [means - smoothed(each, 4) for means, each in zip(coarse, (own, other), strict=True)]
    # What runs from edge to edge, such as a horizon or a bar, is in too many scenes to count.
    for lines in np.nonzero(covered):
        members = (lines == np.unique(lines)[:, None]).astype(np.float32)
        means = members / members.sum(axis=1, keepdims=True)
        fine = [each - members.T @ (means @ each) for each in fine]
    # Damped, so that one bright spot cannot stand for the whole scene.
    fine = [
        each / (np.linalg.norm(each, axis=1, keepdims=True) + 2 * each.std() + 1e-6)
        for each in fine
    ]
    fit, detail = _correlation(*coarse), _correlation(*fine)
    return fit > _LEAST_FIT and detail > _LEAST_DETAIL


def _correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(axis=0), other - other.mean(axis=0)
    return float((one * other).sum() / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-6))

"""NIQE as its definition reads, in float64 and with no thought for speed."""

import numpy as np
from scipy.special import gamma

from tests.features import twin


def mscn_and_sigma(plane):
    padded = np.pad(plane, 3, mode="edge")
    mu, square = (twin.blur(power)[3:-3, 3:-3] for power in (padded, padded**2))
    sigma = np.sqrt(np.abs(square - mu**2))
    return np.where(np.abs(plane - mu) < 1e-9, 0, (plane - mu) / (sigma + 1)), sigma


def tiles(plane, side):
    return plane.reshape(len(plane) // side, side, -1, side).swapaxes(1, 2).reshape(-1, side, side)


def fit(x):
    shape, mean, *variances = twin.fit_aggd(x)
    left, right = (np.sqrt(v * gamma(1 / shape) / gamma(3 / shape)) or np.nan for v in variances)
    return [shape, mean if all(variances) else np.nan, left, right]


def features(patch):
    shape, _, left, right = fit(patch)
    found = [shape, (left + right) / 2]
    for down, across in twin.NEIGHBOURS:
        found += fit(patch * np.roll(patch, (-down, -across), axis=(0, 1)))
    return found


def patches_and_sharpness(pixels):
    plane = twin.grey(pixels)
    plane = plane[: plane.shape[0] // 96 * 96, : plane.shape[1] // 96 * 96]
    full, sigma = mscn_and_sigma(plane)
    half, _ = mscn_and_sigma(twin.half_scale(plane))
    pairs = zip(tiles(full, 96), tiles(half, 48), strict=True)
    patches = np.array([features(large) + features(small) for large, small in pairs])
    return patches, tiles(sigma, 96).mean(axis=(1, 2))


def complete(patches):
    return patches[~np.isnan(patches).any(axis=1)]


def sharp_patches(pixels):
    patches, sharpness = patches_and_sharpness(pixels)
    return complete(patches[sharpness > 0.75 * sharpness.max()])


def score(pixels, mean, covariance):
    patches, _ = patches_and_sharpness(pixels)
    gap = mean - np.nanmean(patches, axis=0)
    pooled = (covariance + np.cov(complete(patches).T)) / 2
    return np.sqrt(gap @ np.linalg.pinv(pooled, 36 * 2.0**-52) @ gap)

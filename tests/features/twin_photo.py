"""The kernels of the `photo` features, in plain NumPy."""

import numpy as np
from scipy import ndimage


def block_measures(plane, block, grid):
    p = plane.astype(float)
    x, west, east, north, south = (
        p[1:-1, 1:-1],
        p[1:-1, :-2],
        p[1:-1, 2:],
        p[:-2, 1:-1],
        p[2:, 1:-1],
    )
    dx, dy, bend_x, bend_y = east - west, south - north, west + east - 2 * x, north + south - 2 * x
    main, anti = p[:-2, :-2] + p[2:, 2:] - 2 * x, p[:-2, 2:] + p[2:, :-2] - 2 * x
    grain = ndimage.convolve(p, np.outer([1, -2, 1], [1, -2, 1]))[1:-1, 1:-1]
    means = [x, x**2, dx**2, dy**2, dx * dy, bend_x**2, bend_y**2, main**2, anti**2, abs(grain)]
    maps = np.array([*means, np.hypot(dx, dy), dx**2 + dy**2, (bend_x + bend_y) ** 2])
    top, left = ((side - block * count) // 2 for side, count in zip(x.shape, grid, strict=True))
    cut = maps[:, top : top + block * grid[0], left : left + block * grid[1]]
    blocks = cut.reshape(len(maps), grid[0], block, grid[1], block)
    return np.concatenate([blocks[:-2].mean(axis=(2, 4)), blocks[-2:].max(axis=(2, 4))])


def step_profile(plane):
    steps = abs(np.diff(plane.astype(float), axis=1))[1:-2]
    middle = steps[:, 1:-1]
    lone = middle - 2 * (steps[:, :-2] + steps[:, 2:]) - 1.5
    return np.array([middle.clip(0, 6).mean(axis=0), lone.clip(0, 4).mean(axis=0)])


def colour_counts(pixels):
    rgb = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3)).astype(float)
    rows, columns = len(rgb) // 2, rgb.shape[1] // 2
    half = rgb[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2, 3).mean(axis=(1, 3))
    planes = np.array([half @ [1, -1, 0], half @ [0.5, 0.5, -1]])
    red, green, blue = samples = half[::2, ::2].reshape(-1, 3).T
    high, low = samples.max(axis=0), samples.min(axis=0)
    chroma = high - low
    levels = [np.bincount(each.astype(int), minlength=256) for each in (high, low, chroma)]
    turns = [green - blue + 6 * chroma, blue - red + 2 * chroma]
    turn = np.select([high == red, high == green], turns, red - green + 4 * chroma)
    hue = (2 * turn // np.maximum(chroma, 1e-9)).astype(int) % 12
    hues = [np.bincount(hue, each, 12) for each in (np.floor(chroma) / 255, chroma > 25)]
    return planes, np.array(levels) / len(red), np.array(hues) / len(red)


def shape_shares(plane):
    p = plane.astype(float)
    rows, columns = ((side - 2) // 6 for side in p.shape)
    maps = np.array(
        [np.hypot(ndimage.sobel(p, 0), ndimage.sobel(p, 1)) / 8, ndimage.laplace(p) / 4]
    )
    cells = abs(maps[:, 1 : 1 + 6 * rows, 1 : 1 + 6 * columns]).reshape(2, rows, 6, columns, 6)
    energy = np.sqrt((cells**2).sum(axis=0).mean(axis=(1, 3), keepdims=True))
    slope, bend = (cells / (energy + 0.5))[:, :, [1, 4]]
    codes = 4 * np.minimum(slope * 2.5, 3).astype(int) + np.minimum(bend / 0.3, 3).astype(int)
    return np.bincount(codes.ravel(), minlength=16) / codes.size

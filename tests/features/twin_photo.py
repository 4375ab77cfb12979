"""The passes over pixels and blocks under the `photo` features, in plain NumPy."""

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
    means = [x, x**2, abs(grain), np.hypot(dx, dy), dx**2, dy**2, dx * dy, bend_x**2, bend_y**2]
    maps = np.array([*means, main**2, anti**2, dx**2 + dy**2, (bend_x + bend_y) ** 2])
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


def cell_extremes(plane):
    p = plane.astype(float)
    inner, bends = p[1:-1, 1:-1], abs(ndimage.laplace(p))[1:-1, 1:-1]
    (rows, top), (columns, left) = ((side // 8, side % 8 // 2) for side in inner.shape)
    levels, bends = (
        each[top:, left:][: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)
        for each in (inner, bends)
    )
    return np.array([levels.max(axis=(1, 3)), levels.min(axis=(1, 3)), bends.max(axis=(1, 3))])


def sample(pixels):
    def lines_of(rgb):
        half = ((np.arange(16) + 0.5) * len(rgb) / 32).astype(int)
        half += np.arange(16) * 3 % 8 * len(rgb) // 512
        return rgb[[*half, *(len(rgb) - 1 - half)]]

    rgb = np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
    return lines_of(rgb), lines_of(rgb.swapaxes(0, 1))


def _step_classes(plane, edges, stride=1):
    steps = plane[:, stride:] - plane[:, :-stride]
    return len(edges) + np.sign(steps) * np.digitize(abs(steps), edges)


def survey_lines(lines):
    """The counts, the moments and the profiles."""
    r, g, b = lines.astype(int).transpose(2, 0, 1)
    grey, red, blue = (77 * r + 150 * g + 29 * b + 128) // 256, r - g, b - g
    length = grey.shape[1] - 6

    def sequences(plane, edges, count, stride=1):
        classes, base = _step_classes(plane, edges, stride), 2 * len(edges) + 1
        codes = sum(
            base ** (count - 1 - n) * classes[:, n * stride :][:, :length] for n in range(count)
        )
        return np.bincount(codes.ravel(), minlength=base**count)

    runs = np.zeros((2, 3), int)
    for line in grey:
        ends = np.flatnonzero(np.diff(line)) + 1
        for start, end in zip([0, *ends], ends, strict=False):
            if end - start >= 4:
                walls = line[[max(0, start - 3), min(end + 2, len(line) - 1)]] - line[start]
                runs[: 1 + (abs(walls).min() > 20), np.digitize(end - start, (10, 24))] += (
                    end - start
                )
    fine = (1, 3, 8, 24, 64)
    counts = [
        sequences(grey, fine, 2),
        sequences(grey, (2, 8, 40), 3),
        sequences(grey, fine, 2, stride=3),
        sequences(red, fine, 2) + sequences(blue, fine, 2),
        runs.ravel(),
    ]

    planes = np.array([grey, red, blue])
    near, wide = planes[..., 4:-2] - planes[..., 2:-4], abs(planes[..., 6:] - planes[..., :-6])
    bends = planes[1:, :, :-6] + planes[1:, :, 6:] - 2 * planes[1:, :, 3:-3]
    edge = near[0] / (abs(near[0]) + 8)
    alone = [(each[1] + each[2] - 2 * each[0] - 8).clip(0) for each in (abs(near), wide)]
    moments = [*abs(near), *(near[1:] * edge), alone[0], *wide, alone[1], *abs(bends)]
    moments += [*(bends * edge), abs(bends).sum(axis=0) * abs(edge)]
    steps = np.diff(grey).clip(-8, 8)
    profiles = [steps.mean(axis=0), abs(steps).mean(axis=0)]
    return np.concatenate(counts), np.sum(moments, axis=(1, 2)) / grey.size, np.array(profiles)


def count_colours(sampled):
    r, g, b = rgb = np.vstack([each.reshape(-1, 3)[::2] for each in sampled]).astype(int).T
    high = rgb.max(axis=0)
    tints = np.array([r - g, b - g, (r + b) / 2 - g]) / (high + 40)
    saturation = (high - rgb.min(axis=0)) / (high + 8)
    grey = (r + 2 * g + b) // 16
    return (
        np.array([np.bincount(each, minlength=256) for each in rgb]),
        np.array([np.bincount((64 + 64 * each).astype(int), minlength=128) for each in tints]),
        np.bincount((8 * np.sqrt(saturation)).astype(int), minlength=8),
        np.bincount(r // 16 * 256 + g // 16 * 16 + b // 16, minlength=4096),
        np.array([np.bincount(grey, each, 64) for each in (None, *tints[:2], saturation)]),
    )


def by_direction(measures):
    xx, yy, xy = measures[4:7]
    slopes = np.array([xx, yy, (xx + yy) / 2 + xy, (xx + yy) / 2 - xy]).clip(0)
    return slopes, measures[7:11] / np.array([1, 1, 2, 2])[:, None, None]


def ratios_of(measures):
    _, _, grain, length, xx, yy, xy, across, down, _, _, peak_slope, peak_bend = measures
    slope, bend, (slopes, bends) = xx + yy, across + down, by_direction(measures)
    gain = (slope[[0, 1, 2, 0]] + 20) / (slope[[1, 2, 3, 3]] + np.array([[80], [80], [80], [300]]))
    maps = [slope + 2, bend + 3, (bend + 2) / (slope + 8), (bend + 0.5) / (slope + 150), grain + 1]
    maps += [(slope + 4) / (length**2 + 4), (peak_bend + 10) / (peak_slope + 600), gain]
    maps += [*((bends + 0.3) / (slopes + 80)), *bends, *slopes]
    maps += [np.hypot(xx - yy, 2 * xy) / (slope + 8), *np.sqrt([slope, bend, gain]), slope]
    return np.array(maps)


def crispness(measures, scale):
    slopes, bends = by_direction(measures[:, scale : scale + 2])
    noise = np.percentile(bends.min(axis=0), 15, axis=-1, keepdims=True)
    contrast = np.ptp(measures[0, 0]) + np.sqrt(measures[11, 1].max())
    edge = 80 * np.clip(contrast / 300, 0.2, 1) ** 2
    return (bends - np.minimum(noise, bends / 1.5) + 0.3) / (slopes + edge)


def sort_cells(cells, crisp, near):
    high, low, bend = cells
    maps, plain = np.array([high, low, high - low, bend, bend / (high - low + 10)]), high - low <= 4
    subject, lettering, rest = (maps[:, each | ~each.any()] for each in (~plain, crisp, ~near))
    rim = np.concatenate([plain[0], plain[-1], plain[:, 0], plain[:, -1]])
    counted = plain, plain & (low > 235), plain & (high < 20), rim, crisp, near, subject[0] > 250
    return subject, lettering, rest[3], [each.sum() for each in counted]


def close_up_profiles(patches):
    steps = np.diff(np.concatenate([patches, patches.swapaxes(1, 2)]), axis=1)
    sizes = abs(np.array([steps[:, 1:], np.diff(steps, axis=1)]))
    return np.sqrt(sizes.mean(axis=-1)), np.mean(sizes[0] < 1)

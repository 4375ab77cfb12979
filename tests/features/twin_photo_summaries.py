"""The `photo` features of a picture at its own size, in plain NumPy, from the kernels' twins."""

import numpy as np
from scipy import fft, ndimage

from photograde.features.photo import lines as line_tables
from tests.features import twin_photo as twin

SIX, SEVEN = (5, 25, 50, 75, 92, 99), np.array([1, 10, 30, 50, 70, 90, 99]) / 100


def marks(values, percentiles):
    return np.moveaxis(np.percentile(values, percentiles, axis=-1), 0, -1)


def reaching(histograms, shares):
    return np.array([each.cumsum().searchsorted(shares) for each in histograms])


def centre_weights(rows, columns):
    down, across = (np.exp(-8 * ((np.arange(n) + 0.5) / n - 0.5) ** 2) for n in (rows, columns))
    return np.outer(down, across).ravel() / down.sum() / across.sum()


def detail(ratios, levels, centre):
    yield np.log(marks(ratios[:7], SIX))
    overall = (ratios[12:16].mean(-1) + 0.5) / (ratios[16:20].mean(-1) + 2)
    edges, shadows = marks(ratios[8:12], [95])[..., 0], np.exp(levels / -40)
    whole = [overall.min(0), overall.max(0), edges.min(0), edges.max(0)]
    whole += [marks(ratios[12:16], [90])[..., 0].min(0) + 1, ratios[20].mean(-1) + 0.05]
    whole += [ratios[21] @ centre + 1, ratios[22] @ centre + 1, ratios[23] @ centre]
    yield np.log([*whole, marks(ratios[7], [95])[:, 0], ratios[21] @ shadows / shadows.sum() + 1])


def tone(quarter, channels, measures, centre):
    greys = np.bincount(quarter.clip(0, 255).astype(int).ravel(), minlength=256) / quarter.size
    yield np.sqrt(reaching([greys, *channels.astype("f4").astype(float)], SEVEN) + 1)
    levels, coarse = measures[0, 0], greys.reshape(-1, 4).sum(1)
    contrast, middle = np.sqrt((measures[1, 0] - levels**2).clip(0) + 1), levels @ centre
    yield quarter.mean(), quarter.std(), -coarse @ np.log2(coarse + 1e-12)
    yield np.sqrt([greys[:16].sum(), greys[245:].sum(), channels[0, 248:].sum()])
    yield middle, contrast @ centre, abs(levels - middle) @ centre
    yield np.log(marks(contrast / (levels + 25), SIX))


def colour(measures, hues):
    means, squares, grain, slope = measures
    cast = means.mean(-1)
    yield np.arcsinh(cast / 10), np.log(np.sqrt((squares.mean(-1) - cast**2).clip(0)) + 3)
    maps = np.sum([np.sqrt((squares - means**2).clip(0)), slope, grain], axis=1)
    yield np.log(marks(maps, (10, 50, 90)) + 3)
    yield np.sqrt(hues)


def correlations(ratios, levels, tints):
    logs = np.log(ratios[[0, 0, 2, 2, 5, 5, 4], [0, 2, 0, 2, 0, 2, 0]])
    logs *= np.array([1, 1, 2, 2, 3, 3, 1])[:, None]
    maps = np.array(
        [*logs, 2 * ratios[20, 0], np.sqrt(levels) / 2, *np.log(tints[3:1:-1].sum(1) + 2)]
    )
    maps -= maps.mean(1, keepdims=True)
    maps /= np.sqrt((maps**2).mean(1, keepdims=True) + 0.02)
    return (maps @ maps.T)[np.triu_indices(len(maps), 1)] / len(levels)


def subject(ratios, levels, tints, centre):
    details = np.log(ratios[[3, 3, 3, 6, 6, 0, 0, 2, 2, 5, 5], [0, 1, 2, 0, 1, 0, 2, 0, 1, 0, 2]])
    maps = np.array([*details, np.sqrt(levels), np.log(np.hypot(*tints[0]) + 5)])
    yield maps @ centre**3 / (centre**3).sum() - maps.mean(1)
    shades = np.array([levels, *(1.5 * tints[0])])
    unusual = ((shades - np.sort(shades)[:, len(levels) // 2, None]) ** 2).sum(0)
    weights = np.array([unusual, ratios[24, 3], tints[3].sum(0) ** 2]) * centre + 1e-6
    yield weights / weights.sum(1, keepdims=True) @ details.T


def echoes(plane):
    top, left = (max(0, (side - 258) // 2) for side in plane.shape)
    bends = -ndimage.laplace(plane)[1:-1, 1:-1][top : top + 256, left : left + 256]
    lags = fft.ifft2(abs(fft.fft2(bends / np.sqrt(abs(bends) + 2), (256, 256))) ** 2).real * 256**2
    distances = np.hypot(*np.meshgrid(*[fft.fftfreq(256, 1 / 256)] * 2))
    ring = np.digitize(distances, (0, 1, 1.5, 2.3, 3.7, 6, 10, 16), right=True)
    rings = [lags[ring == n] / (lags[0, 0] + 1e-4) for n in range(1, 8)]
    return np.arcsinh(20 * np.array([[*map(join, rings)] for join in (np.min, np.max, np.mean)]))


def grid(plane):
    found = []
    for profiles in map(twin.step_profile, (plane.T, plane)):
        waves = np.exp(2j * np.pi * np.outer(np.arange(profiles.shape[1]), [1, 2, 3]) / 8)
        centred = (profiles - profiles.mean(1, keepdims=True)) / profiles.shape[1]
        repeats, lone = np.linalg.norm(centred @ waves, axis=1)
        found.append((repeats / (profiles[0].mean() + 0.2), profiles[0].mean(), lone))
    grids, steps, lones = np.transpose(found)
    return *np.log(np.sort(grids) + 0.03), steps.sum(), np.log(lones.min() + 0.01)


def focus(measures):
    return np.log(marks(twin.crispness(measures, 0), (95, 99))).mean(-1).min(0).mean()


def along_lines(sampled):
    counts, moments, profiles = zip(*map(twin.survey_lines, sampled), strict=True)
    yield np.log(np.bincount(line_tables._BINS, sum(counts)) / sum(counts)[:121].sum() + 3e-4)
    yield np.log(np.abs(moments).mean(0) + 0.05)
    seams = []
    for signed, sizes in profiles:
        mean, jumps = sizes.mean() + 0.2, abs(np.diff(sizes))
        length = fft.next_fast_len(len(sizes), real=True)
        spectra = abs(fft.rfft([signed, sizes - mean], length))[:, length // 24 :]
        stripes, grids = spectra.max(1) / (spectra.mean(1) + 1)
        size = abs(signed)
        seams.append(
            [size.mean() / mean, stripes, size.max(), grids, jumps.mean() / mean, jumps.max()]
        )
    yield np.log(np.sort(seams, axis=0) + 0.05)


def palette(sampled):
    levels, tints, saturations, colours, by_grey = twin.count_colours(sampled)
    total = saturations.sum()
    shares = levels / total
    found, inner = reaching(shares, np.array([1, 10, 50, 90, 99, 99.8]) / 100), shares[:, 3:-3]
    yield np.sqrt(found + 1)
    yield np.log((found[::2] + 12) / (found[1] + 12))
    ends = shares[:, :3].sum(1), shares[:, -3:].sum(1), abs(np.diff(inner, 2)).sum(1), inner.max(1)
    yield np.log(np.array(ends) + 0.002)
    edges = np.r_[0, by_grey[0].cumsum() / total]
    for zone in ((0, 0.15), (0.15, 0.8), (0.8, 0.97), (0.97, 1)):
        means = by_grey[1:] / by_grey[0].clip(1)
        yield np.arcsinh(10 * np.average(means, 1, np.diff(edges.clip(*zone))))
    spread = reaching(tints, np.array([0.01, 0.1, 0.5, 0.9, 0.99]) * total)
    yield np.arcsinh(10 * ((spread + 0.5) / 64 - 1))
    yield np.log(saturations / total + 0.002)
    commonest = np.sort(colours)[::-1].cumsum()[[0, 3, 15, 63]] / total
    yield *np.log((commonest + 0.003) / (1.003 - commonest)), np.log(np.count_nonzero(colours))


def layers(plane, blocks):
    cells = twin.cell_extremes(plane)
    crisp = cells[2] > max(0.3 * np.percentile(cells[2], 99.85), 14)
    near = ndimage.binary_dilation(crisp, np.ones((3, 3)))
    things, lettering, rest, (*plain, rim, crisps, nears, clipped) = twin.sort_cells(
        cells, crisp, near
    )

    def scaled(values, percentiles):
        found = marks(values, percentiles)
        return np.sqrt(found[:2]), np.log(found[2:] + np.array([[2], [2], [0.05]]))

    levels, count = blocks[0, 0], crisps + 1
    corner = levels[[0, 0, -1, -1], [0, -1, 0, -1]].max()
    yield *np.sqrt(np.divide(plain, crisp.size)), rim / 2 / sum(crisp.shape)
    yield np.log((corner + 10) / (levels.mean() + 10))
    yield from scaled(things, (10, 50, 75, 90))
    yield np.sqrt(clipped / things.shape[1])
    yield from scaled(lettering, (25, 50, 75))
    yield np.log(marks(rest, (50, 90, 99, 99.8)) + 2)
    thick = ndimage.binary_erosion(near, np.ones((3, 3)), border_value=1).sum()
    yield np.log(count / crisp.size), count / (nears + 1), thick / count
    yield np.log(crisp.ravel() @ centre_weights(*crisp.shape) * crisp.size / count + 0.05)
    yield np.log(np.diff(marks(lettering[:2], (25, 75))) + 2)
    yield np.log(
        np.array(sorted((crisp.any(n).mean(), crisp.mean(n).max()) for n in (0, 1))) + 0.02
    )
    rows, columns = levels.shape
    top, left = (len(near) - 4 * rows) // 2, (near.shape[1] - 4 * columns) // 2
    under = near[top:, left:][: 4 * rows, : 4 * columns].reshape(rows, 4, columns, 4)
    free, every = blocks[..., ~under.any((1, 3))], blocks.reshape(*blocks.shape[:2], -1)
    yield focus(every), focus(free if free.shape[-1] >= 12 else every)


def close_ups(plane):
    tiles = []
    for top in sorted({max(0, min(round(at * len(plane)), len(plane) - 80)) for at in (0.3, 0.6)}):
        strip = plane[top : top + 80]
        strip = np.pad(strip, [(0, max(0, 80 - side)) for side in strip.shape], "symmetric")
        count, spare = divmod(strip.shape[1], 80)
        tiles += np.hsplit(strip[:, spare // 2 :][:, : 80 * count], count)
    coarse = np.array(tiles)[:, 2::5, 2::5]
    busy = abs(coarse[:, 1:, 1:] - coarse[:, :-1, :-1]).sum((1, 2))
    busy *= ((coarse > 0) & (coarse < 255)).mean((1, 2)) ** 4
    patches = np.array(tiles)[np.argsort(-busy, kind="stable")[:3]]

    window = np.outer(*[np.hanning(82)[1:-1]] * 2) / 80
    power = abs(fft.rfft2((patches - patches.mean((1, 2), keepdims=True)) * window)) ** 2
    lesser, greater = np.sort(np.meshgrid(np.arange(41), abs(fft.fftfreq(80, 1 / 80))), axis=0)
    ring = np.digitize(greater, (1.5, 3, 4.5, 6, 8, 10, 12, 14.5, 18, 23, 30, 41))
    for sector in (lesser <= 0.45 * greater, lesser > 0.45 * greater):
        bands = np.array([power[:, sector & (ring == n)].mean(1) for n in range(1, 12)])
        yield np.log(np.sort(bands)[:, len(patches) // 2] + 0.003)
    profiles, still = twin.close_up_profiles(patches)
    frequencies, means = np.linspace(0.05, 0.4, 71), profiles.mean(-1, keepdims=True)
    waves = np.exp(2j * np.pi * np.outer(np.arange(78), frequencies))
    for ripples in abs((profiles - means) / (means + 0.1) @ waves).mean(1):
        yield np.log((ripples.max() + 0.1) / (ripples.mean() + 0.1))
        yield -np.log(frequencies[ripples.argmax()])
    yield still


def features(pixels, pyramid):
    """`pyramid` has its own twin."""
    pyramid = [each.astype(float) for each in pyramid]
    layout = [(side - 16) // 32 for side in pixels.shape[:2]]
    blocks = np.stack([twin.block_measures(p, 32 >> s, layout) for s, p in enumerate(pyramid)], 1)
    measures, centre = blocks.reshape(13, 4, -1), centre_weights(*layout)
    planes, channels, hues = twin.colour_counts(pixels)
    tints = np.stack([twin.block_measures(each, 16, layout)[:4] for each in planes], 1).reshape(
        4, 2, -1
    )
    ratios, levels, sampled = twin.ratios_of(measures), measures[0, 0], twin.sample(pixels)
    parts = (
        *detail(ratios, levels, centre),
        *tone(pyramid[2], channels, measures, centre),
        *colour(tints, hues),
        np.sqrt([*map(twin.shape_shares, pyramid[:3])]),
        correlations(ratios, levels, tints),
        *subject(ratios, levels, tints, centre),
        echoes(pyramid[1]),
        (*grid(pyramid[0]), focus(measures), *sorted(pixels.shape[:2])),
        *along_lines(sampled),
        *palette(sampled),
        *layers(pyramid[0], blocks),
        0,
        *close_ups(pyramid[0]),
        (0, 0),
    )
    return np.concatenate([np.ravel(each) for each in parts])

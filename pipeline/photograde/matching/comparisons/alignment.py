"""Lays one picture over another. A warp is a 3 x 3 matrix from the first's points to the other's.

Points are (x, y, 1) from a picture's centre, in units of its short side, so that a warp holds at
any resolution.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from photograde.matching.terms import Floats, Mask

Warp = NDArray[np.floating[Any]]
Number = TypeVar("Number", bound=np.generic)

_ROUGH = 20
_ZOOMS = (1, 0.87, 1.15)
_PLAIN_LEVELS = 10
_STEPS = 8
_FINE = 160
# Up to this ratio, two resolutions are the same.
FINER = 1.02


def turned(squares: NDArray[Number], turn: int) -> NDArray[Number]:
    """One of the eight mirrorings and right-angled turns, of the last two axes."""
    squares = squares[..., :: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
    return squares.swapaxes(-1, -2) if turn & 4 else squares


def resized(image: Image.Image, short_side: float) -> Image.Image:
    width, height = (max(4, round(side * short_side / min(image.size))) for side in image.size)
    return image.resize((width, height), Image.Resampling.BILINEAR, reducing_gap=3)


def to_points(size: tuple[int, int], aspect: float) -> Warp:
    """From pixels. The aspect is the full picture's, which rounding a small size would bend."""
    width, height = max(aspect, 1), max(1 / aspect, 1)
    return np.array(
        [[width / size[0], 0, -width / 2], [0, height / size[1], -height / 2], [0, 0, 1]]
    )


class Layer:
    """A picture's planes at the sizes that are asked for."""

    def __init__(self, image: Image.Image) -> None:
        self.image, self.aspect = image, image.width / image.height
        self._planes: dict[tuple[int, bool], Image.Image] = {}
        self._grey = image.convert("L")

    def at(self, short_side: float, in_colour: bool = False) -> Image.Image:
        key = round(short_side), in_colour
        if key not in self._planes:
            self._planes[key] = resized(self.image if in_colour else self._grey, key[0])
        return self._planes[key]

    def squares(self) -> Iterator[Warp]:
        """Onto the centre square of the picture, and of what lies within any plain margins."""
        yield np.eye(3)
        small = self.at(96)
        levels, grid = np.asarray(small), to_points(small.size, self.aspect)
        spans = [np.flatnonzero(np.ptp(levels, axis=axis) > _PLAIN_LEVELS) for axis in (0, 1)]
        if all(len(span) > 8 for span in spans):
            low, high = (grid @ [*(span[n] - n for span in spans), 1] for n in (0, -1))
            (x, y), side = (low + high)[:2] / 2, (high - low)[:2].min()
            if max(1 - side, abs(x), abs(y)) > 0.04:
                yield np.array([[side, 0, x], [0, side, y], [0, 0, 1]])

    def seen_through(
        self, warp: Warp, size: tuple[int, int], aspect: float, in_colour: bool = False
    ) -> tuple[Floats, Mask]:
        """Its pixels on another picture's grid, and which of those it covers."""
        side = min(size) / zoom_of(warp)
        own = self.at(np.clip(side, 4, 4096) if in_colour else _rung(side), in_colour)
        pixels = np.linalg.inv(to_points(own.size, self.aspect)) @ warp @ to_points(size, aspect)
        how = Image.Resampling.BICUBIC if in_colour else Image.Resampling.BILINEAR
        seen = own.transform(size, Image.Transform.AFFINE, pixels[:2].ravel().tolist(), how)
        x, y = (np.arange(side, dtype=np.float32) + 0.5 for side in size)
        covered = np.ones(size[::-1], bool)
        for (across, down, start), span in zip(pixels.astype(np.float32), own.size, strict=False):
            covered &= np.abs(across * x + (down * y + start - span / 2)[:, None]) < span / 2 - 0.4
        return np.asarray(seen, np.float32), covered


def _rung(side: float) -> float:
    """Sizes come in steps, so that refining a warp does not resize the picture each time."""
    return float(2 ** (np.round(4 * np.log2(np.clip(side, 4, 2048))) / 4))


def zoom_of(warp: Warp) -> float:
    return float(np.sqrt(abs(np.linalg.det(warp)))) + 1e-9


def at_one_scale(
    first: Image.Image, second: Image.Image, warp: Warp
) -> tuple[Image.Image, Image.Image, Warp]:
    """The finer is reduced to the other's resolution. Also the warp between their pixels."""

    def reduced(image: Image.Image, zoom: float) -> Image.Image:
        size = max(1, round(image.width * zoom)), max(1, round(image.height * zoom))
        return image.resize(size, Image.Resampling.LANCZOS) if zoom * FINER < 1 else image

    scale = min(second.size) * zoom_of(warp) / min(first.size)
    one, other = reduced(first, scale), reduced(second, 1 / scale)
    grids = [to_points(each.size, each.width / each.height) for each in (one, other)]
    return one, other, np.linalg.inv(grids[1]) @ warp @ grids[0]


@cache
def turn_warp(turn: int) -> Warp:
    """The warp that `turned` undoes."""
    flips = np.diag([-1.0 if turn & 2 else 1, -1 if turn & 1 else 1, 1])
    return flips[:, [1, 0, 2]] if turn & 4 else flips


def first_guesses(one: Layer, other: Layer, count: int) -> list[Warp]:
    """The likeliest of every turn, a few zooms, and with or without margins."""

    def square(layer: Layer, warp: Warp) -> Floats:
        levels = layer.seen_through(warp, (_ROUGH, _ROUGH), 1)[0]
        levels = np.tanh((levels - levels.mean()) / (2 * levels.std() + 1e-3))
        levels -= levels.mean()
        unit: Floats = levels / (np.linalg.norm(levels) + 1e-6)
        return unit

    inner = np.diag([0.85, 0.85, 1])
    lefts = [(box @ inner, square(one, box @ inner)) for box in one.squares()]
    found = []
    for box in other.squares():
        for zoom in _ZOOMS:
            right = box @ inner @ np.diag([zoom, zoom, 1])
            levels = square(other, right)
            for turn in range(8):
                for left, own in lefts:
                    fit = float((own * turned(levels, turn)).sum())
                    found.append((fit, right, turn, left))
    best = sorted(found, key=lambda each: -each[0])[:count]
    return [right @ turn_warp(turn) @ np.linalg.inv(left) for _, right, turn, left in best]


def refined(
    one: Layer, other: Layer, warp: Warp, short_side: int, within: Mask | bool = True
) -> tuple[Warp, float]:
    """By Gauss-Newton steps, which give way to outliers. Also how well the edges then agree."""
    plane = one.at(short_side)
    fixed, grid = np.asarray(plane, np.float32), to_points(plane.size, one.aspect)
    rows, columns = np.indices(fixed.shape, np.float32)[:, 1:-1, 1:-1] + 0.5
    x, y = columns * grid[0, 0] + grid[0, 2], rows * grid[1, 1] + grid[1, 2]
    own_slopes, own = _slopes(fixed), fixed[1:-1, 1:-1]
    fit, best = 0.0, (warp, 0.0)
    for _ in range(_STEPS):
        seen, covered = other.seen_through(warp, plane.size, one.aspect)
        covered &= within
        inside = covered[2:, 2:] & covered[:-2, :-2] & covered[2:, :-2] & covered[:-2, 2:]
        if inside.sum() < 50:
            return best
        levels, wanted = seen[1:-1, 1:-1][inside], own[inside]
        gain = wanted.std() / (levels.std() + 1e-3)
        left, right = own_slopes[:, inside], gain * _slopes(seen)[:, inside]
        fit = _agreement(left, right)
        best = max(best, (warp, fit), key=lambda each: each[1])
        across, down = (left + right) / 2 / np.diag(grid)[:2, None]
        levels = levels - levels.mean()
        moves = [slope * place for slope in (across, down) for place in (x[inside], y[inside], 1)]
        basis = np.array([*moves, levels, levels**2 / 100, np.ones_like(levels)])
        gaps = wanted - wanted.mean() - gain * levels
        usual = np.abs(gaps - np.median(gaps))
        weights = 1 / (1 + (usual / (3 * usual.mean() + 1)) ** 2)
        # Comparing needs a fraction of a pixel, so what a fine step leaves over counts for less.
        for _ in range(3 if short_side >= _FINE else 1):
            weighted = basis * weights
            normal = weighted @ basis.T
            mix = np.linalg.solve(normal + np.diag(1e-4 * np.diag(normal) + 1), weighted @ gaps)
            left_over = np.abs(gaps - mix.astype(np.float32) @ basis)
            weights = 1 / (1 + (left_over / (5 * np.median(left_over[::7]) + 3)) ** 2) ** 2
        step = mix[:6]
        warp = warp @ (np.eye(3) + np.vstack([step.reshape(2, 3), np.zeros(3)]))
        if not 0.2 < zoom_of(warp) < 5:
            return best
        if np.abs(step).max() * short_side < 0.15:
            break
    # A caption's bar can pull the steps away from a good start.
    return (warp, fit) if fit > best[1] - 0.02 else best


def _slopes(plane: Floats) -> Floats:
    across, down = plane[1:-1, 2:] - plane[1:-1, :-2], plane[2:, 1:-1] - plane[:-2, 1:-1]
    slopes: Floats = np.stack([across, down]) * np.float32(0.5)
    return slopes


def _agreement(left: Floats, right: Floats) -> float:
    """Of slopes, with the steep ones damped, so that an outline or a caption does not decide."""
    left, right = (each / (np.hypot(*each) + 2) for each in (left, right))
    return float((left * right).sum() / (np.linalg.norm(left) * np.linalg.norm(right) + 1e-6))

"""How far a copy is from its original, and the share of quality that this leaves it.

All such shares are model-labelled: they come from two full-reference measures, each mapped to
the ratings of rebuilt LIVE, and from the strength for damage that those measures judge badly.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.optimize import curve_fit

from photograde.images.picture import Pixels
from training.data import borderless_live, read_csv
from training.harms import KINDS

_TO_OPPONENTS = np.array([[0.299, 0.587, 0.114], [0.3, 0.04, -0.35], [0.34, -0.6, 0.17]], "f4")
_COMPARED_SIDE = 250
# A kind of damage costs this share where it first shows.
_LEAST_LOST = 0.12
# A copy that is nearer than this to its original, in levels, has not taken the damage.
_VISIBLE_CHANGE = 7
_MOST_LOST = 0.8


class Distance(NamedTuple):
    # The gradient magnitude similarity deviation (Xue, Zhang, Mou and Bovik, 2014).
    gradients: float = 0
    # After the mean deviation similarity index (Nafchi, Shahkolaei, Hedjam and Cheriet, 2016),
    # which also sees colour.
    colours: float = 0
    # The root mean square difference.
    levels: float = 0


class Reference:
    def __init__(self, pixels: Pixels) -> None:
        zoom = min(1, _COMPARED_SIDE / min(pixels.shape[:2]))
        self._size = round(pixels.shape[1] * zoom), round(pixels.shape[0] * zoom)
        self._planes = self._opponents(pixels)
        self._slopes = _slopes(self._planes[0])

    def _opponents(self, pixels: Pixels) -> np.ndarray:
        small = np.asarray(Image.fromarray(pixels).resize(self._size, Image.Resampling.BOX))
        return (_TO_OPPONENTS @ small.reshape(-1, 3).T.astype("f4")).reshape(3, *small.shape[:2])

    def distance_to(self, copy: Pixels) -> Distance:
        ours, theirs = self._planes, self._opponents(copy)
        slopes, mixed = _slopes(theirs[0]), _slopes((ours[0] + theirs[0]) / 2)
        edges = _similarity(self._slopes, slopes, 140)
        edges += _similarity(slopes, mixed, 55) - _similarity(self._slopes, mixed, 55)
        tints = (2 * (ours[1:] * theirs[1:]).sum(axis=0) + 550) / (
            (ours[1:] ** 2 + theirs[1:] ** 2).sum(axis=0) + 550
        )
        roots = np.sqrt(np.sqrt(np.maximum(0.6 * edges + 0.4 * tints[1:-1, 1:-1], 0)))
        return Distance(
            float(_similarity(self._slopes, slopes, 170).std()),
            float(np.abs(roots - roots.mean()).mean() ** 0.25),
            float(np.sqrt(((ours - theirs) ** 2).sum(axis=0).mean())),
        )


def _slopes(plane: np.ndarray) -> np.ndarray:
    across, down = plane[:, 2:] - plane[:, :-2], plane[2:] - plane[:-2]
    across = across[:-2] + across[1:-1] + across[2:]
    down = down[:, :-2] + down[:, 1:-1] + down[:, 2:]
    return np.sqrt(across**2 + down**2) / 3


def _similarity(left: np.ndarray, right: np.ndarray, constant: float) -> np.ndarray:
    return (2 * left * right + constant) / (left**2 + right**2 + constant)


def _curve(distance: np.ndarray, scale: float, power: float) -> np.ndarray:
    return (distance / scale) ** power


@cache
def calibration() -> list[np.ndarray]:
    """For each measure, the curve from it to DMOS / 100, fitted on rebuilt LIVE."""
    labels = borderless_live()
    rows, file = read_csv(labels), labels.with_name("distances.npy")
    if not file.exists():

        def pixels(path: str) -> Pixels:
            return np.asarray(Image.open(labels.parent / path).convert("RGB"))

        reference = cache(lambda name: Reference(pixels(f"references/{name}.png")))
        np.save(file, [reference(r["reference"]).distance_to(pixels(r["path"])) for r in rows])
    lost = np.array([float(row["score"]) for row in rows]) / 100
    return [curve_fit(_curve, each, lost, (0.4, 1))[0] for each in np.load(file).T[:2]]


def share_kept(name: str, place: float, distance: Distance) -> float:
    kind = KINDS[name]
    by_gradients, by_colours = calibration()
    # The last factor lets damage that no one could see cost nothing.
    lost = _curve(distance.gradients, *by_gradients) * distance.gradients
    lost /= distance.gradients + 0.004
    if name in ("dark", "bright"):
        return math.exp(-((kind.strength(place) / 3.8) ** 1.5))
    if name == "haze":
        return 1 - 0.8 * kind.strength(place) ** 1.4
    if kind.worst is not None:
        shows = min(1, distance.levels / _VISIBLE_CHANGE)
        expected = shows * (_LEAST_LOST + place * (kind.worst - _LEAST_LOST))
        measured = max(lost, _curve(distance.colours, *by_colours))
        # Those measures call any change of tone a loss, and people do not.
        lost = expected if kind.family == "tone" else (expected + min(measured, 2 * expected)) / 2
    if lost < _MOST_LOST:
        return float(1 - lost)
    return (1 - _MOST_LOST) * math.exp((_MOST_LOST - lost) / (1 - _MOST_LOST))

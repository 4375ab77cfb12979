"""Damaged copies of rated photos, each with the share of its photo's quality that it keeps.

The shares are model-labelled: from a full-reference measure for damage to detail, and from the
strength for exposure and haze.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

from photograde.features.grey import grey
from photograde.images import damage
from photograde.images.load import load
from photograde.images.picture import Picture, Pixels
from photograde.images.resize import VIEWING_SIZE

Harm = Callable[[Pixels, float, int], Pixels]


class Kind(NamedTuple):
    harm: Harm
    # The slightest and the heaviest strength, between which draws are log-uniform.
    strengths: tuple[float, float]
    weight: float
    # The share of quality that a strength leaves; None if the pixels must tell.
    keeps: Callable[[float], float] | None = None
    # The power of the photo's zoom by which the strength grows.
    zooms: float = 0


def _grain(pixels: Pixels, sigma: float, seed: int) -> Pixels:
    """Noise as cameras leave it: the same in every channel, or coarse and then compressed."""
    draws = np.random.default_rng(seed).standard_normal(pixels.shape[:2], np.float32)
    noisy: Pixels = (pixels + sigma * draws[..., None] + 0.5).clip(0, 255).astype(np.uint8)
    return noisy if seed % 2 else damage.jpeg(damage.noise(noisy, sigma / 2, seed), 85)


def _exposure_keeps(stops: float) -> float:
    return math.exp(-((stops / 3.8) ** 1.5))


KINDS = {
    "blur": Kind(lambda p, s, _: damage.blur(p, s), (0.4, 12), 3, zooms=0.5),
    "defocus": Kind(lambda p, s, _: damage.defocus(p, s), (1, 12), 1, zooms=1),
    "shake": Kind(damage.shake, (2.5, 35), 1.5, zooms=1),
    "noise": Kind(damage.noise, (2, 110), 3),
    "grain": Kind(_grain, (2, 40), 1),
    "jpeg": Kind(lambda p, s, _: damage.jpeg(p, s), (96, 2), 2.5),
    "slight jpeg": Kind(lambda p, s, _: damage.jpeg(p, 100 - s), (3, 70), 2.5),
    "webp": Kind(lambda p, s, _: damage.webp(p, 101 - s), (4, 100), 1.2),
    "upscale": Kind(lambda p, s, _: damage.upscale(p, s), (1.3, 10), 1),
    "dark": Kind(lambda p, s, _: damage.expose(p, -s), (0.5, 8), 1.3, _exposure_keeps),
    "bright": Kind(lambda p, s, _: damage.expose(p, s), (0.5, 5), 0.8, _exposure_keeps),
    "haze": Kind(lambda p, s, _: damage.haze(p, s), (0.15, 0.9), 0.6, lambda s: 1 - 0.8 * s**1.4),
}
_WEIGHTS = np.array([kind.weight for kind in KINDS.values()])
# Below this mean level, more light would improve a photo.
_DIM = 85


class Copy(NamedTuple):
    picture: Picture
    kind: str
    keeps: float


def pair_of_copies(photo: Picture, seed: tuple[int, int]) -> Iterator[Copy]:
    """One kind of damage, done slightly and then more heavily, at one size and one way up."""
    random = np.random.default_rng(seed)
    name = str(random.choice(list(KINDS), p=_WEIGHTS / _WEIGHTS.sum()))
    if name == "bright" and photo.pixels.mean() < _DIM:
        name = "dark"
    kind = KINDS[name]
    # Photos are damaged at their own size, which is seldom the one that they are viewed at.
    zoom = random.choice(
        [1, random.uniform(0.45, 1), random.uniform(1.1, 2.1)], p=[0.6, 0.15, 0.25]
    )
    turned = np.rot90(photo.pixels, random.integers(4))
    original = np.asarray(Image.fromarray(turned).convert("RGB"))
    clean = damage.resize(original, zoom)
    slightest, heaviest = np.log(kind.strengths)
    gap = random.uniform(0.12, 0.3)
    first = random.uniform(0, 1 - gap)
    harm_seed = int(random.integers(2**31))
    for place in (first, first + gap):
        strength = math.exp(slightest + place * (heaviest - slightest))
        harmed = kind.harm(clean, strength * zoom**kind.zooms, harm_seed)
        picture = load(harmed, VIEWING_SIZE)
        if kind.keeps is None:
            keeps = _detail_keeps(original, picture)
        else:
            keeps = kind.keeps(strength) * _detail_keeps(original, load(clean, VIEWING_SIZE))
        yield Copy(picture, name, keeps)


def _detail_keeps(original: Pixels, copy: Picture) -> float:
    """From the gradient magnitude similarity deviation (Xue, Zhang, Mou and Bovik, 2014)."""

    def gradients(levels: Image.Image) -> np.ndarray:
        half = np.asarray(levels.convert("F").reduce(2))
        across, down = half[:, 2:] - half[:, :-2], half[2:] - half[:-2]
        across = across[:-2] + across[1:-1] + across[2:]
        down = down[:, :-2] + down[:, 1:-1] + down[:, 2:]
        return np.sqrt(across**2 + down**2) / 3

    damaged = Image.fromarray(grey(copy))
    reference = Image.fromarray(grey(Picture.of(original)))
    left, right = gradients(reference.resize(damaged.size, Image.LANCZOS)), gradients(damaged)
    deviation = float(np.std((2 * left * right + 170) / (left**2 + right**2 + 170)))
    # About DMOS / 100 for damage that shows. The last factor lets unseen damage cost nothing.
    lost = (deviation / 0.3) ** 0.62 * deviation / (deviation + 0.004)
    return 1 - lost if lost < 0.8 else 0.2 * math.exp((0.8 - lost) / 0.2)

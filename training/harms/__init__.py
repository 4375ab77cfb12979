"""The kinds of damage that the graded models learn from, and how heavy each can be."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from photograde.images import damage
from photograde.images.picture import Pixels
from training.harms import colour, detail, noise, spatial, tone

Harm = Callable[[Pixels, float, np.random.Generator], Pixels]


class Kind(NamedTuple):
    family: str
    harm: Harm
    # The slightest and the heaviest strength. A place from 0 to 1 lies between, on a log scale.
    strengths: tuple[float, float]
    # How often it is drawn.
    weight: float = 1
    # The power of the photo's zoom by which the strength grows.
    zooms: float = 0
    # The share of quality lost at its heaviest, where a full-reference measure is a poor guide.
    worst: float | None = None

    def strength(self, place: float) -> float:
        slightest, heaviest = np.log(self.strengths)
        return math.exp(slightest + place * (heaviest - slightest))

    def apply(
        self, pixels: Pixels, place: float, random: np.random.Generator, zoom: float = 1
    ) -> Pixels:
        return self.harm(pixels, self.strength(place) * zoom**self.zooms, random)


def _plain(harm: Callable[[Pixels, float], Pixels]) -> Harm:
    return lambda pixels, strength, _: harm(pixels, strength)


def _seeded(harm: Callable[[Pixels, float, int], Pixels]) -> Harm:
    return lambda pixels, strength, random: harm(pixels, strength, int(random.integers(2**31)))


# What cameras and codecs do to real photos. The regression learns these, from unseen to ruinous.
COMMON = {
    "blur": Kind("blur", _plain(damage.blur), (0.4, 12), 3, zooms=0.5),
    "defocus": Kind("blur", _plain(damage.defocus), (1, 12), 1, zooms=1),
    "shake": Kind("blur", _seeded(damage.shake), (2.5, 35), 1.5, zooms=1),
    "upscale": Kind("blur", _plain(damage.upscale), (1.3, 10)),
    "noise": Kind("noise", _seeded(damage.noise), (2, 110), 3),
    "grain": Kind("noise", noise.grain, (2, 40)),
    "jpeg": Kind("compression", _plain(damage.jpeg), (96, 2), 2.5),
    "slight jpeg": Kind("compression", lambda p, s, _: damage.jpeg(p, 100 - s), (3, 70), 2.5),
    "webp": Kind("compression", lambda p, s, _: damage.webp(p, 101 - s), (4, 100), 1.2),
    "dark": Kind("tone", lambda p, s, _: damage.expose(p, -s), (0.5, 8), 1.3),
    "bright": Kind("tone", _plain(damage.expose), (0.5, 5), 0.8),
    "haze": Kind("tone", _plain(damage.haze), (0.15, 0.9), 0.6),
}
# What processing does. In the regression these cost agreement on real photos, so a penalty learns
# them, from where they first show.
RARE = {
    "zoom blur": Kind("blur", detail.zoom_blur, (0.025, 0.15), 0.6),
    "smearing": Kind("blur", detail.smear, (12, 70), 0.8),
    "ghosting": Kind("blur", detail.ghost, (4, 25), zooms=1, worst=0.65),
    "colour cast": Kind("colour", colour.cast, (0.22, 0.8), 3, worst=0.5),
    "oversaturation": Kind("colour", colour.oversaturate, (2.4, 7), 2, worst=0.55),
    "wrong hues": Kind("colour", colour.turn_hues, (50, 180), worst=0.4),
    "lost channel": Kind("colour", colour.lose_channel, (0.6, 1), 0.4, worst=0.6),
    "colour bleeding": Kind("colour", colour.bleed, (5, 25), zooms=1, worst=0.55),
    "channel shift": Kind("colour", colour.shift_channel, (2, 14), 1.2, zooms=1, worst=0.6),
    "fringing": Kind("colour", colour.fringe, (0.01, 0.06), 0.7, worst=0.55),
    "few colours": Kind("colour", colour.few_colours, (40, 4), 1.6, worst=0.65),
    "posterising": Kind("colour", colour.posterise, (14, 3), 1.2, worst=0.65),
    "jpeg 2000": Kind("compression", _plain(damage.jpeg2000), (50, 400), 0.4),
    "lost blocks": Kind("compression", spatial.lose_blocks, (0.03, 0.3), worst=0.7),
    "slipped bands": Kind("compression", spatial.slip_bands, (2, 12), 0.8, worst=0.7),
    "impulse noise": Kind("noise", noise.impulses, (0.002, 0.12), worst=0.7),
    "speckle": Kind("noise", noise.speckle, (0.09, 0.5), 0.6),
    "colour noise": Kind("noise", noise.colour_noise, (8, 50), worst=0.6),
    "coarse noise": Kind("noise", noise.coarse, (6, 35), 0.8),
    "stripes": Kind("noise", noise.stripes, (6, 40), worst=0.65),
    "interference": Kind("noise", noise.interference, (7, 45), 0.8, worst=0.65),
    "harsh contrast": Kind("tone", tone.harsh_contrast, (2, 6), 1.2, worst=0.55),
    "crushed tones": Kind("tone", tone.crush, (2.2, 5), 0.8, worst=0.6),
    "washed-out tones": Kind("tone", tone.wash_out, (2.2, 5), 0.8, worst=0.55),
    "level shift": Kind("tone", tone.shift_levels, (60, 140), 0.8, worst=0.5),
    "vignetting": Kind("tone", tone.vignette, (1.8, 6), 0.6, worst=0.4),
    "inverted tones": Kind("tone", tone.solarise, (0.25, 1), 0.7, worst=0.7),
    "pixelation": Kind("spatial", spatial.pixelate, (2.5, 16), 1.4, zooms=1, worst=0.85),
    "jitter": Kind("spatial", spatial.jitter, (0.8, 6), zooms=1, worst=0.8),
    "moved patches": Kind("spatial", spatial.move_patches, (25, 200), worst=0.5),
    "colour blocks": Kind("spatial", spatial.colour_blocks, (3, 25), worst=0.55),
    "warping": Kind("spatial", spatial.warp, (0.25, 0.9), 0.7, worst=0.6),
    "interlacing": Kind("spatial", spatial.interlace, (3, 20), 0.6, zooms=1, worst=0.65),
    "scratches": Kind("spatial", spatial.scratch, (12, 120), 0.6, worst=0.55),
    "oversharpening": Kind("sharpening", detail.oversharpen, (2.5, 12), 2, worst=0.6),
    "halos": Kind("sharpening", detail.halos, (1.5, 5), 0.8, worst=0.5),
}
KINDS = COMMON | RARE


def draw(kinds: dict[str, Kind], random: np.random.Generator) -> str:
    weights = np.array([kind.weight for kind in kinds.values()])
    return str(random.choice(list(kinds), p=weights / weights.sum()))

"""Each flag's strength, from a photo's `photo` features."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.models.library import bundled_model, name_in_edition
from photograde.models.model import NEWEST_EDITION
from photograde.models.predictors.svr import Floats

# Strengths run from 0 to 1, and a flag is raised above this unless the user says otherwise.
USUAL_THRESHOLD = 0.5
_DECIMALS = 3


class Ramp(NamedTuple):
    """The values of a measure at which a strength is 0, the usual threshold, and 1."""

    absent: float
    flagged: float
    full: float

    def __call__(self, values: Floats) -> Floats:
        sign = 1 if self.full > self.absent else -1
        knots = [sign * self.absent, sign * self.flagged, sign * self.full]
        return np.interp(sign * values, knots, [0, USUAL_THRESHOLD, 1])


# The logarithm of bend over slope, in the crispest blocks.
SOFT_FOCUS = Ramp(absent=-0.2, flagged=-1.08, full=-2.6)
# Logarithms of the grain in the smoother and the smoothest blocks, at full and at half scale.
# Coarse or enlarged noise shows at half scale, where texture is stronger too.
GRAIN = {
    "grain_p25_s0": Ramp(absent=2.0, flagged=3.05, full=4.2),
    "grain_p5_s0": Ramp(absent=1.0, flagged=2.55, full=3.5),
    "grain_p25_s1": Ramp(absent=2.3, flagged=3.35, full=4.5),
    "grain_p5_s1": Ramp(absent=1.57, flagged=3.12, full=4.07),
}
# Noise is as strong at every frequency, and so has as much bend as slope.
_WHITE_SPECTRUM = Ramp(absent=-1.0, flagged=-0.35, full=0.2)
# In grey levels.
DIM = Ramp(absent=120, flagged=70, full=15)
_DIM_SUBJECT = Ramp(absent=200, flagged=135, full=40)
_WASHED_OUT = Ramp(absent=140, flagged=185, full=235)
_NO_SHADOWS = Ramp(absent=80, flagged=160, full=220)
_COLOURLESS = Ramp(absent=12, flagged=4, full=0)
# As shares of the picture.
_CLIPPED = Ramp(absent=0.02, flagged=0.25, full=0.6)
_BLOWN_SUBJECT = Ramp(absent=0.1, flagged=0.36, full=0.7)
_PARTLY_BLOWN = Ramp(absent=0, flagged=0.15, full=0.5)
_LITTLE_BLACK = Ramp(absent=0.9, flagged=0.5, full=0.3)
_NO_SUBJECT = Ramp(absent=0.6, flagged=0.9, full=1)
_NO_BACKDROP = Ramp(absent=1, flagged=0.65, full=0)
_BORDER = Ramp(absent=0, flagged=0.02, full=0.4)
# From the 1st to the 99th percentile, on the scale of the levels' square roots.
_NARROW_TONES = Ramp(absent=9, flagged=4.5, full=1)
# Logarithms of the steps on JPEG's grid, and of the strongest slopes.
_BLOCK_EDGES = Ramp(absent=-3.4, flagged=-2.5, full=-1.4)
_NO_EDGES = Ramp(absent=6.5, flagged=4, full=2)
# In bits: the entropy of the levels, and the short side.
_FEW_LEVELS = Ramp(absent=4, flagged=2, full=0.5)
_SHORT_SIDE = Ramp(absent=9, flagged=8, full=6)
# The long side over the short.
_ASPECT = Ramp(absent=1.8, flagged=3, full=6)
# In log odds, from the detectors of the same names.
_CAST = Ramp(absent=-4, flagged=0, full=10)
_ENLARGED = Ramp(absent=-6, flagged=-1.5, full=8)
_ARTIFICIAL = Ramp(absent=-4, flagged=0, full=10)
_LETTERED = Ramp(absent=-4, flagged=0, full=4)
_MAYBE_NOISE = Ramp(absent=-7, flagged=-2, full=3)
_SURELY_NOISE = Ramp(absent=-1, flagged=3, full=12)
# Logarithms: of the highest step that runs right across, of the share in long flat runs, of how
# regularly steps recur, and of the strongest bends.
_RULED = Ramp(absent=0.9, flagged=1.55, full=2.1)
_FLAT_PANELS = Ramp(absent=-6, flagged=-3.2, full=-1)
_NO_GRID = Ramp(absent=2.8, flagged=2.05, full=1.3)
_CRISP_DETAIL = Ramp(absent=6, flagged=7.8, full=9.5)
# In log odds.
_MAYBE_ARTIFICIAL = Ramp(absent=-13, flagged=-9, full=0)
_SURELY_ARTIFICIAL = Ramp(absent=0, flagged=4, full=10)
_SURELY_LETTERED = Ramp(absent=-4, flagged=3, full=7)
_LIKELY_NOISE = Ramp(absent=-5, flagged=0, full=3)
_UNTONED = Ramp(absent=6, flagged=1.5, full=-4)
# In grey levels, and as shares of the picture.
_LIGHT = Ramp(absent=130, flagged=172, full=235)
_PALE_SUBJECT = Ramp(absent=110, flagged=175, full=240)
_NO_INK = Ramp(absent=30, flagged=90, full=200)
_NEAR_WHITE = Ramp(absent=190, flagged=230, full=255)
_PARTLY_CLIPPED = Ramp(absent=0.02, flagged=0.2, full=0.6)
# By a photo's mean level: the logarithm of the coarse slopes that are too faint to judge it by.
_FAINT_EDGES = (40, 120), (6.3, 7.3)
# The logarithm of bend over slope, above which a texture is fine.
_FINE_TEXTURE = -1.05
# By how much crisper the crispest edges are than the median: the focus that this makes up for.
_DEPTH_ALLOWANCE = (1.3, 2.8), (0, 0.32)
# A page is white, flat and boxed in because it is a page.
_NO_FAULT_IN_A_PAGE = (
    *("dark", "bright", "low_contrast", "noisy", "blocky"),
    *("colour_cast", "bordered", "upscaled"),
)


@dataclass(frozen=True)
class _Features:
    view: View
    stack: Stack
    # An earlier edition's strengths never change: a rule that does looks at this.
    edition: int

    def __getitem__(self, name: str) -> Floats:
        return self.stack[:, 0, self.view.features.feature_names.index(name)].astype(np.float64)

    def squared(self, name: str) -> Floats:
        """A share or a level that is stored as its square root."""
        return self[name] ** 2

    def tone(self, name: str) -> Floats:
        """In levels, a percentile that is stored as the root of one more than itself."""
        return self.squared(name) - 1

    def odds(self, detector: str) -> Floats:
        name = name_in_edition(f"detectors/{detector}", self.edition)
        return bundled_model(name).predict([self.stack])


# The flags that need the current features, in the order of their columns. A new one goes last.
LATER_RULES: dict[str, Callable[[_Features], Floats]] = {
    "colour_cast": lambda features: _all(
        _CAST(features.odds("colour_cast")),
        # Black takes no tint, so against it a subject of one colour looks like a cast.
        _LITTLE_BLACK(features.squared("plain_black_share")),
    ),
    "bordered": lambda features: _BORDER(features["border_share"]),
    "upscaled": lambda features: _ENLARGED(features.odds("upscaled")),
    "not_a_photo": lambda features: _ARTIFICIAL(features.odds("not_a_photo")),
}


def strengths(view: View, stack: Stack, edition: int = NEWEST_EDITION) -> dict[str, Floats]:
    features = _Features(view, stack, edition)
    found = _of_the_whole(features)
    if view.features.unframed:
        found = _of_the_subject(features, found)
    return {name: values.round(_DECIMALS) for name, values in found.items()}


def _all(*parts: Floats) -> Floats:
    least: Floats = np.minimum.reduce(parts)
    return least


def _any(*parts: Floats) -> Floats:
    most: Floats = np.maximum.reduce(parts)
    return most


def _of_the_whole(features: _Features) -> dict[str, Floats]:
    def grain(scale: str) -> Floats:
        """Noise, unlike most texture, fills even the smoothest blocks."""
        amounts = (ramp(features[name]) for name, ramp in GRAIN.items() if name.endswith(scale))
        return _all(*amounts, _WHITE_SPECTRUM(features[f"sharpness_p25_{scale}"]))

    blown = _all(
        _WASHED_OUT(np.minimum(features["centre_level"], features["level_mean"])),
        _CLIPPED(features.squared("clipped_share")),
    )
    # The highlights count for a third, so that a lit subject at night is not dark.
    brightness = (2 * features["level_mean"] + features.tone("level_p90")) / 3
    return {
        "blurry": SOFT_FOCUS(features["focus"]),
        "noisy": _any(grain("s0"), grain("s1")),
        "dark": DIM(brightness),
        "bright": _any(blown, _NO_SHADOWS(features.tone("level_p1"))),
        "low_contrast": _NARROW_TONES(features["level_p99"] - features["level_p1"]),
        "blocky": _BLOCK_EDGES(features["blockiness"]),
        "low_information": _any(
            _FEW_LEVELS(features["level_entropy"]), _NO_EDGES(features["slope_p99_s2"])
        ),
        "low_resolution": _SHORT_SIDE(np.log2(features["short_side"])),
        "odd_aspect": _ASPECT(features["long_side"] / features["short_side"]),
        "greyscale": _COLOURLESS(features.tone("chroma_p99")),
    }


def hidden_blur(view: View, stack: Stack, edition: int = NEWEST_EDITION) -> Floats:
    """How strongly the only crisp things in a photo seem to be lettering, and the rest is soft."""
    features = _Features(view, stack, edition)
    lettered = _SURELY_LETTERED if edition > 2 else _LETTERED
    return _all(lettered(features.odds("lettering")), SOFT_FOCUS(features["rest_focus"]))


def subject_focus(view: View, stack: Stack, edition: int = NEWEST_EDITION) -> Floats:
    """Raises `own_focus` where it reads too low: in shallow focus, and on faint texture."""
    features = _Features(view, stack, edition)
    if edition <= 2:
        return features["own_focus"]
    depth = features["edge_sharpness_p99_s1"] - features["edge_sharpness_p50_s1"]
    # Water or sand is as fine in every block, so `own_focus` takes its texture for noise.
    faint = np.interp(features["level_mean"], *_FAINT_EDGES) - features["slope_p99_s3"]
    margin = np.minimum(faint, features["strongest_sharpness_s1"] - _FINE_TEXTURE)
    of_subject = features["own_focus"] + np.interp(depth, *_DEPTH_ALLOWANCE)
    return np.maximum(of_subject, SOFT_FOCUS.flagged + margin)


def _of_the_subject(features: _Features, whole: dict[str, Floats]) -> dict[str, Floats]:
    """Sets aside backdrops, lettering and size, and adds the later flags."""
    noise = features.odds("noise")
    plain, clipped = features.squared("plain_share"), features.squared("subject_clipped")
    soft = SOFT_FOCUS(subject_focus(features.view, features.stack, features.edition))
    blown = _all(_NO_BACKDROP(features["plain_rim"]), _PARTLY_BLOWN(clipped))
    pale = _NO_SHADOWS(features.tone("level_p1"))
    empty = _all(_FEW_LEVELS(features["level_entropy"]), _NO_SUBJECT(plain))
    found = whole | {
        "blurry": _any(soft, hidden_blur(features.view, features.stack, features.edition)),
        "noisy": _any(_all(whole["noisy"], _MAYBE_NOISE(noise)), _SURELY_NOISE(noise)),
        "dark": _all(whole["dark"], _DIM_SUBJECT(features.squared("subject_high_p90"))),
        "bright": _all(whole["bright"], _any(_BLOWN_SUBJECT(clipped), blown, pale)),
        "low_information": _any(empty, _NO_EDGES(features["slope_p99_s2"])),
    }
    found |= {name: rule(features) for name, rule in LATER_RULES.items()}
    if features.edition > 2:
        found |= _third_edition(features, found)
    artificial = found["not_a_photo"]
    excused = np.where(artificial > USUAL_THRESHOLD, 1 - artificial, 1)
    return found | {name: _all(found[name], excused) for name in _NO_FAULT_IN_A_PAGE}


def _third_edition(features: _Features, found: dict[str, Floats]) -> dict[str, Floats]:
    """Allows for dense texture, toned prints, photos in apps, and more kinds of overexposure."""
    noise, artificial = features.odds("noise"), features.odds("not_a_photo")
    clipped, white = features.squared("clipped_share"), features.squared("white_share")
    light = _LIGHT(np.minimum(features["centre_level"], features["level_mean"]))
    pale = _PALE_SUBJECT(features.squared("subject_low_p50"))
    blown = _all(
        _PARTLY_BLOWN(features.squared("subject_clipped")), _NO_BACKDROP(features["plain_rim"])
    )
    # Too much light burns out one channel after another. A white backdrop is white in all three.
    burnt = _all(pale, _PARTLY_BLOWN(white), _PARTLY_BLOWN(clipped - white))
    overexposed = _all(light, _PARTLY_CLIPPED(clipped), _any(blown, burnt))
    ruled = _RULED(features["worst_seam_stronger"])
    panels = _all(
        ruled,
        _FLAT_PANELS(features["flat_run_24"]),
        # Pixelation and JPEG's blocks are ruled and flat too, but on a grid and with no lettering.
        _NO_GRID(features["seams_peak_stronger"]),
        _CRISP_DETAIL(features["bend_p99_s0"]),
    )
    # What is left of a shot that is nearly all white looks like a sketch.
    bleached = _all(found["bright"], pale, _NO_INK(features.tone("level_p1")), 1 - ruled)
    drawn = _all(found["not_a_photo"], _any(1 - bleached, _SURELY_ARTIFICIAL(artificial)))
    return {
        "noisy": _all(found["noisy"], _LIKELY_NOISE(noise)),
        "bright": _any(_all(found["bright"], _NEAR_WHITE(features.tone("level_p99"))), overexposed),
        "colour_cast": _all(found["colour_cast"], _UNTONED(features.odds("toned"))),
        "not_a_photo": _any(drawn, _all(panels, _MAYBE_ARTIFICIAL(artificial))),
    }

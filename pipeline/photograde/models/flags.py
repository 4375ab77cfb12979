"""Names what is wrong with a photo, from its `photo` features. docs/flags.md gives the rules."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.images.resize import VIEWING_SIZE
from photograde.models.svr import Floats

FLAGS = (
    "blurry",
    "noisy",
    "dark",
    "bright",
    "low_contrast",
    "blocky",
    "low_information",
    "low_resolution",
    "odd_aspect",
    "greyscale",
)
USUAL_THRESHOLD = 0.5
Thresholds = Mapping[str, float]


def flags_view() -> View:
    return View.of("photo", VIEWING_SIZE)


def known_flag(name: str) -> str:
    if name not in FLAGS:
        close = difflib.get_close_matches(name.lower(), FLAGS, 1)
        cure = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(FLAGS)}."
        raise PhotogradeError(f"There is no flag {name!r}. {cure}")
    return name


def all_thresholds(changed: Thresholds | None) -> dict[str, float]:
    for name, value in (changed or {}).items():
        known_flag(name)
        if not 0 <= value <= 1:
            raise PhotogradeError(f"The threshold for {name} is {value}. Give one from 0 to 1.")
    return dict.fromkeys(FLAGS, USUAL_THRESHOLD) | dict(changed or {})


def _ramp(values: Floats, absent: float, flagged: float, full: float) -> Floats:
    """0 at `absent`, the usual threshold at `flagged`, and 1 at `full`."""
    sign = 1 if full > absent else -1
    points = [sign * absent, sign * flagged, sign * full]
    return np.interp(sign * values, points, [0, USUAL_THRESHOLD, 1])


def strengths(stack: Stack) -> dict[str, Floats]:
    names = flags_view().features.feature_names

    def feature(name: str) -> Floats:
        return stack[:, 0, names.index(name)].astype(np.float64)

    def level(percentile: int) -> Floats:
        return feature(f"level_p{percentile}") ** 2 - 1

    # Noise, unlike texture, fills even the smoothest blocks, and is as strong at every frequency.
    def grain(scale: str, usual: float, least: float) -> Floats:
        found: Floats = np.minimum.reduce(
            [
                _ramp(feature(f"grain_p25_{scale}"), usual - 1.05, usual, usual + 1.15),
                _ramp(feature(f"grain_p5_{scale}"), least - 1.55, least, least + 0.95),
                _ramp(feature(f"sharpness_p25_{scale}"), -1.0, -0.35, 0.2),
            ]
        )
        return found

    # A white backdrop is no fault: the middle must be washed out too.
    blown = np.minimum(
        _ramp(np.minimum(feature("centre_level"), feature("level_mean")), 140, 185, 235),
        _ramp(feature("clipped_share") ** 2, 0.02, 0.25, 0.6),
    )
    found = (
        _ramp(feature("focus"), -0.2, -1.08, -2.6),
        # Coarse or enlarged noise shows at half scale, where texture is stronger too.
        np.maximum(grain("s0", 3.05, 2.55), grain("s1", 3.35, 3.12)),
        _ramp((2 * feature("level_mean") + level(90)) / 3, 120, 70, 15),
        np.maximum(blown, _ramp(level(1), 80, 160, 220)),
        _ramp(feature("level_p99") - feature("level_p1"), 9, 4.5, 1),
        _ramp(feature("blockiness"), -3.4, -2.5, -1.4),
        np.maximum(
            _ramp(feature("level_entropy"), 4, 2, 0.5),
            _ramp(feature("slope_p99_s2"), 6.5, 4, 2),
        ),
        _ramp(np.log2(feature("short_side")), 9, 8, 6),
        _ramp(feature("long_side") / feature("short_side"), 1.8, 3, 6),
        _ramp(feature("chroma_p99") ** 2 - 1, 12, 4, 0),
    )
    return {name: values.round(3) for name, values in zip(FLAGS, found, strict=True)}


def flag_columns(stack: Stack, thresholds: Thresholds) -> dict[str, NDArray[Any]]:
    """`flags`, with the names of those above their thresholds, and each flag's strength."""
    found = strengths(stack)
    codes = sum((found[name] > thresholds[name]) << bit for bit, name in enumerate(FLAGS))
    present, which = np.unique(codes, return_inverse=True)
    texts = [",".join(n for bit, n in enumerate(FLAGS) if code >> bit & 1) for code in present]
    return {"flags": np.array(texts, dtype=str)[which], **found}

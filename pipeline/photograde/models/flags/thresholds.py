"""The flags' names and thresholds, and their columns in a table. docs/flags.md gives the rules."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.flags.rules import LATER_RULES, USUAL_THRESHOLD, strengths

FLAGS_VIEW = View("photo", version=3, size=VIEWING_SIZE)
# A model that reads this version gets the first ten flags from it, and needs no photo read again.
FIRST_FLAGS_VIEW = View("photo", version=2, size=VIEWING_SIZE)
FIRST_FLAGS = (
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
LATER_FLAGS = tuple(LATER_RULES)
FLAGS = FIRST_FLAGS + LATER_FLAGS
Thresholds = Mapping[str, float]


def known_flag(name: str) -> str:
    if name not in FLAGS:
        close = difflib.get_close_matches(name.lower(), FLAGS, 1)
        cure = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(FLAGS)}."
        raise PhotogradeError(f"There is no flag {name!r}. {cure}")
    return name


def all_thresholds(changed: Thresholds | None, view: View = FLAGS_VIEW) -> dict[str, float]:
    for name, value in (changed or {}).items():
        known_flag(name)
        if not 0 <= value <= 1:
            raise PhotogradeError(f"The threshold for {name} is {value}. Give one from 0 to 1.")
    names = FIRST_FLAGS if view == FIRST_FLAGS_VIEW else FLAGS
    return dict.fromkeys(names, USUAL_THRESHOLD) | dict(changed or {})


def flag_columns(view: View, stack: Stack, thresholds: Thresholds) -> dict[str, NDArray[Any]]:
    """`flags`, with the names of those above their thresholds, and each flag's strength."""
    found = strengths(view, stack)
    names = [name for name in FLAGS if name in found]
    codes = sum((found[name] > thresholds[name]) << bit for bit, name in enumerate(names))
    present, which = np.unique(codes, return_inverse=True)
    texts = [",".join(n for bit, n in enumerate(names) if code >> bit & 1) for code in present]
    return {"flags": np.array(texts, dtype=str)[which]} | {name: found[name] for name in names}

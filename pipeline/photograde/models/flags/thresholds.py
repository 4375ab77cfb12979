"""The flags' names and thresholds, and their columns in a table. docs/flags.md gives the rules."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.flags.rules import LATER_RULES, USUAL_THRESHOLD, strengths
from photograde.models.model import Model

FLAGS_VIEW = View("photo", version=3, size=VIEWING_SIZE)
_FIRST_FLAGS = (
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
FLAGS = (*_FIRST_FLAGS, *LATER_RULES)
Thresholds = Mapping[str, float]


class Edition(NamedTuple):
    number: int
    view: View
    flags: tuple[str, ...]


EDITIONS = (
    Edition(1, View("photo", version=2, size=VIEWING_SIZE), _FIRST_FLAGS),
    Edition(2, FLAGS_VIEW, FLAGS),
    Edition(3, FLAGS_VIEW, FLAGS),
)


def edition_for(model: Model, named: Iterable[str] = ()) -> Edition:
    """The model's own, or the first after it that has every flag that the user named."""
    # The first edition's features need no photo read again.
    own = 1 if EDITIONS[0].view in model.views else model.flags_edition
    # The column `flags` is in every edition.
    wanted = {known_flag(name) for name in named if name != "flags"}
    return next(each for each in EDITIONS[own - 1 :] if wanted.issubset(each.flags))


def known_flag(name: str) -> str:
    if name not in FLAGS:
        close = difflib.get_close_matches(name.lower(), FLAGS, 1)
        cure = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(FLAGS)}."
        raise PhotogradeError(f"There is no flag {name!r}. {cure}")
    return name


def all_thresholds(changed: Thresholds | None, edition: Edition = EDITIONS[-1]) -> dict[str, float]:
    for name, value in (changed or {}).items():
        known_flag(name)
        if not 0 <= value <= 1:
            raise PhotogradeError(f"The threshold for {name} is {value}. Give one from 0 to 1.")
    return dict.fromkeys(edition.flags, USUAL_THRESHOLD) | dict(changed or {})


def flag_columns(edition: Edition, stack: Stack, thresholds: Thresholds) -> dict[str, NDArray[Any]]:
    """`flags`, with the names of those above their thresholds, and each flag's strength."""
    found = strengths(edition.view, stack, edition.number)
    names = edition.flags
    codes = sum((found[name] > thresholds[name]) << bit for bit, name in enumerate(names))
    present, which = np.unique(codes, return_inverse=True)
    texts = [",".join(n for bit, n in enumerate(names) if code >> bit & 1) for code in present]
    return {"flags": np.array(texts, dtype=str)[which]} | {name: found[name] for name in names}

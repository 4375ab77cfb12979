"""What all of matching speaks of: how alike photos must be, and why one gives way."""

from enum import Enum, StrEnum

import numpy as np
from numpy.typing import NDArray

from photograde.errors import PhotogradeError

Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]
Digests = NDArray[np.uint64]
# (2, pair): rows of one set of photos, and of the same or another.
Pairs = NDArray[np.int64]
# Half precision holds quarters of a level exactly.
Sketches = NDArray[np.float16]

# Shots were taken less than this far apart.
BURST_SECONDS = 30

# Parts of a photo's `detail`, by which a summary counts it.
LEAKED = "a leak: the kept photo is in a held-out split"
HELD_MORE = "this file may be the better one, or hold something that its match lacks"
ACCOMPANIED = "kept for a companion or sidecar that its match lacks"
DISPUTED = "its labels differ from those of its copy "


class Level(StrEnum):
    """Each includes those before it."""

    COPIES = "copies"
    EDITS = "edits"
    SHOTS = "shots"

    @classmethod
    def named(cls, name: str | None) -> "Level":
        try:
            return cls(cls.COPIES if name is None else str(name).strip().lower())
        except ValueError:
            raise PhotogradeError(f"--match is {name!r}. Give one of: {', '.join(cls)}.") from None

    @property
    def included(self) -> list["Level"]:
        return list(Level)[: list(Level).index(self) + 1]

    @property
    def kind(self) -> str:
        """What the column `match` calls a match that needs this level."""
        return {Level.COPIES: "copy", Level.EDITS: "edit", Level.SHOTS: "shot"}[self]


class Why(Enum):
    """What the copy is, and what the kept photo is beside it."""

    IDENTICAL = "the same bytes as the kept photo", "the first of identical files"
    SAME_PIXELS = "the same pixels as the kept photo", "the likeliest original of equal pixels"
    SMALLER = "smaller than the kept photo", "larger"
    ENLARGED = "an enlargement, with no more detail than the kept photo", "not enlarged"
    SAVED_AGAIN = "saved again from the kept photo", "the earlier generation"
    COMPRESSED = "more compressed than the kept photo", "less compressed"
    AS_GOOD = "no more detailed than the kept photo", "as detailed as any"
    NO_CAMERA = "lacks the camera metadata of the kept photo", "has the camera metadata"
    FEWER_FRAMES = "lacks frames or pages of the kept photo", "has more frames or pages"
    LESS_APPENDED = "lacks the data appended to the kept photo", "has appended data"
    FEWER_MAPS = "lacks the kept photo's gain map, depth map or preview", "has a map or preview"
    FEWER_BITS = "has fewer bits a pixel than the kept photo", "has more bits a pixel"
    OPAQUE = "lacks the transparency of the kept photo", "has transparency"
    LESS_METADATA = "lacks metadata of the kept photo", "has more metadata"
    UNDATED = "lacks the kept photo's time of taking", "has the time of taking"
    LETTERED = "the kept photo with what looks like a caption or a watermark", "without lettering"
    PADDED = "the kept photo with plain margins", "without plain margins"
    CROPPED = "a crop of the kept photo", "not cropped"
    GREY = "the kept photo without its colours", "in full colour"
    RECOLOURED = "the kept photo's picture in other tones or colours", "has the likelier colours"
    BRIGHTENED = "the kept photo's picture, but brighter", "the darker"
    TURNED = "the kept photo, mirrored or turned", "the likelier way round"
    OTHER_SHOT = "another shot of the kept photo's scene, with a worse score", "the best score"
    SOFTER = "another shot of the kept photo's scene, softer at full size", "sharper at full size"
    LATER = "arrived after the kept photo", "there first"
    UNINSPECTED = "lacks what could not be inspected in the kept photo", "may hold more"
    NOT_PREFERRED = "equal to the kept photo, which --prefer chose", "chosen by --prefer"
    UNLABELLED = "lacks the labels or the split of the kept photo", "has labels or a split"
    UNACCOMPANIED = "lacks a companion or sidecar of the kept photo", "has a companion or sidecar"
    LEAK = LEAKED, "held out"
    FULLER_LEAK = f"{LEAKED}; {HELD_MORE}", "held out"


# These rest on which has more fine detail, of whatever kind.
BY_DETAIL = (Why.COMPRESSED, Why.AS_GOOD, Why.NO_CAMERA)
# With these, neither copy has the better pixels or holds more.
TIES = (Why.IDENTICAL, Why.SAME_PIXELS, Why.AS_GOOD)

"""What a file holds beyond its first 8-bit picture, and whether another file holds all of that."""

import hashlib
from collections.abc import Callable, Hashable
from enum import Enum
from typing import NamedTuple

from photograde.matching.choice.frames import shows_all
from photograde.matching.reasons import Why


class Extra(Enum):
    """Each with what is said of a copy that lacks it. The weightiest come first."""

    FRAMES = Why.FEWER_FRAMES
    APPENDED = Why.LESS_APPENDED
    MAPS = Why.FEWER_MAPS
    DEPTH = Why.FEWER_BITS
    TRANSPARENCY = Why.OPAQUE
    METADATA = Why.LESS_METADATA
    TIME_TAKEN = Why.UNDATED
    # What could not be inspected, and so is taken to exist nowhere else.
    UNKNOWN = None


class Held(NamedTuple):
    """One thing that a file holds. Two files that hold the same thing give equal ones."""

    kind: Extra
    content: Hashable
    # For a frame of `frames.frames_of`, which a resized or recompressed file may show as well.
    is_frame: bool = False


class Holdings(NamedTuple):
    held: frozenset[Held]
    read: Callable[[], bytes]


def digest(data: bytes | memoryview) -> bytes:
    return hashlib.sha256(data).digest()


def lacks(one: Holdings, other: Holdings) -> frozenset[Extra]:
    """The kinds of thing that `other` holds and `one` does not. Fine detail is not judged here."""
    missing = other.held - one.held
    frames = {each for each in missing if each.is_frame}
    if frames and any(each.is_frame for each in one.held) and shows_all(one.read(), other.read()):
        missing -= frames
    return frozenset(each.kind for each in missing)


def reason_for(lacking: frozenset[Extra]) -> Why | None:
    return next((kind.value for kind in Extra if kind in lacking), None)

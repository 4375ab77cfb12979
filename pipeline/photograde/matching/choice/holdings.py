"""What a file holds beyond its first 8-bit picture, and whether another file holds all of that."""

import hashlib
import io
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from enum import Enum
from itertools import zip_longest
from typing import NamedTuple

from PIL import Image, ImageSequence

from photograde.engine.decoders.memory_budget import room_to_decode
from photograde.images.colour import flatten
from photograde.images.decoder import read_stored
from photograde.images.formats.boxes import span_of
from photograde.images.formats.png import png_chunks
from photograde.images.formats.signatures import format_of
from photograde.images.formats.webp import webp_chunks
from photograde.images.forms import as_image
from photograde.images.limits import NO_LIMITS, Limits
from photograde.matching.comparisons.likeness import difference
from photograde.matching.terms import Why

# No more of one file is inspected.
MOST_FRAMES, MOST_PIXELS = 2000, 2**28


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
    UNKNOWN = Why.UNINSPECTED


class Held(NamedTuple):
    """One thing that a file holds. Two files that hold the same thing give equal ones."""

    kind: Extra
    content: Hashable
    # For a frame of `frames_of`, which a resized or recompressed file may show as well.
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
    if frames and any(each.is_frame for each in one.held) and _shows_all(one.read(), other.read()):
        missing -= frames
    return frozenset(each.kind for each in missing)


def reason_for(lacking: frozenset[Extra]) -> Why | None:
    return next((kind.value for kind in Extra if kind in lacking), None)


class AnimationFrame(NamedTuple):
    rgba: Image.Image
    milliseconds: int = 0


def may_move(data: bytes) -> bool:
    match format_of(data):
        case "PNG":
            return any(kind == b"acTL" for kind, _ in png_chunks(data))
        case "WebP":
            return b"ANMF" in webp_chunks(data, 12)
        case "AVIF":
            return bool(span_of(data, b"moov").stop)
        case format:
            return format == "GIF"


def frames_of(data: bytes) -> Iterator[AnimationFrame]:
    """A still has one. Raises whatever a damaged file causes, and past the limits."""
    if not may_move(data):
        yield AnimationFrame(as_image(read_stored(data, None, NO_LIMITS).image).convert("RGBA"))
        return
    file, pixels = Image.open(io.BytesIO(data), formats=("GIF", "PNG", "WEBP", "AVIF")), 0
    for index, frame in enumerate(ImageSequence.Iterator(file)):
        Limits(MOST_PIXELS - pixels if index < MOST_FRAMES else 0).check_pixels(*frame.size)
        pixels += frame.width * frame.height
        yield AnimationFrame(frame.convert("RGBA"), round(frame.info.get("duration", 0)))


def _shows_all(one: bytes, other: bytes) -> bool:
    """Whether each frame of `other` is a resized or recompressed copy of that frame of `one`."""
    with room_to_decode(max(one, other, key=len), None, ""), suppress(Exception):
        for index, (own, wanted) in enumerate(zip_longest(frames_of(one), frames_of(other))):
            if wanted is None:
                break
            if own is None or (index and own.milliseconds != wanted.milliseconds):
                return False
            colours = [as_image(flatten(each.rgba)).convert("YCbCr") for each in (own, wanted)]
            # Nothing was resized or recompressed, so whatever differs was meant to.
            if index == 0 and colours[0] == colours[1]:
                return False
            masks = [each.rgba.getchannel("A").convert("YCbCr") for each in (own, wanted)]
            if difference(*colours) >= 1 or difference(*masks) >= 1:
                return False
        return True
    return False

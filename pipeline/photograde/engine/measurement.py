"""One file's bytes to its manifest entries and features. This runs in the decoder's process."""

import hashlib
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from photograde.engine.decoders.memory_budget import (
    ORDINARY_BYTES,
    OverBudgetError,
    give_back,
    reserved,
)
from photograde.engine.decoders.memory_limits import MemoryLimit
from photograde.errors import ImageError, IncompleteError, PhotogradeError, Status
from photograde.features.base import Stack
from photograde.features.sketch import fingerprints
from photograde.features.view import SKETCH, View
from photograde.images.borders import border_widths
from photograde.images.decoder import (
    DEFAULT_LIMITS,
    NO_MEMORY,
    Limits,
    OwnFaultError,
    format_to_read,
)
from photograde.images.decoding_memory import decoding_need
from photograde.images.picture import Picture
from photograde.images.proof import BrokenDecoderError, decode_proven, known_file, prove
from photograde.store.entry import Entry

# How the detail starts if the fault is not the file's.
NOT_MEASURED = "not measured, through no fault of the file: "
MEMORY_CURE = "Give the workers more memory, or lower --max-pixels"
# For each pixel at viewing size, beyond the picture itself.
_FEATURE_BYTES = 4
# For what does not grow with the picture.
_WORKING_BYTES = 24 * 10**6
_Watch = Callable[[], AbstractContextManager[None]]
_Use = Callable[[Picture, list[View]], None]


@dataclass(frozen=True)
class Photo:
    entry: Entry
    views: tuple[View, ...]
    limits: Limits
    data: bytes = field(repr=False)
    memory: tuple[MemoryLimit, ...] = ()

    def stand_in(self) -> "Photo":
        """A good file of the same format. What fails on that too is not this photo's doing."""
        format = format_to_read(self.data, self.entry.path)
        return replace(self, data=known_file(format), limits=DEFAULT_LIMITS)


class Finding(NamedTuple):
    entry: Entry
    stacks: dict[str, Stack]
    # For each set that is quicker on a batch, and so is left to the worker: its picture.
    deferred: dict[View, Picture]

    @classmethod
    def of(cls, entry: Entry) -> "Finding":
        return cls(entry, {}, {})


def not_measured(photo: Photo, cause: str) -> Finding:
    """The photo is tried again on the next run, and this one is incomplete."""
    error = ImageError(Status.UNAVAILABLE, NOT_MEASURED + cause)
    return Finding.of(photo.entry.failed(error, photo.limits))


def broken(cause: str) -> IncompleteError:
    return IncompleteError(
        f"No photo can be measured on {socket.gethostname()}. {cause} Finished work is stored, "
        "and no photo was blamed: mend that, and run again."
    )


def measure(photo: Photo, watched: _Watch) -> list[Finding]:
    """A fault of ours stops the run if it would strike every photo, and else costs only this one.

    Decoders are other people's code on unknown bytes, so they run inside `watched`.
    """
    try:
        return _measure(photo, watched)
    except MemoryError:
        cause = f"memory ran out. {MEMORY_CURE}"
    except OwnFaultError as error:
        cause = str(error).removesuffix(".")
    except PhotogradeError:
        raise
    except Exception as error:
        cause = str(OwnFaultError.of(error))
    _check_own_code(photo, watched)
    return [not_measured(photo, cause)]


def _check_own_code(photo: Photo, watched: _Watch) -> None:
    try:
        with watched():
            prove("JPEG")
        _measure(replace(photo, data=known_file("JPEG"), limits=DEFAULT_LIMITS), watched)
    except BrokenDecoderError as error:
        raise broken(str(error)) from None
    except Exception as error:
        cause = (
            f"Measuring fails on a picture that is known to be good ({OwnFaultError.of(error)})."
        )
        raise broken(cause) from None


def memory_needs(photo: Photo, views: list[View]) -> tuple[int, int]:
    """For views of one size: the bytes to measure it, without a border and with one."""
    need = decoding_need(photo.data, views[0].size, photo.limits, photo.entry.path)
    features = _WORKING_BYTES + _FEATURE_BYTES * need.viewed_pixels
    unframes = any(view.features.unframed for view in views)
    return need.plain + features, (need.framed if unframes else need.plain) + features


def _within_budget(photo: Photo, views: list[View], watched: _Watch, use: _Use) -> None:
    """Calls `use` with the picture. A wait for memory is not watched, so it is never a hang."""
    with watched():
        plain, framed = memory_needs(photo, views)

    def attempt(need: int) -> bool:
        with watched():
            picture = decode_proven(photo.data, views[0].size, photo.limits, photo.entry.path)
        needs_more = framed > max(need, ORDINARY_BYTES) and any(border_widths(picture.pixels))
        if needs_more and photo.memory:
            return False
        use(picture, views)
        if needs_more:
            give_back()
        return True

    # Few photos have a border, and claiming room for one would hold up or refuse all the others.
    for need in (plain, framed):
        with reserved(need, photo.memory):
            if attempt(need):
                return


def _measure(photo: Photo, watched: _Watch) -> list[Finding]:
    entry = replace(photo.entry, sha256=hashlib.sha256(photo.data).digest())
    stacks: dict[str, Stack] = {}
    deferred: dict[View, Picture] = {}
    sketches: list[Stack] = []
    findings = []
    notes = [entry.detail]

    def fail(error: ImageError, views: list[View]) -> None:
        failed = replace(entry, stacks=tuple(view.key for view in views))
        failed = failed.failed(error, photo.limits)
        if isinstance(error, OverBudgetError):
            # The next run may have more memory, so it looks again.
            failed = replace(failed, decided_by=None)
        findings.append(Finding.of(failed))

    def use(picture: Picture, views: list[View]) -> None:
        nonlocal entry
        notes.append(picture.note)
        phash, sketch = fingerprints(picture)
        sketches.append(sketch)
        entry = replace(entry, width=picture.width, height=picture.height, phash=phash)
        for view in views:
            try:
                if view.features.compute_many:
                    # Only the pixels go to the worker, and not the file behind them.
                    deferred[view] = replace(view.part_of(picture), original=None)
                else:
                    stacks[view.key] = view.measure(picture)
            except ImageError as error:
                fail(error, [view])

    for size in dict.fromkeys(view.size for view in photo.views):
        alike = [view for view in photo.views if view.size == size]
        try:
            _within_budget(photo, alike, watched, use)
        except ImageError as error:
            if error.detail == NO_MEMORY:
                raise MemoryError from None
            fail(error, alike)
    if keys := (*stacks, *(view.key for view in deferred)):
        stacks[SKETCH.key] = sketches[-1]
        rules = photo.limits.decided_by(Status.OK)
        detail = "; ".join(filter(None, dict.fromkeys(notes))) or None
        entry = replace(entry, stacks=keys, detail=detail, decided_by=rules)
        findings.append(Finding(entry, stacks, deferred))
    return findings

"""One photo to its entries and features, in the caller's process or in the decoder's."""

import hashlib
import socket
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, cast

from photograde.errors import ImageError, IncompleteError, OwnFaultError, PhotogradeError, Status
from photograde.features.base import Stack
from photograde.features.view import SKETCH, View
from photograde.images.decoder import NO_MEMORY, format_to_read
from photograde.images.inputs import ImageLike, NamedBytes, load
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.images.picture import Picture
from photograde.images.proof import BrokenDecoderError, known_file, prove
from photograde.measuring.columns import Need, Probe
from photograde.measuring.entry import PROBED, Entry

# How the detail starts if the fault is not the file's.
NOT_MEASURED = "not measured, through no fault of the file: "
PICTURES_AT_ONCE = 16


@dataclass(frozen=True)
class Specimen:
    """A photo to measure, and what is known of it so far."""

    entry: Entry
    needs: tuple[Need, ...]
    limits: Limits
    image: ImageLike | NamedBytes = field(repr=False)
    # Only a photo that a store will keep gets fingerprints. Its `image` is its file's bytes.
    is_stored: bool = True

    @classmethod
    def in_hand(
        cls,
        image: ImageLike | NamedBytes,
        views: Sequence[View],
        limits: Limits,
        detail: str | None,
    ) -> "Specimen":
        entry = Entry("", "", 0, Status.OK.value, detail=detail)
        return cls(entry, tuple(views), limits, image, is_stored=False)

    @property
    def data(self) -> bytes:
        return cast(bytes, self.image)

    def stand_in(self, format: str | None = None) -> "Specimen":
        """A good file, by default of this format. What fails on that is not this one's doing."""
        data = known_file(format or format_to_read(self.data, self.entry.path))
        return replace(self, image=data, limits=DEFAULT_LIMITS)


@dataclass(frozen=True)
class Measurement:
    # One for each failure, and then one for all the views that were measured, if any were.
    entries: list[Entry]
    # These belong to the last entry.
    stacks: dict[View, Stack] = field(default_factory=dict)
    # For each set that is quicker on a batch, and so is left to `measure_deferred`: its picture.
    deferred: dict[View, Picture] = field(default_factory=dict)

    @property
    def entry(self) -> Entry:
        """It is "ok" only if every view is."""
        return self.entries[0]


@dataclass(frozen=True)
class Decoder:
    """Gives `measure` its pictures. The decoder's process has one that minds time and memory."""

    load: Callable[..., Picture] = load
    # Surrounds other people's code on unknown bytes.
    watched: Callable[[], AbstractContextManager[None]] = nullcontext
    out_of_memory: str = "memory ran out"

    def picture(self, photo: Specimen, size: int | None) -> Picture:
        image = NamedBytes(photo.data, photo.entry.path) if photo.is_stored else photo.image
        with self.watched():
            return self.load(image, size, photo.limits)

    def lend(self, photo: Specimen, views: list[View], use: Callable[[Picture], None]) -> None:
        """Calls `use` with the picture for these views, which are of one size."""
        use(self.picture(photo, views[0].size))


PLAIN_DECODER = Decoder()


def measure(photo: Specimen, decoder: Decoder = PLAIN_DECODER) -> Measurement:
    """A fault of ours is raised if it would strike every photo, and else costs only this one."""
    try:
        return _measure(photo, decoder)
    except MemoryError:
        cause = decoder.out_of_memory
    except OwnFaultError as error:
        cause = str(error).removesuffix(".")
    except PhotogradeError:
        raise
    except Exception as error:
        cause = str(OwnFaultError.of(error))
    _check_own_code(photo, decoder)
    return not_measured(photo, cause)


def measure_deferred(measurements: Sequence[Measurement]) -> None:
    """Turns their `deferred` pictures into stacks."""
    for view in {view for each in measurements for view in each.deferred}:
        alike = [each for each in measurements if view in each.deferred]
        if compute_many := view.features.compute_many:
            stacks = compute_many([each.deferred.pop(view) for each in alike])
            for each, stack in zip(alike, stacks, strict=True):
                each.stacks[view] = stack


def not_measured(photo: Specimen, cause: str) -> Measurement:
    """The photo is tried again on the next run, and this one is incomplete."""
    error = ImageError(Status.UNAVAILABLE, NOT_MEASURED + cause)
    return Measurement([photo.entry.failed(error, photo.limits)])


def broken(cause: str) -> IncompleteError:
    return IncompleteError(
        f"No photo can be measured on {socket.gethostname()}. {cause} No photo was blamed, and a "
        "store keeps what was finished: mend that, and try again."
    )


def _check_own_code(photo: Specimen, decoder: Decoder) -> None:
    try:
        with decoder.watched():
            prove("JPEG")
        _measure(photo.stand_in("JPEG"), decoder)
    except BrokenDecoderError as error:
        raise broken(str(error)) from None
    except Exception as error:
        cause = OwnFaultError.of(error)
        raise broken(f"Measuring fails on a picture that is known to be good ({cause}).") from error


def _measure(photo: Specimen, decoder: Decoder) -> Measurement:
    found, is_stored = Measurement([]), photo.is_stored
    # The entry's columns, by name.
    values: dict[str, Any] = {"sha256": hashlib.sha256(photo.data).digest()} if is_stored else {}
    notes = [photo.entry.detail]
    views = [need for need in photo.needs if isinstance(need, View)]
    probes = [need for need in photo.needs if isinstance(need, Probe)]
    for read in filter(None, (probe.read for probe in probes)):
        with decoder.watched():
            values.update(read(photo.data))
    probed = tuple(probe.key for probe in probes)

    def fail(error: ImageError, failed: list[View]) -> None:
        entry = replace(photo.entry, **values, stacks=(*(view.key for view in failed), *probed))
        found.entries.append(entry.failed(error, photo.limits))

    def use(picture: Picture) -> None:
        notes.append(picture.note)
        values.update(width=picture.width, height=picture.height)
        if is_stored:
            # Photos in hand have no use for its kernels.
            from photograde.features.sketch import fingerprints

            values["phash"], found.stacks[SKETCH] = fingerprints(picture)
        for view in alike:
            try:
                if view.features.compute_many:
                    # Only the pixels wait: not the file, nor an array that a caller may fill again.
                    part = view.part_of(picture)
                    pixels = part.pixels if is_stored else part.pixels.copy()
                    found.deferred[view] = replace(part, pixels=pixels, original=None)
                else:
                    found.stacks[view] = view.measure(picture)
            except ImageError as error:
                fail(error, [view])

    for size in dict.fromkeys(view.size for view in views):
        alike = [view for view in views if view.size == size]
        try:
            decoder.lend(photo, alike, use)
        except ImageError as error:
            if error.detail == NO_MEMORY:
                raise MemoryError from None
            fail(error, alike)
        if found.entries and not is_stored:
            break
    keys = [view.key for view in (*found.stacks, *found.deferred) if view != SKETCH]
    if views and not keys and found.entries:
        return Measurement(found.entries)
    values["status"] = Status.OK.value if views else PROBED
    values["detail"] = "; ".join(filter(None, dict.fromkeys(notes))) or None
    rules = photo.limits.decided_by(Status.OK)
    found.entries.append(replace(photo.entry, **values, stacks=(*keys, *probed), decided_by=rules))
    return found

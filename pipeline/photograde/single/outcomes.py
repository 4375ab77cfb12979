"""Reads and measures many images in this process. Each failure becomes the status a run gives."""

import errno
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from photograde.errors import ImageError, IncompleteError, PhotogradeError, Status
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Options, is_url
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.images.decoder import NO_MEMORY, OwnFaultError, looks_like_image
from photograde.images.inputs import ImageLike, NamedBytes, load
from photograde.images.limits import Limits
from photograde.images.picture import Picture
from photograde.images.proof import BrokenDecoderError, known_file
from photograde.single.files import fetch_photo
from photograde.single.given import unwrapped
from photograde.store.entry import MISSING, REDIRECTED

_READS_AT_ONCE = 16
_NO_FILE = (errno.ENOTDIR, errno.ENAMETOOLONG)
_STATUS_OF = {
    Fault.ARCHIVED: Status.ARCHIVED,
    **dict.fromkeys((Fault.DENIED, Fault.CREDENTIALS, Fault.EXPIRED), Status.DENIED),
}


@dataclass
class Outcome:
    # The image's place among those given.
    position: int
    status: Status = Status.OK
    detail: str | None = None
    width: int | None = None
    height: int | None = None
    stacks: dict[View, Stack] = field(default_factory=dict)
    # For each set that is quicker on a batch: its picture.
    deferred: dict[View, Picture] = field(default_factory=dict)

    def failed(self, error: ImageError) -> "Outcome":
        detail = f"{error.detail}; {self.detail}" if self.detail else error.detail
        width, height = error.dimensions or (self.width, self.height)
        text = detail.encode(errors="backslashreplace").decode()
        return Outcome(self.position, error.status, text, width, height)


class _InHand(NamedTuple):
    image: ImageLike | NamedBytes | ImageError
    redirected_to: str | None = None


def outcomes_of(
    items: Iterable[Any], views: Sequence[View], limits: Limits, options: Options | None
) -> Iterator[Outcome]:
    """In any order. Only URLs wait: an iterator may reuse or close the last image that it gave."""
    pool = ThreadPoolExecutor(_READS_AT_ONCE, "photograde-grade")
    reading: deque[tuple[int, Future[_InHand]]] = deque()

    def oldest() -> Outcome:
        position, read = reading.popleft()
        return _judge(position, read.result(), views, limits)

    try:
        for position, item in enumerate(items):
            try:
                image = unwrapped(item, limits)
            except Exception as error:  # An open file or a tensor may raise anything.
                yield Outcome(position).failed(_unread(error))
                continue
            if not isinstance(image, str):
                yield _judge(position, _InHand(image), views, limits)
            elif not is_url(image):
                yield _judge(position, _read(image, limits, options), views, limits)
            else:
                reading.append((position, pool.submit(_read, image, limits, options)))
                if len(reading) > _READS_AT_ONCE:
                    yield oldest()
        while reading:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _read(place: str, limits: Limits, options: Options | None) -> _InHand:
    try:
        photo, redirected_to = fetch_photo(place, options, limits)
    except Exception as error:  # Each file system has its own types of error.
        return _InHand(_unread(error))
    if redirected_to and not looks_like_image(photo.data):
        # A page to log in says nothing about the photo.
        return _InHand(ImageError(Status.UNAVAILABLE, "no picture came"), redirected_to)
    return _InHand(photo, redirected_to)


def _unread(error: Exception) -> ImageError:
    if isinstance(error, ImageError):
        # Its traceback would keep alive the bytes that were read.
        return error.with_traceback(None)
    fault = classify(error)
    if fault in (Fault.MISSING, Fault.NO_BUCKET) or getattr(error, "errno", 0) in _NO_FILE:
        return ImageError(Status.UNAVAILABLE, MISSING)
    status = _STATUS_OF.get(fault, Status.UNAVAILABLE)
    return ImageError(status, f"cannot be read: {cause_of(error)}")


def _judge(position: int, given: _InHand, views: Sequence[View], limits: Limits) -> Outcome:
    """A fault of ours is raised if it would strike every image, and else costs only this one."""
    outcome = Outcome(position, detail=given.redirected_to and REDIRECTED + given.redirected_to)
    if isinstance(given.image, ImageError):
        return outcome.failed(given.image)
    try:
        _measure(outcome, given.image, views, limits)
        return outcome
    except ImageError as error:
        if error.detail != NO_MEMORY:
            return outcome.failed(error)
        cause = "memory ran out"
    except OwnFaultError as error:
        cause = str(error).removesuffix(".")
    except PhotogradeError:
        raise
    except Exception as error:
        cause = str(OwnFaultError.of(error))
    _check_own_code(views)
    detail = f"not measured, through no fault of the file: {cause}"
    return outcome.failed(ImageError(Status.UNAVAILABLE, detail))


def _check_own_code(views: Sequence[View]) -> None:
    try:
        _measure(Outcome(0), known_file("JPEG"), views, Limits())
    except ImageError:
        return
    except BrokenDecoderError:
        raise
    except Exception as error:
        raise IncompleteError(
            "No photo can be measured here. Measuring fails on a picture that is known to be "
            f"good ({OwnFaultError.of(error)}). Mend that, and call again."
        ) from error


def _measure(
    outcome: Outcome, image: ImageLike | NamedBytes, views: Sequence[View], limits: Limits
) -> None:
    notes = [outcome.detail]
    for size in dict.fromkeys(view.size for view in views):
        picture = _decode(image, size, limits)
        notes.append(picture.note)
        outcome.width, outcome.height = picture.width, picture.height
        for view in (view for view in views if view.size == size):
            if view.features.compute_many:
                # Only the pixels wait: not the file, nor an array that the caller may fill again.
                part = view.part_of(picture)
                outcome.deferred[view] = replace(part, pixels=part.pixels.copy(), original=None)
            else:
                outcome.stacks[view] = view.measure(picture)
    outcome.detail = "; ".join(filter(None, dict.fromkeys(notes))) or None


def _decode(image: ImageLike | NamedBytes, size: int | None, limits: Limits) -> Picture:
    try:
        return load(image, size, limits)
    except (ImageError, IncompleteError):
        raise
    except PhotogradeError as error:  # An array that is no image.
        raise ImageError(Status.UNSUPPORTED, str(error).removesuffix(".")) from None

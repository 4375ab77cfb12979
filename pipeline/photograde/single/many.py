"""Reads and measures many images in this process. Each failure becomes the status a run gives."""

import errno
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from photograde.errors import ImageError, Status
from photograde.features.view import View
from photograde.filesystems.location import Options, is_url
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.images.decoder import looks_like_image
from photograde.images.inputs import ImageLike, NamedBytes
from photograde.images.limits import Limits
from photograde.measuring.entry import MISSING, REDIRECTED
from photograde.measuring.measurement import Measurement, Specimen, measure
from photograde.single.files import fetch_photo
from photograde.single.given import unwrapped

_READS_AT_ONCE = 16
_NO_FILE = (errno.ENOTDIR, errno.ENAMETOOLONG)
_STATUS_OF = {
    Fault.ARCHIVED: Status.ARCHIVED,
    **dict.fromkeys((Fault.DENIED, Fault.CREDENTIALS, Fault.EXPIRED), Status.DENIED),
}


class _InHand(NamedTuple):
    image: ImageLike | NamedBytes | ImageError
    redirected_to: str | None = None


def measure_each(
    items: Iterable[Any], views: tuple[View, ...], limits: Limits, options: Options | None
) -> Iterator[tuple[int, Measurement]]:
    """Each image's position and measurement, in any order.

    Only URLs wait: an iterator may reuse or close the last image that it gave.
    """
    pool = ThreadPoolExecutor(_READS_AT_ONCE, "photograde-grade")
    reading: deque[tuple[int, Future[_InHand]]] = deque()

    def oldest() -> tuple[int, Measurement]:
        position, read = reading.popleft()
        return position, _judge(read.result(), views, limits)

    try:
        for position, item in enumerate(items):
            try:
                image = unwrapped(item, limits)
            except Exception as error:  # An open file or a tensor may raise anything.
                yield position, _judge(_InHand(_unread(error)), views, limits)
                continue
            if not isinstance(image, str):
                yield position, _judge(_InHand(image), views, limits)
            elif not is_url(image):
                yield position, _judge(_read(image, limits, options), views, limits)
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


def _judge(given: _InHand, views: tuple[View, ...], limits: Limits) -> Measurement:
    detail = given.redirected_to and REDIRECTED + given.redirected_to
    if isinstance(given.image, ImageError):
        unread = Specimen.in_hand(b"", views, limits, detail)
        return Measurement([unread.entry.failed(given.image, limits)])
    return measure(Specimen.in_hand(given.image, views, limits, detail))

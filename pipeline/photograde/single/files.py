"""One photo's file, at a path or a URL: reading it, and placing an output made from it."""

import os
import re
from functools import partial

from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import (
    Location,
    Options,
    Place,
    is_on_the_web,
    is_url,
    place_beside,
)
from photograde.images.decoder import looks_like_image
from photograde.images.inputs import NamedBytes
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.sources.bounds import drain, in_time
from photograde.sources.registry import folder_source
from photograde.sources.web.client import WebSource

# What `pathlib` makes of a URL.
_URL_WITH_ONE_SLASH = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/[^/]")


def read_photo(place: Place, options: Options | None) -> NamedBytes:
    """Within a run's limits of bytes and time. No character of a key is a pattern."""
    file = Location.parse(place, options)
    with explained("read", file):
        photo, redirected_to = fetch_photo(place, options, DEFAULT_LIMITS)
    if redirected_to and not looks_like_image(photo.data):
        # A page to log in says nothing about the photo, which must not be called corrupt.
        raise IncompleteError(
            f"Cannot read {file}: it leads to {redirected_to}, which is no picture. "
            "Check that the URL needs no login."
        )
    return photo


def fetch_photo(
    place: Place, options: Options | None, limits: Limits
) -> tuple[NamedBytes, str | None]:
    """The file, and where any redirect led. A file system's errors are raised as they are."""
    text, file = os.fspath(place), Location.parse(place, options)
    if file.is_local:
        # As it was typed, since a pipe such as /dev/stdin has no real path.
        path = file.path if is_url(text) else os.path.expanduser(text)
        return NamedBytes(in_time(partial(_read_local, path, limits)), os.path.basename(path)), None
    if is_on_the_web(text):
        fetched = WebSource(file).read(text, limit=limits.max_bytes)
    elif "/" in file.path:
        fetched = folder_source(file.parent).read(file.name, limit=limits.max_bytes)
    else:
        raise PhotogradeError(f"{file} names no file. Give the URL of one photo.")
    return NamedBytes(fetched.data, file.url.rpartition("/")[2]), fetched.redirected_to


def _read_local(path: str, limits: Limits) -> bytes:
    if _URL_WITH_ONE_SLASH.match(path) and not os.path.lexists(path):
        raise PhotogradeError(
            "This URL has lost a slash after its colon. Give it as a string, and not as a Path."
        )
    if os.path.isdir(path):
        raise PhotogradeError(
            f"{path} is a folder. Give one photo, or use `photograde score` (in Python, "
            "`score_source`) for a folder."
        )
    with open(path, "rb") as file:
        limits.check_bytes(os.fstat(file.fileno()).st_size)
        return drain(file, limits.max_bytes)


def output_for(photo: Location, out: Place, options: Options | None) -> Location:
    """Refuses the photo itself, under any name."""
    target = place_beside(out, photo, options)
    is_same = photo == target
    if photo.is_local and target.is_local and all(map(os.path.exists, (photo.path, target.path))):
        # Hard links and case-blind file systems give one file several names.
        is_same = os.path.samefile(photo.path, target.path)
    if is_same:
        raise PhotogradeError(
            f"The output would overwrite {photo}, and a source is never changed. "
            "Give it another name."
        )
    if target.is_local and os.path.isdir(target.path):
        raise PhotogradeError(f"{target} is a folder. Give a file name, such as out.png.")
    if is_on_the_web(target.url):
        raise PhotogradeError(f"Cannot write to {target}. Give a path, or a URL in a bucket.")
    return target

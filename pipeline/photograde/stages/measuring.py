"""One file's bytes to its manifest entries and features. This runs in a guarded process."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from photograde.errors import ImageError
from photograde.features.base import Stack
from photograde.features.sketch import fingerprints
from photograde.features.view import SKETCH, View
from photograde.images.decode import Limits, decode
from photograde.images.picture import Picture
from photograde.store.entry import Entry


@dataclass(frozen=True)
class Photo:
    entry: Entry
    views: tuple[View, ...]
    limits: Limits
    data: bytes = field(repr=False)


class Finding(NamedTuple):
    entry: Entry
    stacks: dict[str, Stack]
    # For each set that is quicker on a batch, and so is left to the worker: its picture.
    deferred: dict[View, Picture]

    @classmethod
    def of(cls, entry: Entry) -> "Finding":
        return cls(entry, {}, {})


def measure(photo: Photo, watched: Callable[[], AbstractContextManager[None]]) -> list[Finding]:
    """Decoders are other people's code on unknown bytes, so they run inside `watched`."""
    entry = replace(photo.entry, sha256=hashlib.sha256(photo.data).digest())
    stacks: dict[str, Stack] = {}
    deferred: dict[View, Picture] = {}
    findings = []

    def fail(error: ImageError, views: list[View]) -> None:
        failed = replace(entry, stacks=tuple(view.key for view in views))
        findings.append(Finding.of(failed.failed(error, photo.limits)))

    for size in dict.fromkeys(view.size for view in photo.views):
        alike = [view for view in photo.views if view.size == size]
        try:
            with watched():
                picture = decode(photo.data, size, photo.limits, entry.path)
        except ImageError as error:
            fail(error, alike)
            continue
        phash, sketch = fingerprints(picture)
        entry = replace(entry, width=picture.width, height=picture.height, phash=phash)
        for view in alike:
            try:
                if view.features.compute_many:
                    # Only the pixels go to the worker, and not the file behind them.
                    deferred[view] = replace(view.part_of(picture), original=None)
                else:
                    stacks[view.key] = view.measure(picture)
            except ImageError as error:
                fail(error, [view])
    if keys := (*stacks, *(view.key for view in deferred)):
        stacks[SKETCH.key] = sketch
        findings.append(Finding(replace(entry, stacks=keys), stacks, deferred))
    return findings

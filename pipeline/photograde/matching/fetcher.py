"""Fetches and decodes the photos that a task compares, and holds them while it can."""

from collections import OrderedDict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import accumulate, groupby
from typing import NamedTuple

import pyarrow as pa
from PIL import Image

from photograde.engine.decoders.memory_budget import room_to_decode
from photograde.engine.reads.stored_photo import STORED_COLUMNS, StoredPhoto, read_unchanged
from photograde.errors import ImageError
from photograde.filesystems.names import from_stored
from photograde.images.decoder import decode, is_raw
from photograde.images.exif.capture import Capture, read_capture
from photograde.images.limits import NO_LIMITS
from photograde.matching.choice.contents import held_in
from photograde.matching.choice.files import Copy
from photograde.matching.choice.holdings import Holdings
from photograde.matching.comparisons.alignment import Layer
from photograde.matching.comparisons.likeness import FINEST_SIDE
from photograde.sources.base import Source

# The short side at which copies and edits need to be seen.
FINE_VIEW = 2 * FINEST_SIDE
_HELD_BYTES = 2**27
_READS_AT_ONCE = 4


class _OutOfReachError(Exception):
    pass


# For a photo that has changed or cannot be fetched. A worker may also lack a decoder, or memory.
UNSEEN = (_OutOfReachError, ImageError)


class Lookalike(NamedTuple):
    source: Source
    file: StoredPhoto
    short_side: int
    # It gives way to any copy of itself that is not.
    is_late: bool = False

    @property
    def name(self) -> str:
        return from_stored(self.file.path)

    @property
    def digest(self) -> int:
        """As `DIGEST_SQL` gives it."""
        return int.from_bytes(self.file.sha256[:8])


# A file is known by the first 8 bytes of its SHA-256.
DIGEST_SQL = "('0x' || hex(sha256[1:8]))::UBIGINT"
LOOKALIKE_SQL = f"{STORED_COLUMNS}, least(width, height)"


def lookalikes(source: Source, rows: pa.Table) -> Iterator[Lookalike]:
    """From the columns of `LOOKALIKE_SQL`, and any for the fields that follow."""
    count = len(StoredPhoto._fields)
    for batch in rows.to_batches(4096):
        for row in zip(*batch.to_pydict().values(), strict=True):
            yield Lookalike(source, StoredPhoto(*row[:count]), *row[count:])


class Fetcher:
    """Each form of a photo that judges ask for. Asking may raise one of `UNSEEN`."""

    def __init__(self, photos: list[Lookalike]) -> None:
        """In the order in which they are first needed."""
        files = {
            source: _Files(source, [each.file for each in photos if each.source == source])
            for source in {each.source for each in photos}
        }

        # These do not refer to `self`, so what they hold is freed as soon as the task ends.
        def read(photo: Lookalike) -> bytes:
            return files[photo.source].read(photo.file)

        def view(photo: Lookalike, most: int) -> Image.Image:
            """In RGB, reduced to a short side of `most` if it is larger."""
            size = most if photo.short_side > most else None
            with room_to_decode(data := read(photo), size, photo.name):
                pixels = decode(data, size, NO_LIMITS, photo.name).pixels
                return Image.fromarray(pixels).convert("RGB")

        def copy(photo: Lookalike) -> Copy:
            with room_to_decode(data := read(photo), None, photo.name):
                return Copy.read(data, photo.name)

        def holdings(photo: Lookalike) -> Holdings:
            with room_to_decode(data := read(photo), None, photo.name):
                return Holdings(held_in(data, photo.name), lambda: read(photo))

        # Enough for a photo and all that it is tried against.
        self.colours = lru_cache(10)(lambda photo: view(photo, FINE_VIEW).convert("YCbCr"))
        self.layer = lru_cache(8)(lambda photo, most: Layer(view(photo, most)))
        self.copy, self.holdings, self._read = lru_cache(2)(copy), cache(holdings), read

    def capture(self, photo: Lookalike) -> Capture:
        return read_capture(self._read(photo))

    def is_raw(self, photo: Lookalike) -> bool:
        """A raw file holds more than any rendering shows, so it gives way to none."""
        return is_raw(self._read(photo), photo.file.path)


class _Files:
    """Holds the last files that were used, and fetches again one that it has let go."""

    def __init__(self, source: Source, files: list[StoredPhoto]) -> None:
        self._source, self._awaited = source, set(files)
        self._arrivals = _arrivals(source, list(dict.fromkeys(files)))
        self._held: OrderedDict[StoredPhoto, bytes | None] = OrderedDict()
        self._bytes = 0

    def read(self, file: StoredPhoto) -> bytes:
        while file in self._awaited:
            self._hold(*next(self._arrivals))
        if file not in self._held:
            self._hold(*next(read_unchanged(self._source, [file])))
        self._held.move_to_end(file)
        if (data := self._held[file]) is None:
            raise _OutOfReachError
        return data

    def _hold(self, file: StoredPhoto, data: bytes | None) -> None:
        self._awaited.discard(file)
        self._held[file] = data
        self._bytes += len(data or b"")
        while self._bytes > _HELD_BYTES and len(self._held) > 1:
            self._bytes -= len(self._held.popitem(last=False)[1] or b"")


def _arrivals(
    source: Source, files: list[StoredPhoto]
) -> Iterator[tuple[StoredPhoto, bytes | None]]:
    """In order. Members of a container share a pass over it."""
    threads = 0 if source.folder.is_local else _READS_AT_ONCE
    ends = accumulate(file.size if file.shard else 0 for file in files)
    for _, run in groupby(zip(files, ends, strict=True), lambda each: each[1] // _HELD_BYTES):
        window = [file for file, _ in run]
        members = dict(read_unchanged(source, [file for file in window if file.shard]))
        loose = read_unchanged(source, [file for file in window if not file.shard], threads)
        for file in window:
            yield (file, members[file]) if file.shard else next(loose)

"""Fetches the photos that a task compares, and holds them while it can."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby

from PIL import Image

from photograde.engine.decoders.memory_budget import room_to_decode
from photograde.engine.reads.stored_photo import StoredPhoto, read_unchanged
from photograde.errors import ImageError
from photograde.filesystems.names import from_stored
from photograde.images.decoder import decode, is_raw
from photograde.images.limits import NO_LIMITS
from photograde.matching.choice.contents import held_in
from photograde.matching.choice.files import Copy
from photograde.matching.choice.holdings import Holdings
from photograde.sources.base import Source

_HELD_BYTES = 2**27
_READS_AT_ONCE = 4


class _OutOfReachError(Exception):
    pass


# For a photo that has changed or cannot be fetched. A worker may also lack a decoder, or memory.
UNSEEN = (_OutOfReachError, ImageError)


class Fetcher:
    """Holds the last files that were used, and fetches again one that it has let go."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._held: OrderedDict[StoredPhoto, bytes | None] = OrderedDict()
        self._bytes = 0

    def ahead(self, files: Iterable[StoredPhoto]) -> Iterator[None]:
        """Each step holds the next file. Members of a container share a pass over it."""
        files = list(files)
        threads = 0 if self._source.folder.is_local else _READS_AT_ONCE
        ends = accumulate(file.size if file.shard else 0 for file in files)
        for _, run in groupby(zip(files, ends, strict=True), lambda each: each[1] // _HELD_BYTES):
            window = [file for file, _ in run]
            members = dict(read_unchanged(self._source, [file for file in window if file.shard]))
            loose = read_unchanged(self._source, [e for e in window if not e.shard], threads)
            for file in window:
                self._hold(file, members[file] if file.shard else next(loose)[1])
                yield

    def _hold(self, file: StoredPhoto, data: bytes | None) -> None:
        self._bytes += len(data or b"") - len(self._held.pop(file, None) or b"")
        self._held[file] = data
        while self._bytes > _HELD_BYTES and len(self._held) > 1:
            self._bytes -= len(self._held.popitem(last=False)[1] or b"")

    def _read(self, file: StoredPhoto) -> bytes:
        if file not in self._held:
            self._hold(*next(read_unchanged(self._source, [file])))
        self._held.move_to_end(file)
        if (data := self._held[file]) is None:
            raise _OutOfReachError
        return data

    def is_raw(self, file: StoredPhoto) -> bool:
        """A raw file holds more than any rendering shows, so it gives way to none."""
        return is_raw(self._read(file), file.path)

    def view(self, file: StoredPhoto, short_side: int, most: int) -> Image.Image:
        """In RGB, reduced to a short side of `most` if it is larger."""
        size = most if short_side > most else None
        data, name = self._read(file), from_stored(file.path)
        with room_to_decode(data, size, name):
            return Image.fromarray(decode(data, size, NO_LIMITS, name).pixels).convert("RGB")

    def copy(self, file: StoredPhoto) -> Copy:
        data, name = self._read(file), from_stored(file.path)
        with room_to_decode(data, None, name):
            return Copy.read(data, name)

    def holdings(self, file: StoredPhoto) -> Holdings:
        data, name = self._read(file), from_stored(file.path)
        with room_to_decode(data, None, name):
            return Holdings(held_in(data, name), lambda: self._read(file))

"""The photos in a Parquet file's column of bytes."""

import io
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import accumulate, pairwise

from photograde.errors import ImageError, Status
from photograde.images.formats.signatures import format_of
from photograde.sources.base import Listed, Source
from photograde.sources.containers.base import (
    PART_BYTES,
    PART_PHOTOS,
    Container,
    Content,
    Member,
    MemberRange,
    Part,
    Unreadable,
)
from photograde.sources.containers.parquet_codecs import Readable, exactly
from photograde.sources.containers.parquet_layout import (
    DAMAGE,
    EXTENSIONS,
    as_damage,
    choose_column,
    ranged,
    read_footer,
)
from photograde.sources.containers.parquet_pages import Cell, Leaf, read_cells

# A longer value is fetched whole only once the run's limit has let it pass.
_EAGER_BYTES = 64 * 2**20
# A part must decompress its first page from the start, and a page may have 1,024 rows. So a row
# group is cut finer than this many rows only to give a file this many parts.
_GROUP_PART_ROWS = 256
_FILE_PARTS = 16


class Parquet(Container):
    noun = "Parquet file"
    endings = (".parquet",)

    def split(self, source: Source, file: Listed) -> list[Part]:
        if (leaf := _image_leaf(source, file)) is None:
            return []
        cuts, waiting = [0], 0
        with as_damage():
            for group, (start, stop) in enumerate(pairwise(_group_starts(leaf))):
                rows = stop - start
                size = leaf.footer.row_group(group).column(leaf.number).total_uncompressed_size
                waiting += size
                if stop - cuts[-1] < PART_PHOTOS and waiting < PART_BYTES:
                    continue
                most = max(rows / _GROUP_PART_ROWS, _FILE_PARTS / leaf.footer.num_row_groups)
                count = math.ceil(min(max(rows / PART_PHOTOS, size / PART_BYTES), most, rows))
                cuts += [start + rows * (piece + 1) // count for piece in range(count)]
                waiting = 0
        cuts.append(_group_starts(leaf)[-1])
        return [Part(start, stop, stop - start) for start, stop in pairwise(cuts) if stop > start]

    def members(self, source: Source, file: Listed, part: Part) -> Iterator[Member]:
        for row, cell in _cells(source, file, range(part.start, part.stop), _EAGER_BYTES):
            name = f"{row:06d}"
            if isinstance(cell, ImageError):
                yield Member(name, 0, row, Unreadable(cell), is_image=True)
                continue
            data = cell.data or b""
            content: Content = io.BytesIO(data)
            if len(data) < cell.size:
                content = _Long(
                    data, partial(self.read, source, file, [MemberRange(row, cell.size)])
                )
            name += EXTENSIONS.get(format_of(data) or "", "")
            yield Member(name, cell.size, row, content, is_image=True)

    def read(
        self, source: Source, file: Listed, spots: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        rows = [spot.offset for spot in spots]
        cells = _cells(source, file, rows, max((spot.size for spot in spots), default=0))
        early: dict[int, Cell | ImageError] = {}
        for row in rows:
            while row not in early:
                early.update([next(cells, (row, ImageError(Status.CORRUPT, "the row is gone")))])
            cell = early.pop(row)
            yield cell if isinstance(cell, ImageError) else cell.data or b""

    def open(self, source: Source, file: Listed, spots: Sequence[MemberRange]) -> Iterator[Content]:
        # One at a time, since rows may share a value, and a stream serves only one of them.
        for row, _ in spots:
            gone = ImageError(Status.CORRUPT, "the row is gone")
            _, cell = next(_cells(source, file, [row], 0), (row, gone))
            if isinstance(cell, ImageError):
                yield Unreadable(cell)
            else:
                yield _Rest(cell.rest, cell.size) if cell.rest else io.BytesIO(cell.data or b"")


class _Rest:
    def __init__(self, values: Readable, size: int) -> None:
        self._values, self._left = values, size

    def read(self, count: int = -1, /) -> bytes:
        count = self._left if count < 0 else min(count, self._left)
        self._left -= count
        with as_damage():
            return exactly(self._values, count)


class _Long:
    """A value of which only the start is at hand."""

    def __init__(
        self, start: bytes, fetch: Callable[[], Iterator[bytes | ImageError]] | None
    ) -> None:
        self._held, self._fetch, self._position = start, fetch, 0

    def read(self, count: int = -1, /) -> bytes:
        if self._fetch is not None and (count < 0 or self._position + count > len(self._held)):
            if isinstance(whole := next(self._fetch()), ImageError):
                raise whole
            self._held, self._fetch = whole, None
        data = self._held[self._position : None if count < 0 else self._position + count]
        self._position += len(data)
        return data


@lru_cache(maxsize=8)
def _image_leaf(source: Source, file: Listed) -> Leaf | None:
    stream = ranged(source, file)
    return choose_column(stream, read_footer(stream), file)


def _group_starts(leaf: Leaf) -> list[int]:
    groups = map(leaf.footer.row_group, range(leaf.footer.num_row_groups))
    return list(accumulate((group.num_rows for group in groups), initial=0))


def _cells(
    source: Source, file: Listed, rows: Sequence[int], limit: int
) -> Iterator[tuple[int, Cell | ImageError]]:
    """Damage costs the rows of one group that were yet to come."""
    if (leaf := _image_leaf(source, file)) is None:
        return
    stream = ranged(source, file)
    for group, (start, stop) in enumerate(pairwise(_group_starts(leaf))):
        inside = [row - start for row in rows[bisect_left(rows, start) : bisect_left(rows, stop)]]
        if not inside:
            continue
        left = set(inside)
        try:
            for cell in read_cells(stream, leaf, group, inside, limit):
                left.discard(cell.row)
                null = ImageError(Status.CORRUPT, "the cell holds no bytes")
                yield start + cell.row, cell if cell.size else null
        except DAMAGE as error:
            detail = f"its row group is damaged: {error}".partition("\n")[0]
            yield from ((start + row, ImageError(Status.CORRUPT, detail)) for row in sorted(left))

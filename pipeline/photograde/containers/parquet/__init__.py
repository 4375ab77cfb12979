"""The photos in a Parquet file's column of bytes."""

import io
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import IO

import pyarrow as pa

from photograde.containers.base import (
    PART_BYTES,
    PART_PHOTOS,
    Container,
    ContainerFile,
    Content,
    Cut,
    Member,
    MemberRange,
    NoContent,
    Part,
    Rewritten,
)
from photograde.containers.parquet.codecs import exactly
from photograde.containers.parquet.columns import (
    DAMAGE,
    EXTENSIONS,
    as_damage,
    choose_column,
    ranged,
    read_footer,
)
from photograde.containers.parquet.pages import Cell, Leaf, read_cells
from photograde.containers.parquet.rewrite import rewrite_parquet
from photograde.errors import ImageError, Status
from photograde.images.formats.signatures import format_of

# A longer value is fetched whole only once the run's limit has let it pass.
_EAGER_BYTES = 64 * 2**20
# A part must decompress its first page from the start, and a page may have 1,024 rows. So a row
# group is cut finer than this many rows only to give a file this many parts.
_GROUP_PART_ROWS = 256
_FILE_PARTS = 16


class Parquet(Container):
    noun = "Parquet file"
    endings = (".parquet",)

    def split(self, file: ContainerFile) -> list[Part]:
        if (leaf := _image_leaf(file)) is None:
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

    def members(self, file: ContainerFile, part: Part) -> Iterator[Member]:
        for row, cell in _cells(file, range(part.start, part.stop), _EAGER_BYTES):
            name = f"{row:06d}"
            if isinstance(cell, ImageError):
                yield Member(name, 0, row, NoContent(cell), is_image=True)
                continue
            name += EXTENSIONS.get(format_of(cell.data or b"") or "", "")
            # The stream goes on to the next cell, so the rest of a long value is fetched anew.
            yield Member(
                name, cell.size, row, _CellBytes(file, row, cell._replace(rest=None)), is_image=True
            )

    def read(
        self, file: ContainerFile, places: Sequence[MemberRange]
    ) -> Iterator[bytes | ImageError]:
        rows = [place.offset for place in places]
        cells = _cells(file, rows, max((place.size for place in places), default=0))
        early: dict[int, Cell | ImageError] = {}
        for row in rows:
            while row not in early:
                early.update([next(cells, (row, _gone()))])
            cell = early.pop(row)
            yield cell if isinstance(cell, ImageError) else cell.data or b""

    def open(self, file: ContainerFile, places: Sequence[MemberRange]) -> Iterator[Content]:
        # One at a time, since rows may share a value, and a stream serves only one of them.
        for row, _ in places:
            cell = _opened_cell(file, row)
            yield NoContent(cell) if isinstance(cell, ImageError) else _CellBytes(file, row, cell)

    def rewrite(self, file: ContainerFile, cut: Cut, out: IO[bytes]) -> Rewritten:
        try:
            return rewrite_parquet(file, cut, out)
        except pa.ArrowException as error:
            raise ValueError(error) from None


class _CellBytes:
    """A cell's bytes, of which only the start need be at hand."""

    def __init__(self, file: ContainerFile, row: int, cell: Cell) -> None:
        self._file, self._row, self._rest = file, row, cell.rest
        self._start, self._left = io.BytesIO(cell.data or b""), cell.size

    def read(self, count: int = -1, /) -> bytes:
        count = self._left if count < 0 else min(count, self._left)
        self._left -= count
        if len(data := self._start.read(count)) == count:
            return data
        try:
            if self._rest is None:
                if isinstance(cell := _opened_cell(self._file, self._row), ImageError):
                    raise cell
                assert cell.rest, "only a streamed value is ever cut"
                self._rest = cell.rest
                self._rest.skip(self._start.tell())
            return data + exactly(self._rest, count - len(data))
        except DAMAGE as error:
            raise _damaged(error) from None


def _gone() -> ImageError:
    return ImageError(Status.CORRUPT, "the row is gone")


def _damaged(error: Exception) -> ImageError:
    return ImageError(Status.CORRUPT, f"its row group is damaged: {error}".partition("\n")[0])


def _opened_cell(file: ContainerFile, row: int) -> Cell | ImageError:
    return next(_cells(file, [row], 0), (row, _gone()))[1]


@lru_cache(maxsize=8)
def _image_leaf(file: ContainerFile) -> Leaf | None:
    stream = ranged(file)
    return choose_column(stream, read_footer(stream), file)


def _group_starts(leaf: Leaf) -> list[int]:
    groups = map(leaf.footer.row_group, range(leaf.footer.num_row_groups))
    return list(accumulate((group.num_rows for group in groups), initial=0))


def _cells(
    file: ContainerFile, rows: Sequence[int], limit: int
) -> Iterator[tuple[int, Cell | ImageError]]:
    """Damage costs the rows of one group that were yet to come."""
    if (leaf := _image_leaf(file)) is None:
        return
    stream = ranged(file)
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
            yield from ((start + row, _damaged(error)) for row in sorted(left))

"""Opens a Parquet file, and finds the column that holds its images."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, cast

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.containers.base import ContainerFile
from photograde.containers.parquet.pages import Leaf, read_cells
from photograde.containers.ranged_file import RangedFile
from photograde.errors import PhotogradeError
from photograde.images.formats.signatures import RAW, format_of

EXTENSIONS = {
    "JPEG": ".jpg",
    "PNG": ".png",
    "WebP": ".webp",
    "TIFF": ".tif",
    "GIF": ".gif",
    "BMP": ".bmp",
    "JPEG 2000": ".jp2",
    "AVIF": ".avif",
    "HEIC": ".heic",
    RAW: ".raw",
}
# Besides its own errors, Arrow raises OSError. Faults of the network come as `ReadError`.
DAMAGE = (
    *(ValueError, OSError, LookupError, TypeError, OverflowError, RuntimeError),
    pa.ArrowNotImplementedError,
)
_HEAD_BYTES = 4096
_SNIFFED = 64
# No picture is as short as a hash.
_LONGEST_HASH = 64


def ranged(file: ContainerFile) -> IO[bytes]:
    least = 2**16 if file.is_local else 2**18
    return cast(IO[bytes], RangedFile(file, least))


@contextmanager
def as_damage() -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise ValueError(str(error).partition("\n")[0]) from None


def read_footer(stream: IO[bytes]) -> pq.FileMetaData:
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - 4))
    if stream.read(4) not in (b"PAR1", b"PARE"):
        stream.seek(0)
        if stream.read(4) == b"PAR1":
            raise EOFError("its footer is missing")
    with as_damage():
        return pq.read_metadata(stream)


def binary_columns(footer: pq.FileMetaData) -> dict[str, Leaf]:
    """The columns of bytes, and the structs with a field `bytes`."""
    found = {}
    names = set(footer.schema.to_arrow_schema().names)
    for number in range(footer.num_columns):
        column = footer.schema.column(number)
        name = column.path if column.path in names else column.path.removesuffix(".bytes")
        is_bytes = column.physical_type == "BYTE_ARRAY" and column.logical_type.type == "NONE"
        if is_bytes and name in names and not column.max_repetition_level:
            found[name] = Leaf(footer, number, {})
    return found


def image_columns(stream: IO[bytes], footer: pq.FileMetaData) -> dict[str, Leaf]:
    """Those that Hugging Face's metadata calls images. Failing that, those that hold some."""
    declared = _declared_types(footer)
    columns = binary_columns(footer)
    images = {
        name: leaf
        for name, leaf in columns.items()
        if declared.get(name) == "Image" and _has_values(stream, leaf)
    }
    return images or {
        name: leaf
        for name, leaf in columns.items()
        if declared.get(name, "Value") == "Value" and _holds_images(stream, leaf)
    }


def choose_column(stream: IO[bytes], footer: pq.FileMetaData, file: ContainerFile) -> Leaf | None:
    """None for a table with no images, such as the captions beside them."""
    given = file.image_column
    with as_damage():
        if given is not None and (leaf := named_column(footer, given)):
            return leaf
        found = image_columns(stream, footer)
    names = ", ".join(map(repr, found))
    if given is not None and found:
        raise PhotogradeError(
            f"{file.path} has no column of bytes named {given!r}. Give --image-column one of: "
            f"{names}."
        )
    if len(found) > 1:
        raise PhotogradeError(
            f"{file.path} has several columns of images: {names}. Choose one with --image-column."
        )
    return next(iter(found.values()), None)


def named_column(footer: pq.FileMetaData, given: str) -> Leaf | None:
    columns = binary_columns(footer)
    folded = {name.lower(): leaf for name, leaf in columns.items()}
    return columns.get(given) or folded.get(given.lower().removesuffix(".bytes"))


def _declared_types(footer: pq.FileMetaData) -> dict[str, str]:
    try:
        features = json.loads(footer.metadata[b"huggingface"])["info"]["features"]
        return {name: each["_type"] for name, each in features.items() if "_type" in each}
    except (ValueError, LookupError, TypeError, AttributeError):
        return {}


def _value_counts(leaf: Leaf) -> Iterator[int | None]:
    """For each row group, how many cells are not null, if the footer says."""
    for group in map(leaf.footer.row_group, range(leaf.footer.num_row_groups)):
        known = group.column(leaf.number).statistics
        yield group.num_rows - known.null_count if known and known.has_null_count else None


def _heads(stream: IO[bytes], leaf: Leaf) -> Iterator[bytes]:
    for group, count in enumerate(_value_counts(leaf)):
        rows = range(leaf.footer.row_group(group).num_rows if count != 0 else 0)
        for start in range(0, len(rows), 2**16):
            cells = read_cells(stream, leaf, group, rows[start : start + 2**16], _HEAD_BYTES)
            yield from (cell.data for cell in cells if cell.data)


def _has_values(stream: IO[bytes], leaf: Leaf) -> bool:
    try:
        return any(_value_counts(leaf)) or any(_heads(stream, leaf))
    except DAMAGE:
        return True


def _holds_images(stream: IO[bytes], leaf: Leaf) -> bool:
    """The rarer formats have signatures so short that other bytes match them now and then."""
    rare = []
    try:
        for head in islice(_heads(stream, leaf), _SNIFFED):
            found = format_of(head) if len(head) > _LONGEST_HASH else None
            if found in EXTENSIONS:
                return True
            rare.append(found is not None)
    except DAMAGE:
        # One damaged page must not hide a file's photos, so the size of the values decides.
        return bytes_per_row(leaf.footer, leaf.number) > 1024
    return 2 * sum(rare) > len(rare)


def bytes_per_row(footer: pq.FileMetaData, number: int) -> float:
    groups = map(footer.row_group, range(footer.num_row_groups))
    total: int = sum(group.column(number).total_uncompressed_size for group in groups)
    return total / max(1, int(footer.num_rows))

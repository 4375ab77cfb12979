"""Writes and reads segments. A segment exists once a commit names it, and never changes."""

import hashlib
import io
import math
import secrets
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.store.manifest import Rows
from photograde.store.stacks import decode_names, decode_rows, encode_stack

Decoded = TypeVar("Decoded")
# Runs a task on each job, wherever it likes, and gives the results in order.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

SEGMENT_NAME = r"\d{10}-[0-9a-f]{16}"
SEGMENT_BYTES = 64 * 2**20
_ENTRY_BYTES = 400
_CURE = "Run `photograde store verify` on it, and then this again."
_MANIFEST = "manifest.parquet"


@dataclass(frozen=True)
class Segment:
    """What a commit records. Names sort in the order of writing, and later entries win."""

    name: str
    rows: int
    stacks: tuple[str, ...]
    manifest_sha256: str

    @property
    def sequence(self) -> int:
        return int(self.name.partition("-")[0])


class DamagedStoreError(PhotogradeError):
    @classmethod
    def at(cls, file: Location, problem: str) -> "DamagedStoreError":
        return cls(f"The store is damaged: {file} {problem}. {_CURE}")

    @property
    def finding(self) -> str:
        return str(self).partition(": ")[2].removesuffix(f". {_CURE}")


def new_name(sequence: int) -> str:
    return f"{sequence:010d}-{secrets.token_hex(8)}"


def row_bytes(keys: Iterable[str]) -> int:
    """About how much memory a row with these stacks takes."""
    # A stack of another release's features may be of a set that this one does not know.
    known = [view for view in map(View.from_key, keys) if view.is_known]
    return _ENTRY_BYTES + sum(4 * math.prod(view.features.shape) for view in known)


def write_segment(
    store: Location, sequence: int, rows: Rows, names: Callable[[str], Sequence[str]] | None = None
) -> Segment:
    """`names` gives each stack's feature names, if they are not this release's."""
    # The name is drawn here, so a task that runs twice never touches the same files.
    name = new_name(sequence)
    count = len(rows.entries)
    manifest = rows.entries.append_column("segment", pa.repeat(name, count)).append_column(
        "row", pa.array(np.arange(count, dtype=np.int32))
    )
    buffer = io.BytesIO()
    pq.write_table(manifest, buffer, compression="zstd")
    files = {_MANIFEST: buffer.getvalue()}
    for key, stack in rows.stacks.items():
        encoded = encode_stack(
            stack, names(key) if names else View.from_key(key).features.feature_names
        )
        files |= {f"{key}/{path}": data for path, data in encoded.items()}
    folder = store / "segments" / name
    with explained("write to the store", store), ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda path: (folder / path).write(files[path]), files))
    digest = hashlib.sha256(files[_MANIFEST]).hexdigest()
    return Segment(name, count, tuple(rows.stacks), digest)


def read_manifest(store: Location, segment: Segment) -> bytes:
    file = store / "segments" / segment.name / _MANIFEST
    data = _read_committed(file)
    if hashlib.sha256(data).hexdigest() != segment.manifest_sha256:
        raise DamagedStoreError.at(file, "does not match its checksum")
    return data


def read_stack(store: Location, segment: str, key: str, rows: NDArray[np.integer[Any]]) -> Stack:
    return _decoded(store / "segments" / segment / key, lambda read: decode_rows(read, rows))


def read_feature_names(store: Location, segment: str, key: str) -> list[str]:
    return _decoded(store / "segments" / segment / key, decode_names)


def _decoded(folder: Location, decode: Callable[[Callable[[str], bytes]], Decoded]) -> Decoded:
    try:
        return decode(lambda path: _read_committed(folder / path))
    except PhotogradeError:
        raise
    except Exception as error:  # Each codec has its own type of error.
        raise DamagedStoreError.at(folder, f"cannot be decoded ({error})") from None


def _read_committed(file: Location) -> bytes:
    with explained("read", file):
        try:
            return file.read()
        except FileNotFoundError:
            raise DamagedStoreError.at(file, "is missing") from None

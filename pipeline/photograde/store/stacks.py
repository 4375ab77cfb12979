"""One feature stack as a Zarr 3 group.

Zarr encodes and decodes in memory, and the files are moved here. Left to itself, Zarr would
answer for a missing chunk with its fill value.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.buffer.cpu import Buffer
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from photograde.features.base import Stack

_CHUNK_BYTES = 4 * 2**20
_KEYS: Any = {"name": "default", "separator": "."}


def encode_stack(stack: Stack, feature_names: Sequence[str]) -> dict[str, bytes]:
    """The files of a group with `features (image, scale, feature)` and the features' names."""
    files: dict[str, Any] = {}
    group = zarr.create_group(MemoryStore(files), zarr_format=3)
    rows = min(len(stack), max(1, _CHUNK_BYTES // stack[0].nbytes))
    group.create_array(
        "features",
        data=stack,
        chunks=(rows, *stack.shape[1:]),
        dimension_names=("image", "scale", "feature"),
        fill_value=np.nan,
        compressors=(ZstdCodec(level=1), Crc32cCodec()),
        chunk_key_encoding=_KEYS,
        config={"write_empty_chunks": True},
    )
    names = group.create_array(
        "feature",
        shape=(len(feature_names),),
        chunks=(len(feature_names),),
        dtype=str,
        dimension_names=("feature",),
        chunk_key_encoding=_KEYS,
    )
    names[:] = np.array(feature_names, dtype=object)
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def decode_rows(read: Callable[[str], bytes], rows: NDArray[np.integer[Any]]) -> Stack:
    """Some rows of the group whose files `read` fetches, holding one chunk at a time."""
    files: dict[str, Any] = {"zarr.json": Buffer.from_bytes(read("features/zarr.json"))}
    array = zarr.open_array(MemoryStore(files), mode="r", zarr_format=3)
    found = np.empty((len(rows), *array.shape[1:]), np.float32)
    chunk_of, place = np.divmod(rows, array.chunks[0])
    for chunk in np.unique(chunk_of).tolist():
        name = f"c.{chunk}.0.0"
        files[name] = Buffer.from_bytes(read(f"features/{name}"))
        wanted = chunk_of == chunk
        found[wanted] = np.asarray(array.blocks[chunk])[place[wanted]]
        del files[name]
    return found


def decode_names(read: Callable[[str], bytes]) -> list[str]:
    paths = ("zarr.json", "feature/zarr.json", "feature/c.0")
    files: dict[str, Any] = {path: Buffer.from_bytes(read(path)) for path in paths}
    names: Any = zarr.open_group(MemoryStore(files), mode="r", zarr_format=3)["feature"]
    return list(map(str, names[:]))

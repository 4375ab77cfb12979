"""What a caller hands to `grade`: one image or many, each in any of its forms."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from photograde.errors import ImageError, PhotogradeError, Status
from photograde.images.inputs import ImageLike, NamedBytes, is_16_bit, pixels_of
from photograde.images.limits import Limits
from photograde.sources.bounds import drain

_BYTES = (bytes, bytearray, memoryview)
_BATCH_DIMENSIONS = 4


def each_of(images: Any) -> Iterable[Any]:
    """A lone image counts as a list of one."""
    is_record = isinstance(images, Mapping) and _is_record(images)
    if hasattr(type(images), "columns") or (isinstance(images, Mapping) and not is_record):
        raise PhotogradeError(
            f"grade() takes images, and this {type(images).__name__} is a table. "
            'Give the column that holds them, such as table["image"].'
        )
    if _is_array(images):
        array = np.asarray(images)
        is_list = array.ndim == 1 and (array.dtype.kind in "OSTU" or not array.size)
        return array if is_list or array.ndim == _BATCH_DIMENSIONS else [array]
    is_one = is_record or isinstance(images, (str, *_BYTES)) or hasattr(images, "read")
    return images if isinstance(images, Iterable) and not is_one else [images]


def unwrapped(item: Any, limits: Limits) -> ImageLike | NamedBytes:
    """A path, a file's bytes or pixels. Raises `ImageError` for anything else."""
    if hasattr(item, "as_py"):  # A value of an Arrow column.
        item = item.as_py()
    name = ""
    if isinstance(item, Mapping) and _is_record(item):
        data, path = item.get("bytes"), item.get("path")
        item, name = path if _is_nothing(data) else data, path if isinstance(path, str) else ""
    if hasattr(item, "read"):
        item = _contents(item, limits)
    if _is_nothing(item):
        raise ImageError(Status.UNAVAILABLE, "no image was given")
    if isinstance(item, _BYTES):
        return NamedBytes(bytes(item), name)
    if isinstance(item, str | os.PathLike):
        return os.fsdecode(item)
    if isinstance(item, Image.Image):
        limits.check_pixels(*item.size)
        return item
    if _is_array(item):
        array = np.asarray(item)
        if array.ndim in (2, 3):
            # The channels may come first or last.
            is_planar = array.ndim == 3 and array.shape[0] < array.shape[2]
            rows, columns = array.shape[1:] if is_planar else array.shape[:2]
            limits.check_pixels(columns, rows)
        try:
            pixels = pixels_of(array)
        except PhotogradeError as error:
            raise ImageError(Status.UNSUPPORTED, str(error).removesuffix(".")) from None
        # Its low bytes may be the picture.
        return array.copy() if is_16_bit(array) else pixels
    raise ImageError(
        Status.UNSUPPORTED,
        f"{type(item).__name__} is no image. Pass a path, a URL, bytes, a Pillow image or an array",
    )


def _is_record(item: Mapping[Any, Any]) -> bool:
    """Hugging Face's form of an image that is not decoded. A batch of rows holds lists."""
    parts = [item[key] for key in ("bytes", "path") if key in item]
    return bool(parts) and not any(isinstance(part, list | np.ndarray) for part in parts)


def _is_array(item: Any) -> bool:
    """Of NumPy, or a tensor that converts to one. A column of a table does not count."""
    if isinstance(item, np.ndarray):
        return True
    return hasattr(item, "__array__") and len(getattr(item, "shape", ())) > 1


def _is_nothing(item: Any) -> bool:
    return bool(pd.api.types.is_scalar(item) and pd.isna(item))


def _contents(file: Any, limits: Limits) -> bytes:
    """All of an open file, which is left where it was so that the caller can still save it."""
    if not getattr(file, "seekable", bool)():
        return drain(file, limits.max_bytes)
    position = file.tell()
    file.seek(0)
    try:
        return drain(file, limits.max_bytes)
    finally:
        file.seek(position)

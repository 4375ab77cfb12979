"""Many images to a table, with no store and no cluster."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from photograde.errors import PhotogradeError, Status
from photograde.features.base import Stack
from photograde.features.view import View
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.images.inputs import ImageLike
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.measuring.entry import COLUMNS, shown_columns
from photograde.measuring.measurement import PICTURES_AT_ONCE, Measurement, measure_deferred
from photograde.models.flags.thresholds import Thresholds
from photograde.models.library import bundled_names
from photograde.models.model import Model
from photograde.models.scorer import Scorer
from photograde.single.given import each_of
from photograde.single.many import measure_each
from photograde.sources.bounds import read_seconds
from photograde.sources.registry import folder_source

_STACKS_AT_ONCE = 256
_MODELS_KEPT = 8
_PANDAS_TYPES = {"string": "str", "int32": "Int32", "int64": "Int64", "bool": "boolean"}
_FIRST_COLUMNS = ("status", "score", "flags", "detail", "width", "height")

# By each file's URL, size and version.
_models: dict[tuple[str, int, str], Model] = {}
_opening = threading.Lock()


def grade(
    images: ImageLike | Iterable[Any],
    model: Place = "default",
    *,
    flags: bool = True,
    thresholds: Thresholds | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    storage_options: Options | None = None,
) -> pd.DataFrame:
    """Score and flag images in this process. A bad image is a row, and not an exception.

    Several threads may call it at once.

    Parameters
    ----------
    images : iterable, or one image
        Any mix of paths, URLs, bytes, open binary files, Pillow images, arrays as for `score`,
        and Hugging Face's dicts of ``bytes`` and ``path``. A 4-D array is a batch.
    model : str or path, optional
        A bundled model's name, or the path or URL of a model file.
    flags : bool, optional
        False leaves out the flags where they cost extra, as with the papers' models.
    thresholds : mapping, optional
        The strength above which a flag is set, such as ``{"blurry": 0.7}``.
    max_pixels, max_bytes : int, optional
        Past these an image is ``too_large``, and is not decoded.
    storage_options : mapping, optional
        Settings for the file system behind a URL, such as ``{"anon": True}``.

    Returns
    -------
    pandas.DataFrame
        A row for each image, in order: ``status``, ``score``, ``flags``, ``detail``, ``width``,
        ``height`` and each flag's strength, as `score_source` gives them. A Series keeps its
        index. ``attrs`` holds the ``model`` and its ``direction``.

    Raises
    ------
    PhotogradeError
        If the model, a threshold or a limit is wrong, or `images` is a whole table.
    IncompleteError
        If the model is out of reach, or a broken library would fail on every image.

    See Also
    --------
    score_source : Score a folder or a bucket on Dask, and keep what was measured.

    Examples
    --------
    >>> import photograde
    >>> from skimage import data, filters
    >>> photo = data.astronaut()
    >>> blurred = filters.gaussian(photo, sigma=3, channel_axis=-1)
    >>> table = photograde.grade([photo, blurred, b"no picture"])
    >>> table["status"].tolist()
    ['ok', 'ok', 'corrupt']
    >>> (table["blurry"] > 0.5).tolist()
    [False, True, False]
    """
    items, limits = each_of(images), _limits(max_pixels, max_bytes)
    # A wrong setting must stop the call here, and not fail each read.
    read_seconds()
    chosen = _kept_model(model, storage_options)
    scorer = Scorer.of(chosen, thresholds=thresholds or ({} if flags else None))
    holds_pictures = any(view.features.compute_many for view in scorer.views)
    batch_size = PICTURES_AT_ONCE if holds_pictures else _STACKS_AT_ONCE
    measured = measure_each(items, scorer.views, limits, storage_options)
    parts = []
    while batch := dict(islice(measured, batch_size)):
        parts.append(_rows(scorer, batch))
    table = pd.concat(parts or [_rows(scorer, {})]).sort_index()
    table.index = images.index if isinstance(images, pd.Series) else pd.RangeIndex(len(table))
    table.attrs = {"model": chosen.name, "direction": chosen.direction}
    return table


def _limits(max_pixels: int, max_bytes: int) -> Limits:
    for name, limit in (("max_pixels", max_pixels), ("max_bytes", max_bytes)):
        if not isinstance(limit, int | float | np.integer) or not 1 <= limit < np.inf:
            raise PhotogradeError(f"{name} is {limit!r}. Give a number of 1 or more.")
    return Limits(int(max_pixels), int(max_bytes))


def _kept_model(name: Place, options: Options | None) -> Model:
    """A file is read again only when it has changed."""
    if name in bundled_names():
        return open_model(name)
    file, listed = Location.parse(name, options), None
    # `open_model` has the words for a file that cannot be reached.
    with suppress(Exception):
        listed = folder_source(file.parent).stat(file.name)
    if listed is None or not listed.version:
        return open_model(name, options)
    key = file.url, listed.size, listed.version
    with _opening:
        if key not in _models:
            _models[key] = open_model(name, options)
            if len(_models) > _MODELS_KEPT:
                del _models[next(iter(_models))]
        return _models[key]


def _rows(scorer: Scorer, batch: dict[int, Measurement]) -> pd.DataFrame:
    """Indexed by position, and of the same types whatever the batch holds."""
    good = {position: each for position, each in batch.items() if each.entry.status == Status.OK}
    measure_deferred(list(good.values()))
    stacks = [_stack(view, good.values()) for view in scorer.views]
    scores = pd.DataFrame(scorer.columns(stacks), np.array(list(good), np.int64))
    positions = np.array(list(batch), np.int64)
    columns = dict(scores.reindex(positions).items())
    columns["flags"] = pd.Series(columns.get("flags"), positions, "str")
    for name in (name for name in shown_columns() if name != "path"):
        kind = COLUMNS[name].type
        values = [getattr(each.entry, name) for each in batch.values()]
        columns[name] = pd.Series(values, positions, _PANDAS_TYPES.get(kind, kind))
    return pd.DataFrame(dict.fromkeys(_FIRST_COLUMNS) | columns)


def _stack(view: View, good: Iterable[Measurement]) -> Stack:
    # As a store would hold them.
    stacks = np.array([each.stacks[view] for each in good], np.float32)
    return stacks.reshape(-1, *view.features.shape)

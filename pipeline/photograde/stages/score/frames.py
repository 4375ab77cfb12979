"""Scores and features as the objects that Python's data tools use."""

import glob
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from distributed import Client

from photograde.amounts import Amount
from photograde.docstrings import with_shared_parameters
from photograde.engine.planning.upgrades import stored_view
from photograde.engine.run import cache_folder, open_run
from photograde.engine.settings import Reading, Running
from photograde.errors import PhotogradeError
from photograde.features.view import SizeOption, choose_views
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.filesystems.names import from_stored
from photograde.images.limits import DEFAULT_LIMITS
from photograde.models.flags.thresholds import Thresholds
from photograde.models.scorer import Scorer
from photograde.sources.selection import Patterns
from photograde.stages.extract import open_photos
from photograde.stages.score import chunks_of, score_run
from photograde.stages.score.cache import digest
from photograde.tables.writer import write_table

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd
    import xarray as xr


@with_shared_parameters
def load_scores(
    source: Place,
    *,
    store: Place | None = None,
    model: Place = "default",
    thresholds: Thresholds | None = None,
    columns: str | Sequence[str] = (),
    dask: bool = False,
    refresh: bool = True,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> "pd.DataFrame | dd.DataFrame":
    """Score a source, and return the table that `score_source` would write.

    Parameters
    ----------
    source : str or path
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    dask : bool
        Return a Dask DataFrame over a file in the cache folder. For workers on other machines,
        write Parquet to a bucket with `score_source`, and read that.

    Returns
    -------
    pandas.DataFrame or dask.dataframe.DataFrame
        A row for each image, in order of `path`. `score` is missing unless `status` is "ok".

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong, or no image is found.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> table = photograde.load_scores(photos, include=["coffee.png", "rocket.jpg"])
    >>> table.loc[table["score"] > 30, "path"].tolist()
    ['coffee.png', 'rocket.jpg']
    """
    reading, running = Reading.among(locals()), Running.among(locals())
    scorer = Scorer.of(open_model(model, storage_options), thresholds=thresholds or None)
    with open_run(source, store, reading, running) as run:
        results = score_run(run, scorer, refresh, columns).results
        rows = run.catalog.db.sql(f"FROM {results} ORDER BY path")
        if dask:
            from dask.dataframe import read_parquet

            name = digest(
                run.store.location.url, run.only, str(model), thresholds, reading.given, columns
            )
            file = Location.parse(cache_folder() / "tables" / f"{name}.parquet")
            write_table(rows, file, run.scratch)
            # Dask takes a path for a glob, and a folder named "a=1" for a column.
            only = glob.escape(file.path)
            return read_parquet(only, filesystem=file.fs, dataset={"partitioning": None})
        frame = rows.df()
    paths = np.array(list(map(from_stored, frame["path"])), dtype=object)
    # As objects, since a name that is not UTF-8 fits no string column.
    return frame.assign(path=frame["path"].astype(object).where(frame["path"] == paths, paths))


@with_shared_parameters
def load_features(
    source: Place,
    features: str,
    *,
    store: Place | None = None,
    size: SizeOption = None,
    refresh: bool = True,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> "xr.Dataset":
    """Measure a source, and return one feature set for each readable photo.

    Parameters
    ----------
    source : str or path
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    features : str
        One feature set, such as "brisque".

    Returns
    -------
    xarray.Dataset
        The variable `features`, with the dimensions `(image, scale, feature)`. It is read from the
        store when it is computed.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong, or several sets are named.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> stack = photograde.load_features(photos, "brisque", include=["coffee.png", "rocket.jpg"])
    >>> stack["features"].sel(image="coffee.png").to_numpy().shape
    (2, 18)
    """
    import dask.array as da
    import xarray as xr
    from dask.delayed import delayed

    reading, running = Reading.among(locals()), Running.among(locals())
    with open_run(source, store, reading, running) as run:
        view, *others = choose_views(features, size)
        if others:
            raise PhotogradeError("load_features() takes one feature set. Call it once for each.")
        view = view if refresh else stored_view(run, view)
        shape = view.features.shape
        photos = open_photos(run, (view,), refresh).photos
        blocks: list[Any] = [da.empty((0, *shape), dtype=np.float32, chunks=-1)]
        for chunk in chunks_of(run, photos, [view]):
            read = delayed(chunk.reader.read, pure=False)(view, chunk.ids[0])
            blocks.append(da.from_delayed(read, (len(chunk.ids[0]), *shape), np.float32))
        query = f"SELECT path FROM {photos} WHERE status = 'ok' ORDER BY id_0"
        paths = [from_stored(path) for (path,) in run.catalog.db.execute(query).fetchall()]
    return xr.Dataset(
        {"features": (("image", "scale", "feature"), da.concatenate(blocks))},
        {"image": np.array(paths, dtype=object), "feature": list(view.features.feature_names)},
        {"stack": view.key},
    )

"""Scores and features as the objects that Python's data tools use."""

import glob
from typing import TYPE_CHECKING, Any

import numpy as np

from photograde.engine.planning.upgrades import stored_view
from photograde.engine.run import cache_folder, run_for
from photograde.errors import PhotogradeError
from photograde.features.view import choose_views
from photograde.filesystems.location import Location
from photograde.filesystems.model_files import open_model
from photograde.filesystems.names import from_stored
from photograde.models.scorer import Scorer
from photograde.options.calls import LoadFeaturesOptions, LoadScoresOptions
from photograde.options.declaration import taking
from photograde.stages.extract import open_photos
from photograde.stages.score import chunks_of, score_run
from photograde.stages.score.cache import digest
from photograde.tables.writer import write_table

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd
    import xarray as xr


@taking(LoadScoresOptions)
def load_scores(options: LoadScoresOptions) -> "pd.DataFrame | dd.DataFrame":
    """Score a source, and return the table that `score_source` would write.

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
    scorer = Scorer.of(
        open_model(options.model, options.storage_options), thresholds=options.thresholds or None
    )
    with run_for(options) as run:
        results = score_run(run, scorer, options.refresh, options.columns).results
        rows = run.catalog.db.sql(f"FROM {results} ORDER BY path")
        if options.dask:
            from dask.dataframe import read_parquet

            name = digest(
                run.store.location.url,
                run.only,
                str(options.model),
                options.thresholds,
                options.given,
                options.columns,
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


@taking(LoadFeaturesOptions)
def load_features(options: LoadFeaturesOptions) -> "xr.Dataset":
    """Measure a source, and return one feature set for each readable photo.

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

    with run_for(options) as run:
        view, *others = choose_views(options.features, options.size)
        if others:
            raise PhotogradeError("load_features() takes one feature set. Call it once for each.")
        view = view if options.refresh else stored_view(run, view)
        shape = view.features.shape
        photos = open_photos(run, (view,), options.refresh).photos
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

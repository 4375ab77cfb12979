"""The parameters that several public functions share, described once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PLACE = "str or path"
_SHARED = {
    "store": (
        f"{_PLACE}, optional",
        "The folder or URL where features are kept, so that a photo is read only once. By "
        "default, one in your cache folder.",
    ),
    "model": (_PLACE, "The name of a bundled model, or a model file."),
    "features": (
        "str or sequence of str, optional",
        'Feature sets, such as "brisque,niqe". By default, those of the `default` model.',
    ),
    "size": (
        'int or "native", optional',
        "The short side, in pixels, at which photos are measured. By default, the usual one for "
        "the features.",
    ),
    "thresholds": (
        "mapping of str to float, optional",
        'The strength above which each flag is raised, such as `{"blurry": 0.7}`. By default 0.5.',
    ),
    "refresh": ("bool", "List the source for changes first. If false, take the store as it is."),
    "dry_run": ("bool", "Only count what would be read."),
    "include": ("str or sequence of str", "Globs. Only what matches one is looked at."),
    "exclude": ("str or sequence of str", "Globs. What matches one is left out."),
    "sample": (
        "float or str, optional",
        'Look at a random sample: a count, or a share such as 0.1 or "10%".',
    ),
    "seed": ("int", "Chooses the sample."),
    "path_column": ("str, optional", "The table's column of paths, if its name is unusual."),
    "image_column": ("str, optional", "The Parquet column that holds the images, if several do."),
    "columns": (
        "str or sequence of str",
        'Columns of a list or of Parquet files to add to the table, such as "caption,url", or '
        '"all". A name that the table uses itself gets the prefix `source_`.',
    ),
    "score_column": ("str, optional", "The column of ratings, if its name is unusual."),
    "images": (
        f"{_PLACE}, optional",
        "What the labels' paths are relative to. By default, the labels file's folder.",
    ),
    "lower_is_better": (
        "bool, optional",
        "Whether low ratings mark the good photos. By default, only if the column is DMOS.",
    ),
    "two_stage": ("bool", "Classify the distortion first, and fit a regression for each."),
    "max_pixels": ("int", "A photo with more pixels is not decoded, and is `too_large`."),
    "max_bytes": ("int", "A file with more bytes is not read, and is `too_large`."),
    "max_unavailable": (
        "float or str",
        "How many photos may be out of reach in a run that counts as complete: a count, or a "
        'share such as 0.05 or "5%".',
    ),
    "workers": (
        "int, optional",
        "Use this many local processes, and not threads. A script then needs the usual "
        '`if __name__ == "__main__":` guard.',
    ),
    "scheduler": ("str, optional", "The address of your Dask scheduler."),
    "client": ("distributed.Client, optional", "Your own Dask client, which is left open."),
    "storage_options": (
        "mapping, optional",
        'Settings for the fsspec file system, such as `{"anon": True}`.',
    ),
    "progress": ("bool", "Show progress on stderr."),
    "retries": ("int", "How many times an incomplete run is tried again."),
    "retry_seconds": ("float", "The wait before each retry."),
}
_NEXT_SECTION = "Raises\n------\n"


def with_shared_parameters(function: Function) -> Function:
    """Completes a numpydoc docstring. docs/shared_parameters.py does the same for the site."""
    # `python -OO` leaves none.
    if function.__doc__:
        names = inspect.signature(function).parameters
        function.__doc__ = completed(inspect.cleandoc(function.__doc__), names)
    return function


def completed(docstring: str, parameters: Iterable[str]) -> str:
    """Adds "Other Parameters", for those that the docstring does not describe itself."""
    described = re.findall(r"^(\w+) : ", docstring, re.MULTILINE)
    lines = ["Other Parameters", "----------------"]
    for name in parameters:
        if name in _SHARED and name not in described:
            kind, text = _SHARED[name]
            lines += [f"{name} : {kind}", textwrap.indent(textwrap.fill(text, 84), "    ")]
    return docstring.replace(_NEXT_SECTION, "\n".join([*lines, "", _NEXT_SECTION]), 1)

"""Tells whether a Parquet file that a user named holds photos, or lists them."""

import re
from collections.abc import Collection

from photograde.containers.base import ReadError
from photograde.containers.parquet.columns import (
    DAMAGE,
    binary_columns,
    image_columns,
    named_column,
    ranged,
    read_footer,
)
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_on_the_web, is_url
from photograde.sources.base import Source
from photograde.sources.path_list import read_path_list
from photograde.sources.registry import folder_source
from photograde.sources.source_file import SourceFile
from photograde.tables.columns import path_column
from photograde.tables.spelling import Speller

_STAND_IN = re.compile(r"(?i)thumb|preview|mask")


def holds_photos(location: Location, image_column: str | None) -> bool:
    folder = folder_source(location.parent)
    with explained("read", location):
        if (file := folder.stat(location.name)) is None:
            return False
        stream = ranged(SourceFile.of(folder, file))
        try:
            footer = read_footer(stream)
            if image_column is not None and named_column(footer, image_column):
                return True
            images = image_columns(stream, footer)
            header = footer.schema.to_arrow_schema().names
        except (EOFError, *DAMAGE):
            # The reader of lists says what is wrong with it.
            return image_column is not None
        except ReadError as error:
            # A server that gives no ranges or no steady version can still give a list.
            if is_on_the_web(location.url):
                return False
            raise error.__cause__ or error from None
    if image_column is not None and not images:
        raise PhotogradeError(
            f"{location} has no column of bytes named {image_column!r}. Its columns are "
            f"{', '.join(map(repr, header))}. For a column of paths, use --path-column."
        )
    if image_column is not None or not images:
        return bool(images)
    others = [name for name in header if name not in binary_columns(footer)]
    if not path_column(None).matches(others):
        return True
    return not all(map(_STAND_IN.search, images)) and not _lists_a_file(location, folder, images)


def _lists_a_file(location: Location, folder: Source, images: Collection[str]) -> bool:
    """Whether it works as a list: its first path is that of a file beside it, or on this disk."""
    if path_column(None).matches(list(images)):
        return False
    try:
        first = next(read_path_list(location), None)
    except PhotogradeError:
        return False
    return (
        first is not None
        and not is_url(first)
        and Speller(location, [folder.location]).exists(first)
    )

"""Listing and reading folders, buckets, lists and URLs."""

import os
import re
from typing import NamedTuple

from photograde.containers import is_container
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, is_on_the_web
from photograde.images.kinds import Kind, kind_of
from photograde.sources.base import Source
from photograde.sources.image_column import WithImageColumn
from photograde.sources.inventory import InventorySource
from photograde.sources.list_source import LIST_SUFFIXES, ListSource
from photograde.sources.parquet_role import holds_photos
from photograde.sources.registry import folder_source


class Opened(NamedTuple):
    source: Source
    # The one file to look at, or a pattern for those to look at, if not the whole source.
    only: str | None = None
    pattern: str | None = None


def open_source(
    location: Location,
    options: Options | None,
    column: str | None = None,
    image_column: str | None = None,
) -> Opened:
    """Tells from what a user named whether it is a folder, a list, an inventory or one file."""
    opened = _opened(location, options, column, image_column)
    if image_column is None:
        return opened
    source = WithImageColumn(opened.source.location, opened.source, image_column)
    return opened._replace(source=source)


def _opened(
    location: Location, options: Options | None, column: str | None, image_column: str | None
) -> Opened:
    if not _is_file(location):
        if _is_pattern(location):
            return Opened(folder_source(location.parent), pattern=location.name)
        return Opened(folder_source(location))
    if location.suffix == "parquet" and column is None and holds_photos(location, image_column):
        return Opened(folder_source(location.parent), only=location.name)
    if location.suffix in LIST_SUFFIXES:
        return Opened(ListSource(location, dict(options or {}), column))
    if location.suffix == "json":
        return Opened(InventorySource.open(location, options))
    if kind_of(location.name) is Kind.OTHER and not is_container(location.name):
        raise PhotogradeError(
            f"{location} holds no image. Give a folder, a URL, a list or a photo."
        )
    return Opened(folder_source(location.parent), only=location.name)


def _is_file(location: Location) -> bool:
    if location.is_local:
        return os.path.isfile(location.path)
    if not location.suffix or "/" not in location.path:
        return False
    if is_on_the_web(location.url) and "{" in location.name and _is_pattern(location):
        # A URL spells a real brace as %7B. Asked for this name, a server may answer anything.
        return False
    with explained("open", location):
        return folder_source(location.parent).stat(location.name) is not None


def _is_pattern(location: Location) -> bool:
    names_files = is_container(location.name) or kind_of(location.name) is Kind.IMAGE
    is_folder = location.is_local and os.path.isdir(location.path)
    return names_files and not is_folder and re.search(r"[*?{]", location.name) is not None

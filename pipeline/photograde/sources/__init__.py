"""Listing and reading folders, buckets, lists and shards."""

import os
import re
from typing import NamedTuple

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options
from photograde.sources.base import Source
from photograde.sources.inventory import InventorySource
from photograde.sources.kinds import Kind, is_shard, kind_of
from photograde.sources.list_source import LIST_SUFFIXES, ListSource
from photograde.sources.registry import folder_source


class Opened(NamedTuple):
    source: Source
    # The one file to look at, or a pattern for those to look at, if not the whole source.
    only: str | None = None
    pattern: str | None = None


def open_source(place: Location, options: Options | None, column: str | None = None) -> Opened:
    """Tells from what a user named whether it is a folder, a list, an inventory or one file."""
    if not _is_file(place):
        if _is_pattern(place):
            return Opened(folder_source(place.parent), pattern=place.name)
        return Opened(folder_source(place))
    if place.suffix in LIST_SUFFIXES:
        return Opened(ListSource(place, dict(options or {}), column))
    if place.suffix == "json":
        return Opened(InventorySource.open(place, options))
    if kind_of(place.name) is Kind.OTHER and not is_shard(place.name):
        raise PhotogradeError(f"{place} holds no image. Give a folder, a URL, a list or a photo.")
    return Opened(folder_source(place.parent), only=place.name)


def _is_file(place: Location) -> bool:
    if place.is_local:
        return os.path.isfile(place.path)
    if not place.suffix or "/" not in place.path:
        return False
    with explained("open", place):
        return folder_source(place.parent).stat(place.name) is not None


def _is_pattern(place: Location) -> bool:
    names_files = is_shard(place.name) or kind_of(place.name) is Kind.IMAGE
    is_folder = place.is_local and os.path.isdir(place.path)
    return names_files and not is_folder and re.search(r"[*?{]", place.name) is not None

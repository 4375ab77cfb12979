"""Finds the photos that a labels file names: their source, its store, and their paths in it."""

import os
import posixpath
from dataclasses import dataclass, replace

from photograde.engine.run import cached_store
from photograde.errors import PhotogradeError
from photograde.evaluation.labels import Label, read_labels
from photograde.filesystems.location import Location, Options, Place, is_url, place_beside
from photograde.options.shared import LabelsFormat
from photograde.sources.base import Source
from photograde.sources.list_source import LIST_SUFFIXES, ListSource
from photograde.sources.registry import folder_source
from photograde.store.log import stored_source


@dataclass(frozen=True)
class LabelledPaths:
    labels: list[Label]
    lower_is_better: bool
    # What the labels' paths are relative to.
    folder: Location
    source: Source
    store: Location | None
    # Relative to the source.
    paths: list[str]


def find_labelled(
    file: Location, layout: LabelsFormat, store: Place | None, options: Options | None
) -> LabelledPaths:
    folder = file.parent if layout.images is None else Location.parse(layout.images, options)
    if folder.is_local and layout.images is not None and not os.path.isdir(folder.path):
        raise PhotogradeError(f"--images is {folder}, which is no folder. Check the path.")
    folders = [folder]
    # A table of scores has paths relative to its source, wherever it was written.
    if store is not None and (made_from := stored_source(place_beside(store, folder, options))):
        folders.append(Location.parse(made_from, options))
    labels, lower_is_better = read_labels(file, layout, folders)
    photos = [_locate(label.path, folder, options) for label in labels]
    source_location, store_location = _find_store(photos, store, options)
    if source_location.suffix in LIST_SUFFIXES and store is not None:
        # The store of a list knows its photos as the list wrote them.
        source: Source = ListSource(source_location, dict(options or {}))
        paths = [label.path for label in labels]
    else:
        source = folder_source(source_location)
        paths = [
            _below(source_location, *pair, file, folder)
            for pair in zip(labels, photos, strict=True)
        ]
    _refuse_repeats(file, labels, paths)
    return LabelledPaths(labels, lower_is_better, folder, source, store_location, paths)


def _locate(path: str, folder: Location, options: Options | None) -> Location:
    if is_url(path):
        return Location.parse(path, options)
    if not folder.is_local:
        return folder / path.removeprefix("./")
    # The photo itself may be a link to somewhere outside its corpus, so only its folder resolves.
    head, name = os.path.split(os.path.join(folder.path, path))
    return Location.parse(head) / name


def _find_store(
    photos: list[Location], store: Place | None, options: Options | None
) -> tuple[Location, Location | None]:
    """The source that the photos lie in, and its store if one is named or already cached."""
    if len({(photo.protocol, photo.host) for photo in photos}) > 1:
        raise PhotogradeError("The labelled photos lie on several file systems. Put them on one.")
    source_location = replace(
        photos[0], path=posixpath.commonpath([photo.parent.path for photo in photos])
    )
    if store is not None:
        store_location = place_beside(store, source_location, options)
        source = stored_source(store_location)
        return (
            source_location if source is None else Location.parse(source, options)
        ), store_location
    folder = source_location
    while stored_source(cached_store(folder)) is None:
        if folder == folder.parent:
            return source_location, None
        folder = folder.parent
    return folder, cached_store(folder)


def _below(
    source_location: Location, label: Label, photo: Location, file: Location, folder: Location
) -> str:
    """A label's path relative to the source, as written in a table of scores or to the file."""
    written = label.path.removeprefix("./")
    is_relative = (
        not is_url(written) and not os.path.isabs(written) and ".." not in written.split("/")
    )
    if is_relative and source_location.is_local:
        written = posixpath.normpath(written)
    # A folder of the corpus may be a link, which the listing follows under its own name.
    unresolved = folder / written if is_relative else photo
    inside = unresolved.relative_to(source_location) or photo.relative_to(source_location)
    exists = photo.is_local and os.path.exists(photo.path)
    if inside is None and is_relative and not exists:
        return written
    if inside is None:
        raise PhotogradeError(
            f"{file}, row {label.row}: {photo} lies outside {source_location}, the source that "
            "the store was made from. Give that photo's own store, or a new --store."
        )
    return inside


def _refuse_repeats(file: Location, labels: list[Label], paths: list[str]) -> None:
    first: dict[str, int] = {}
    for label, path in zip(labels, paths, strict=True):
        if first.setdefault(path, label.row) != label.row:
            raise PhotogradeError(
                f"{file}, row {label.row}: {label.path!r} is listed twice, first in row "
                f"{first[path]}. Keep one row for each photo, with its mean rating."
            )

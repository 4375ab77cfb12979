"""Finds the files that are one photo, and those that follow it. Each is found when first needed."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import pyarrow as pa

from photograde.engine.datasets.tree import members_of
from photograde.engine.relations import Attached, Photos, Twins
from photograde.engine.run import Run
from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.names import from_stored, to_stored
from photograde.filesystems.read_ahead import ahead
from photograde.layouts import companions as names
from photograde.layouts.sidecars import EXTENSIONS, stems_of
from photograde.sources.base import Listed, Source
from photograde.store.relation import Relation

log = logging.getLogger("photograde")

_PAGE_ROWS = 50_000
_FILES = pa.schema(
    {"path": "string", "size": "int64", "version": "string", "shard": "string"}
    | {"offset": "int64", "name": "string"}
)
# A camera may stamp the two files of a shot so many seconds apart.
_SECONDS_APART = 2
# Of the 64 bits of a perceptual hash. Unrelated photos differ in about half.
_BITS_APART = 12


class Companions:
    def __init__(self, run: Run, photos: Photos, annotations: str, is_listed: bool) -> None:
        """`annotations` is a query for the paths that a dataset's layout has a say in."""
        self._run, self._photos, self._annotations = run, photos, annotations
        # Whether the run has listed the source, which one that works from the store has not.
        self.is_listed = is_listed

    @cached_property
    def twins(self) -> Twins:
        """A shared name is not enough: time and camera must agree, or else the picture."""
        photos = self._photos
        raws = f"SELECT {names.SHOT_NAME} FROM {photos} WHERE {names.IS_RAW}"
        query = f"""
            SELECT path, version, phash, {names.SHOT_NAME} AS name FROM {photos}
            WHERE name IN ({raws})
        """
        with Relation.create(photos.db, query) as named:
            # From the store, since a run has these columns only if they were asked for.
            query = f"""
                SELECT path, name, named.phash, arg_max(exif_camera, id) AS camera,
                    epoch(arg_max(exif_taken, id)) AS taken
                FROM {named} AS named LEFT JOIN {self._run.catalog.entries} USING (path, version)
                GROUP BY ALL
            """
            facts = Relation.create(photos.db, query)
        query = f"""
            WITH pairs AS (
                SELECT raw.path AS one, still.path AS other
                FROM (FROM {facts} WHERE {names.IS_RAW}) AS raw
                JOIN (FROM {facts} WHERE {names.IS_STILL}) AS still USING (name)
                WHERE coalesce(lower(raw.camera) = lower(still.camera), true) AND coalesce(
                    abs(raw.taken - still.taken) <= {_SECONDS_APART},
                    bit_count(xor(raw.phash, still.phash)) <= {_BITS_APART}
                )
            ), links AS (FROM pairs UNION ALL SELECT other, one FROM pairs)
            SELECT one AS photo, other AS path FROM links
            UNION SELECT near.one, far.other FROM links AS near
            JOIN links AS far ON near.other = far.one WHERE near.one <> far.other
        """
        return Twins.create(photos.db, query)

    @cached_property
    def files(self) -> Relation:
        """Those of the source and of its zips, each with the `name` that it was given."""
        run, photos = self._run, self._photos
        files = Relation.create(photos.db, _FILES.empty_table())
        try:
            with explained("list", run.source.location):
                rows = self._unlisted()
                while page := list(islice(rows, _PAGE_ROWS)):
                    table = pa.table(list(zip(*page, strict=True)), schema=_FILES)
                    photos.db.from_arrow(table).insert_into(files.name)
        except IncompleteError:
            raise
        except PhotogradeError as error:
            log.warning("Companions and sidecars may be missed. %s", error)
        if self.is_listed and not run.source.lists_by_name:
            photos.db.execute(f"""
                INSERT INTO {files} BY NAME SELECT DISTINCT path, size, version, path AS name
                FROM (FROM {run.other_files} UNION ALL BY NAME FROM {run.listing})
                ANTI JOIN {photos} USING (path)
            """)
        return files

    @cached_property
    def followers(self) -> Attached:
        """Clips and sidecars."""
        db, files = self._photos.db, self.files
        photos = f"""(
            SELECT path, coalesce(name, path) AS name FROM {self._photos} AS photo
            LEFT JOIN {files} USING (path) WHERE photo.shard IS NULL OR name IS NOT NULL
        )"""
        query = f"""
            SELECT path, name FROM {files} ANTI JOIN {self._photos} USING (path)
            WHERE path NOT IN ({self._annotations})
        """
        with Relation.create(db, query) as others:
            if not others.count():
                return Attached.create(db, f"SELECT path AS photo, path FROM {others}")
            found = Attached.create(db, names.clips_of(photos, others))
            owners = f"""(
                SELECT path AS photo, name FROM {photos}
                UNION ALL SELECT photo, name FROM {found} JOIN {others} USING (path)
            )"""
            db.execute(f"INSERT INTO {found} {names.sidecars_of(owners, others)}")
        return found

    def _unlisted(self) -> Iterator[tuple[Any, ...]]:
        run, photos, source = self._run, self._photos, self._run.source
        loose: Iterable[Listed] = ()
        if run.only is not None:
            paths = photos.rows(f"SELECT path FROM {photos} WHERE shard IS NULL")
            loose = files_named_after(source, [from_stored(path) for (path,) in paths])
        elif not self.is_listed and not source.lists_by_name:
            loose = source.walk(lambda _: None)
        for path, size, version in loose:
            yield to_stored(path), size, version, None, None, to_stored(path)

        def members(row: tuple[str, str]) -> list[tuple[Any, ...]]:
            shard, version = row
            found = source.stat(from_stored(shard))
            return [
                (
                    to_stored(path),
                    it.size,
                    version,
                    shard,
                    it.offset,
                    f"{shard}/{to_stored(it.name)}",
                )
                for path, it in (members_of(source, found) if found else ())
            ]

        zips = f"SELECT shard, min(version) FROM {photos} WHERE shard ILIKE '%.zip' GROUP BY shard"
        for rows in ahead(members, photos.rows(zips), 0 if source.folder.is_local else 4):
            yield from rows


def files_named_after(source: Source, photos: Iterable[str]) -> Iterable[Listed]:
    """For a source that is not listed, so the likely names are asked for."""
    stems = (stem for path in photos for stem in stems_of(path))
    usual = (*EXTENSIONS, *names.CLIP_EXTENSIONS)
    endings = (*usual, *map(str.upper, usual), "supplemental-metadata.json")
    # Where letter case does not count, both spellings find one file.
    found = filter(None, (source.stat(f"{stem}.{ending}") for stem in stems for ending in endings))
    return {each.path.lower(): each for each in reversed(list(found))}.values()

"""Merges a store's segments, and deletes what no commit needs any more.

A merged segment takes the place in the order of those it replaces, and is committed like any
other. So a compaction that is killed leaves a whole store, and readers of the old segments are
safe for as long as those are kept.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.measuring.entry import DELETED
from photograde.store.catalog import Catalog
from photograde.store.log import Store
from photograde.store.manifest import Rows
from photograde.store.relation import Relation
from photograde.store.segments import (
    SEGMENT_BYTES,
    Map,
    Segment,
    read_feature_names,
    read_manifest,
    read_stack,
    row_bytes,
    write_segment,
)

log = logging.getLogger("photograde")

GRACE_SECONDS = 3600.0
# A run that leaves this many small segments merges them.
_SMALL_SEGMENTS = 48


@dataclass(frozen=True)
class _Merge:
    store: Location
    # Neighbours in the order, each with the rows to keep.
    parts: list[tuple[Segment, NDArray[np.int32]]] = field(repr=False)


def merge_segments(merge: _Merge) -> Segment | None:
    def read(part: tuple[Segment, NDArray[np.int32]]) -> Rows:
        segment, rows = part
        manifest = pq.read_table(pa.BufferReader(read_manifest(merge.store, segment)))
        stacks = {key: read_stack(merge.store, segment.name, key, rows) for key in segment.stacks}
        return Rows(manifest.drop_columns(["segment", "row"]).take(rows), stacks)

    if not (parts := [part for part in merge.parts if len(part[1])]):
        return None
    # The names are copied, since a stack may be of another release's features.
    homes = {key: segment.name for segment, _ in parts for key in segment.stacks}
    return write_segment(
        merge.store,
        merge.parts[-1][0].sequence,
        Rows.join(list(ahead(read, parts, 8))),
        lambda key: read_feature_names(merge.store, homes[key], key),
    )


def merge(store: Store, catalog: Catalog, map_tasks: Map, only_small: bool = False) -> None:
    """Rewrites runs of neighbouring segments without their dead rows."""
    # An entry lives if it has its path's current version, and the last word on one of its stacks.
    # Features outlive a later failure to read their file again.
    # A deletion can go only when all that it hides goes too.
    with (
        catalog.current() as current,
        catalog.step(f"""
            SELECT unnest([max(id), max(id) FILTER (status = 'ok')]) AS id
            FROM (SELECT path, id, status, unnest(stacks) AS key FROM {current}) GROUP BY path, key
            UNION ALL SELECT id FROM {current} WHERE is_last
        """) as last_words,
        catalog.step(f"""
            SELECT segment, "row" FROM {catalog.entries} SEMI JOIN {last_words} USING (id)
            WHERE {only_small} OR status <> '{DELETED}'
        """) as rows,
    ):
        living = Relation.create(catalog.db, f"FROM {rows} ORDER BY ALL")
    with living:
        _rewrite(store, living, map_tasks, only_small)


def _rewrite(store: Store, living: Relation, map_tasks: Map, only_small: bool) -> None:
    counts = dict(living.rows(f"SELECT segment, count(*) FROM {living} GROUP BY ALL"))
    groups = [
        group
        for group in _neighbours(store.segments, counts)
        if len(group) > 1 or (not only_small and counts.get(group[0].name, 0) < group[0].rows)
    ]

    def kept(segment: Segment) -> NDArray[np.int32]:
        query = f'SELECT "row" FROM {living} WHERE segment = ? ORDER BY "row"'
        return np.asarray(living.db.execute(query, [segment.name]).fetchnumpy()["row"], np.int32)

    merges = (_Merge(store.location, [(each, kept(each)) for each in group]) for group in groups)
    # Oldest first, so that no deletion goes before what it hides.
    for group, merged in zip(groups, map_tasks(merge_segments, merges), strict=True):
        store.commit(merged, replaces=[segment.name for segment in group])


def _neighbours(segments: list[Segment], counts: dict[str, int]) -> Iterator[list[Segment]]:
    group: list[Segment] = []
    rows, keys = 0, set[str]()
    for segment in segments:
        rows, keys = rows + counts.get(segment.name, 0), keys.union(segment.stacks)
        if group and rows * row_bytes(keys) > SEGMENT_BYTES:
            yield group
            group, rows, keys = [], counts.get(segment.name, 0), set(segment.stacks)
        group.append(segment)
    if group:
        yield group


def sweep(store: Store, grace_seconds: float) -> tuple[int, int]:
    """Deletes what has not been needed for `grace_seconds`. Gives its bytes, and those left."""
    with explained("clean the store", store.location):
        # Listed before the log is read, so that whatever is committed meanwhile is safe.
        files = (store.location / "segments").files()
        log_files = (store.location / "commits").files()
        store.refresh()
        deadline = time.time() - grace_seconds
        _sweep_log(store, deadline)
        named = {segment.name for commit in store.commits for segment in commit.segments}
        counting = {segment.name for segment in store.segments}
        young = {path.partition("/")[0] for path, (_, when) in files.items() if when > deadline}
        unneeded = {
            path: size
            for path, (size, _) in files.items()
            if path.partition("/")[0] not in counting
        }
        spared = named | young
        doomed = [path for path in unneeded if path.partition("/")[0] not in spared]
        partial = [
            p for p, (_, when) in log_files.items() if p.endswith(".tmp") and when <= deadline
        ]
        places = [store.location / "segments" / path for path in doomed]
        list(ahead(Location.remove, places + [store.location / "commits" / p for p in partial], 16))
        if store.location.is_local:
            _remove_empty_folders((store.location / "segments").path, spared, deadline, doomed)
    freed = sum(unneeded[path] for path in doomed)
    return freed, sum(unneeded.values()) - freed


def _remove_empty_folders(root: str, spared: set[str], deadline: float, emptied: list[str]) -> None:
    ours = {path.partition("/")[0] for path in emptied}
    for segment in Path(root).glob("*"):
        with suppress(OSError):
            if segment.name in ours or (
                segment.name not in spared and segment.stat().st_mtime <= deadline
            ):
                for folder, _, _ in os.walk(segment, topdown=False):
                    os.rmdir(folder)


def _sweep_log(store: Store, deadline: float) -> None:
    """A commit goes once it was replaced long ago, and all that it replaced is gone."""
    old = [commit for commit in store.commits if commit.time.timestamp() <= deadline]
    retired = {name for commit in old for name in commit.replaces}
    while True:
        named = {segment.name for commit in store.commits for segment in commit.segments}
        done = [
            commit
            for commit in store.commits
            if all(each.name in retired for each in commit.segments)
            and named.isdisjoint(commit.replaces)
        ]
        if not done:
            return
        list(ahead(Location.remove, [store.commit_file(commit.name) for commit in done], 16))
        names = {commit.name for commit in done}
        store.commits = [commit for commit in store.commits if commit.name not in names]


def tidy(store: Store, catalog: Catalog, map_tasks: Map) -> None:
    """After a run: keeps a store quick to open, with no one having to think of it."""
    segments = store.segments
    groups = _neighbours(segments, {segment.name: segment.rows for segment in segments})
    try:
        if len(store.commits) - len(segments) >= _SMALL_SEGMENTS:
            sweep(store, GRACE_SECONDS)
        if len(segments) - len(list(groups)) >= _SMALL_SEGMENTS:
            catalog.refresh()
            merge(store, catalog, map_tasks, only_small=True)
    except PhotogradeError as error:
        log.warning("The store was not tidied, which costs only speed. %s", error)

"""Finds the names that lead to one file: links, and a list's spellings of one path.

Deleting by any of them can delete the file, so they are one photo and no copies of each other.
"""

from functools import lru_cache

import pyarrow as pa

from photograde.engine.outages import IS_UNJUDGED_SQL
from photograde.engine.relations import Aliases, Photos
from photograde.engine.run import Run
from photograde.filesystems.names import from_stored
from photograde.sources.base import Source
from photograde.store.relation import Relation

PLACE = 'path, shard, "offset"'
_SCHEMA = pa.schema({"path": pa.string(), "file": pa.string(), "is_link": pa.bool_()})


def find_aliases(run: Run, photos: Photos) -> Aliases:
    """Only photos with equal contents are looked at, so most cost nothing."""
    may_have = run.source.folder.is_local or run.source.lists_by_name
    suspects = photos.db.sql(f"""
        WITH keyed AS NOT MATERIALIZED (SELECT *, hash(size, sha256) AS content FROM {photos})
        SELECT {PLACE} FROM keyed
        SEMI JOIN (SELECT content FROM keyed GROUP BY content HAVING count(*) > 1) USING (content)
        WHERE {may_have} ORDER BY shard
    """).to_arrow_table()
    files = Relation.create(photos.db, identities(run.source, suspects))
    query = f"""
        SELECT path, id_0, is_link, first(path) OVER names AS main_path,
            first(id_0) OVER names AS main_id
        FROM {files} JOIN {photos} USING (path)
        WINDOW names AS (
            PARTITION BY file
            ORDER BY status <> 'ok', NOT {IS_UNJUDGED_SQL}, is_link, length(path), path
        )
        QUALIFY is_link OR count(*) OVER (PARTITION BY file) > 1
    """
    return Aliases.create(photos.db, query)


def identities(source: Source, photos: pa.Table) -> pa.Table:
    """From the columns of `PLACE`: `path`, the `file` that it leads to, and `is_link`."""
    identify = lru_cache(1)(source.identify)

    def row(path: str, container: str | None, offset: int | None) -> tuple[str, str, bool]:
        file, is_link = identify(from_stored(container or path))
        return path, ascii((file, offset)), is_link

    batches = (
        pa.table(list(zip(*map(row, *batch.to_pydict().values()), strict=True)), schema=_SCHEMA)
        for batch in photos.to_batches(65_536)
        if len(batch)
    )
    return pa.concat_tables([_SCHEMA.empty_table(), *batches])

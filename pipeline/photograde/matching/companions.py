"""Says what each matched photo has beside it, in terms that are equal where the contents are."""

import hashlib
import json
from collections import defaultdict
from contextlib import suppress

from photograde.engine.reads.stored_photo import (
    STORED_COLUMNS,
    STORED_ORDER,
    StoredPhoto,
    read_many,
)
from photograde.engine.relations import Aliases, Duplicates, Scored
from photograde.engine.run import Run
from photograde.layouts.companions import TAKEOUT_MARK
from photograde.stages.score.companions import Companions
from photograde.store.relation import Relation

# By `id_0`. A photo with nothing beside it is not in.
Held = dict[int, set[bytes]]
_MOST_BYTES, _JSON_BYTES = 2**28, 2**20
# In Takeout's JSON, these describe Google's entry and not the photo.
_INCIDENTAL = ("title", "url", "imageViews")


def weigh_companions(
    run: Run, scored: Scored, aliases: Aliases, groups: Duplicates, companions: Companions
) -> Held:
    """A file is read only if another in its group could say the same."""
    if not groups.count():
        return {}
    query = f"""
        SELECT DISTINCT id_0, copy_group, file.path
        FROM (FROM {companions.twins} UNION ALL FROM {companions.followers}) AS file JOIN (
            SELECT path AS photo, coalesce(main_id, id_0) AS id_0 FROM {scored}
            LEFT JOIN (SELECT path, main_id FROM {aliases}) USING (path) WHERE status = 'ok'
        ) USING (photo) JOIN {groups} USING (id_0)
    """
    with Relation.create(scored.db, query) as owned:
        rows = owned.rows(f"""
            FROM (SELECT list(id_0), bool_or(has_rival), {STORED_COLUMNS} FROM (
                SELECT *, size = 0 OR size <= {_MOST_BYTES} AND count(*) OVER (
                    PARTITION BY copy_group, if(path ILIKE '%.json', -1, size)
                ) > 1 AS has_rival
                FROM {owned} JOIN (
                    SELECT {STORED_COLUMNS} FROM {scored} UNION ALL BY NAME
                    SELECT * EXCLUDE name FROM {companions.files} ANTI JOIN {scored} USING (path)
                ) USING (path)
            ) GROUP BY ALL) ORDER BY {STORED_ORDER}
        """)
    files = [(StoredPhoto(*file), owners, has_rival) for owners, has_rival, *file in rows]
    wanted = [file for file, _, has_rival in files if has_rival and not file.sha256]
    reads = read_many(run.source, wanted, 0 if run.source.folder.is_local else 8)
    facts = {file: _facts(data) for file, data in reads if isinstance(data, bytes)}
    held: Held = defaultdict(set)
    for file, owners, _ in files:
        for owner in owners:
            # One that was not read is like no other.
            held[owner] |= facts.get(file, {file.sha256 or file.path.encode()})
    return dict(held)


def _facts(data: bytes) -> set[bytes]:
    """Takeout's JSON counts field by field, so that the fuller of two holds the other."""
    parts = [data]
    if len(data) <= _JSON_BYTES and TAKEOUT_MARK in data:
        with suppress(ValueError, AttributeError, RecursionError):
            parts = [
                json.dumps([name, value], sort_keys=True).encode()
                for name, value in json.loads(data).items()
                if name not in _INCIDENTAL and value != ""
            ]
    return {hashlib.sha256(part).digest() for part in parts if part}

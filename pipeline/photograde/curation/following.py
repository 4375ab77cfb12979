"""Which files share the verdict of a photo, and which a dataset has other plans for."""

import pyarrow as pa

from photograde.curation.listing import FileList, names_in
from photograde.engine.datasets.tree import members_of
from photograde.engine.relations import Attached, Decided
from photograde.engine.run import Run
from photograde.filesystems.faults import explained
from photograde.filesystems.names import from_stored, to_stored
from photograde.layouts.sidecars import ANY_ENDING, SIDECAR_ENDING
from photograde.stages.score.belongings import Belongings
from photograde.store.relation import Relation

_MEMBERS = pa.schema({"path": "string", "size": "int64", "offset": "int64"})


class Fates(Relation):
    """A row for each file that is no photo but has a `fate`, loose or in the zip `shard`.

    That is "copied", "rewritten", "stale", or "dropped" with its photos.
    `owner` is a photo that it follows, or else the file itself.
    """

    COLUMNS = ("path", "shard", "fate", "owner")


def settle_fates(run: Run, decided: Decided, belongings: Belongings, beside: FileList) -> Fates:
    """What a layout says of a file comes first, and the rule for sidecars takes the rest."""
    db, datasets = decided.db, belongings.datasets
    needs = {path: photos for each in datasets for path, photos in each.needs.items()}
    kept = set(names_in(run, f"SELECT path FROM {decided} WHERE keep")) if needs else set()
    emptied = {path for path, photos in needs.items() if kept.isdisjoint(photos)}
    rewritten = FileList.of(run, (p for each in datasets for p in each.rewritten.keys() - emptied))
    stale = FileList.of(run, emptied.union(*(each.stale for each in datasets)))
    copied = FileList.of(run, (path for each in datasets for path in each.copied))
    query = f"""
        SELECT photo, path FROM {belongings.attached}
        UNION ALL SELECT photo, path FROM ({_sidecars(decided, beside)})
        ANTI JOIN {belongings.attached} USING (path)
    """
    attached = Attached.create(db, query)
    query = f"""
        WITH claims AS (
            SELECT path, 1 AS rank, 'rewritten' AS fate, path AS owner FROM {rewritten}
            UNION ALL SELECT path, 2, 'stale', path FROM {stale}
            UNION ALL SELECT path, 3, 'copied', path FROM {copied}
            UNION ALL SELECT file.path, if(keep, 4, 5), if(keep, 'copied', 'dropped'), photo
            FROM {attached} AS file JOIN {decided} AS verdict ON verdict.path = photo
        )
        SELECT path, shard, fate, owner FROM claims
        LEFT JOIN ({_in_zips("claims", decided)}) USING (path)
        -- A dropped photo still comes along as the second picture of a kept one's row.
        WHERE path NOT IN (SELECT path FROM {decided} WHERE keep)
            AND (rank = 4 OR path NOT IN (SELECT path FROM {decided}))
        QUALIFY row_number() OVER (PARTITION BY path ORDER BY rank, owner) = 1
    """
    return Fates.create(db, query)


def with_attached(run: Run, decided: Decided, belongings: Belongings) -> Decided:
    """For a copy: the files that follow kept photos get rows as those have.

    Of a dataset's annotations that is only the masks, since a copy holds pictures.
    """
    db, masks = decided.db, (path for each in belongings.datasets for path in each.masks)
    query = f"""
        SELECT DISTINCT path FROM {belongings.attached} ANTI JOIN {decided} USING (path)
        WHERE photo IN (SELECT path FROM {decided} WHERE keep) AND (
            photo NOT IN (SELECT path FROM {belongings.labelled})
            OR path IN (SELECT path FROM {FileList.of(run, masks)})
        )
    """
    if not (wanted := Relation.create(db, query)).count():
        return decided
    query = f"""
        SELECT DISTINCT path, size, version, NULL::TEXT AS shard, NULL::BIGINT AS "offset"
        FROM (FROM {run.other_files} UNION ALL BY NAME FROM {run.listing})
        SEMI JOIN {wanted} USING (path)
    """
    files = Relation.create(db, query)
    zips = f"SELECT shard FROM ({_in_zips(wanted, decided)})"
    query = f"SELECT DISTINCT shard, version FROM {decided} WHERE shard IN ({zips})"
    for shard, version in decided.rows(query):
        with explained("read", run.source.folder / from_stored(shard)):
            found = run.source.stat(from_stored(shard))
        members = [
            {"path": to_stored(path), "size": record.size, "offset": record.offset}
            for path, record in (members_of(run.source, found) if found else ())
        ]
        with Relation.create(db, pa.Table.from_pylist(members, _MEMBERS)) as listed:
            rows = (
                f'SELECT path, size, ?, ?, "offset" FROM {listed} SEMI JOIN {wanted} USING (path)'
            )
            db.execute(f"INSERT INTO {files} {rows}", [version, shard])
    rows = f"SELECT *, true AS keep, 'ok' AS status FROM {files}"
    return Decided.create(db, f"FROM {decided} UNION ALL BY NAME {rows}")


def _in_zips(files: Relation | str, decided: Decided) -> str:
    """The `path` and `shard` of those that are members. A folder too may be named like a zip."""
    return f"""
        SELECT path, shard FROM (
            SELECT DISTINCT path,
                unnest([array_to_string(parts[:n], '/') FOR n IN range(len(parts))]) AS shard
            FROM (SELECT path, split(path, '/') AS parts FROM {files} WHERE path ILIKE '%.zip/%')
        ) SEMI JOIN {decided} USING (shard)
    """


def _sidecars(decided: Decided, beside: FileList) -> str:
    return f"""
        SELECT photo, path FROM {beside} JOIN (
            SELECT path AS photo, unnest([path, regexp_replace(path, '{ANY_ENDING}', '')]) AS stem
            FROM {decided} WHERE shard IS NULL
        ) ON stem = regexp_replace(path, '{SIDECAR_ENDING}', '')
        WHERE regexp_matches(path, '{SIDECAR_ENDING}')
    """

"""Which files share the verdict of a photo, and which a dataset has other plans for."""

from photograde.curation.listing import FileList, names_in
from photograde.engine.reads.stored_photo import STORED_COLUMNS, StoredPhoto, read_many
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.filesystems.names import from_stored
from photograde.layouts.companions import TAKEOUT_MARK
from photograde.layouts.sidecars import ANY_ENDING
from photograde.stages.score import FOLDER_SQL
from photograde.stages.score.belongings import Belongings
from photograde.stages.score.companions import Companions
from photograde.store.relation import Relation


class Fates(Relation):
    """A row for each file that is no photo but has a `fate`, loose or in the zip `shard`.

    That is "copied", "rewritten", "stale", or "dropped" with its photos.
    `owner` is a photo that it follows, or else the file itself.
    """

    COLUMNS = ("path", "shard", "fate", "owner")


def settle_fates(run: Run, decided: Decided, belongings: Belongings) -> Fates:
    """What a layout says of a file comes first, and its name settles the rest."""
    db, datasets = decided.db, belongings.datasets
    needs = {path: photos for each in datasets for path, photos in each.needs.items()}
    kept = set(names_in(run, f"SELECT path FROM {decided} WHERE keep")) if needs else set()
    emptied = {path for path, photos in needs.items() if kept.isdisjoint(photos)}
    rewritten = FileList.of(run, (p for each in datasets for p in each.rewritten.keys() - emptied))
    stale = FileList.of(run, emptied.union(*(each.stale for each in datasets)))
    copied = FileList.of(run, (path for each in datasets for path in each.copied))
    companions = belongings.companions
    attached = f"(FROM {belongings.attached} UNION ALL FROM {companions.followers})"
    query = f"""
        WITH claims AS (
            SELECT path, 1 AS rank, 'rewritten' AS fate, path AS owner FROM {rewritten}
            UNION ALL SELECT path, 2, 'stale', path FROM {stale}
            UNION ALL SELECT path, 3, 'copied', path FROM {copied}
            UNION ALL SELECT file.path, if(keep, 4, 5), if(keep, 'copied', 'dropped'), photo
            FROM {attached} AS file JOIN {decided} AS verdict ON verdict.path = photo
        )
        SELECT path, shard, fate, owner FROM claims
        LEFT JOIN (SELECT path, shard FROM {companions.files}) USING (path)
        -- A dropped photo still comes along as the second picture of a kept one's row.
        WHERE path NOT IN (SELECT path FROM {decided} WHERE keep)
            AND (rank = 4 OR path NOT IN (SELECT path FROM {decided}))
        QUALIFY row_number() OVER (PARTITION BY path ORDER BY rank, owner) = 1
    """
    return Fates.create(db, query)


def with_attached(run: Run, decided: Decided, belongings: Belongings) -> Decided:
    """For a copy: the files that follow kept photos get rows as those have.

    That leaves out captions, and a dataset's annotations but for its masks,
    since a copy holds pictures.
    """
    db, masks = decided.db, (path for each in belongings.datasets for path in each.masks)
    followers = _without_captions(run, belongings.companions)
    query = f"""
        SELECT DISTINCT path FROM (
            FROM {followers}
            -- A Takeout's album. An export lists this file, but a copy has no such list.
            UNION ALL SELECT photo, regexp_replace(path, '[^/]*$', 'metadata.json')
            FROM {followers} WHERE path ILIKE '%.json'
            UNION ALL FROM {belongings.attached}
            WHERE photo NOT IN (SELECT path FROM {belongings.labelled})
                OR path IN (SELECT path FROM {FileList.of(run, masks)})
        ) ANTI JOIN {decided} USING (path) WHERE photo IN (SELECT path FROM {decided} WHERE keep)
    """
    if not (wanted := Relation.create(db, query)).count():
        return decided
    query = f"""
        FROM {decided} UNION ALL BY NAME SELECT * EXCLUDE name, true AS keep, 'ok' AS status
        FROM {belongings.companions.files} SEMI JOIN {wanted} USING (path)
    """
    return Decided.create(db, query)


def _without_captions(run: Run, companions: Companions) -> Relation:
    """`a.json` may be a caption or Takeout's, so one in each folder is read. In doubt, it stays."""
    followers = companions.followers
    stem = f"regexp_replace(photo, '{ANY_ENDING}', '')"
    is_plain = f"(lower(path) = lower({stem}) || '.json')"
    query = f"""
        SELECT DISTINCT ON ({FOLDER_SQL}) {STORED_COLUMNS}
        FROM (SELECT *, NULL AS sha256 FROM {companions.files}) JOIN {followers} USING (path)
        WHERE {is_plain} ORDER BY size DESC, path
    """
    samples = [StoredPhoto(*row) for row in followers.rows(query)]
    captions = FileList.of(
        run,
        (
            from_stored(file.path)
            for file, data in read_many(run.source, samples, 8)
            if isinstance(data, bytes) and TAKEOUT_MARK not in data
        ),
    )
    query = f"""
        FROM {followers} WHERE NOT regexp_matches(path, '(?i)[.](txt|cls|caption|xml)$')
            AND NOT ({is_plain} AND {FOLDER_SQL} IN (SELECT {FOLDER_SQL} FROM {captions}))
    """
    return Relation.create(followers.db, query)


def companions_column(companions: Companions) -> Relation:
    """A `path`, and its `companions` in one text. The source is not listed just for this."""
    followers = f"UNION ALL FROM {companions.followers}" if companions.is_listed else ""
    query = f"""
        SELECT photo AS path, array_to_string(list_sort(list(file)), ';') AS companions
        FROM (FROM {companions.twins} {followers}) AS pairs(photo, file) GROUP BY photo
    """
    return Relation.create(companions.twins.db, query)

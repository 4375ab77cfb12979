"""Which files share the verdict of a photo, and which a dataset has other plans for."""

from photograde.curation.listing import FileList
from photograde.engine.relations import Attached, Decided
from photograde.engine.run import Run
from photograde.layouts.sidecars import ANY_ENDING, SIDECAR_ENDING
from photograde.stages.score.belongings import Belongings
from photograde.store.relation import Relation


class Fates(Relation):
    """A row for each file that is no photo but has a `fate`, loose or in the zip `shard`.

    That is "copied", "rewritten", "stale", "dropped" with its photos, or "unchosen" like them.
    `owner` is a kept photo that it follows, or else the file itself.
    """

    COLUMNS = ("path", "shard", "fate", "owner")


def settle_fates(run: Run, decided: Decided, belongings: Belongings, beside: FileList) -> Fates:
    """What a layout says of a file comes first, and the rule for sidecars takes the rest."""
    db, datasets = decided.db, belongings.datasets
    rewritten = FileList.of(run, (path for each in datasets for path in each.rewritten))
    stale = FileList.of(run, (path for each in datasets for path in each.stale))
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
            UNION ALL SELECT file.path, CASE keep WHEN true THEN 4 WHEN false THEN 6 ELSE 5 END,
                CASE keep WHEN true THEN 'copied' WHEN false THEN 'dropped' ELSE 'unchosen' END,
                if(keep, photo, file.path)
            FROM {attached} AS file LEFT JOIN {decided} AS verdict ON verdict.path = photo
        )
        SELECT path, fate, owner, CASE WHEN path NOT IN (SELECT path FROM {beside})
            THEN nullif(regexp_extract(path, '(?is)^(.*?\\.zip)/', 1), '') END AS shard
        FROM claims WHERE path NOT IN (SELECT path FROM {decided})
        QUALIFY row_number() OVER (PARTITION BY path ORDER BY rank, owner) = 1
    """
    return Fates.create(db, query)


def _sidecars(decided: Decided, beside: FileList) -> str:
    return f"""
        SELECT photo, path FROM {beside} JOIN (
            SELECT path AS photo, unnest([path, regexp_replace(path, '{ANY_ENDING}', '')]) AS stem
            FROM {decided} WHERE shard IS NULL
        ) ON stem = regexp_replace(path, '{SIDECAR_ENDING}', '')
        WHERE regexp_matches(path, '{SIDECAR_ENDING}')
    """

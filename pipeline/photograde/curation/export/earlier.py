"""Decides what becomes of the files that earlier runs wrote. Any of them may be the only copy."""

from photograde.curation.export.plan import ExportPlan, Planned
from photograde.curation.listing import FileList
from photograde.engine.outages import IS_UNREACHED_SQL
from photograde.engine.run import Run
from photograde.store.relation import Relation


class Stamps(Relation):
    """A row for each file that an earlier run planned. Exports by 0.2.0 have only three columns.

    `is_final` marks what was once part of a complete export, and `is_spare` what stays though no
    longer planned.
    """

    EMPTY = """
        SELECT '' AS name, '' AS origin, '' AS stamp, '' AS path, '' AS version,
            false AS is_final, false AS is_spare LIMIT 0
    """


class Earlier(Relation):
    """The stamps of the files that are there, each with its `fate`.

    That is "present", "differs" (which stops the export), "remove", "set aside" or "spare".
    """

    COLUMNS = ("name", "origin", "stamp", "path", "version", "is_final", "fate")

    @property
    def is_missing(self) -> str:
        """Whether a planned file has yet to be written, as SQL."""
        return f"name NOT IN (SELECT name FROM {self} WHERE fate = 'present')"

    def next_stamps(self, planned: Planned) -> str:
        return f"""
            SELECT name, origin, stamp, path, version,
                name IN (SELECT name FROM {self} WHERE is_final) AS is_final, false AS is_spare
            FROM {planned}
            UNION ALL SELECT name, origin, stamp, path, version, is_final, true
            FROM {self} WHERE fate = 'spare'
        """


def judge_earlier(
    run: Run, plan: ExportPlan, stamps: Stamps, found: FileList, was_complete: bool
) -> Earlier:
    """`found` are the destination's files."""
    db, planned = run.catalog.db, plan.planned
    query = f"""
        SELECT * REPLACE (
            coalesce(is_final, false) OR {was_complete} AS is_final,
            coalesce(is_spare, false) AS is_spare
        ) FROM {stamps} WHERE name IN (SELECT path FROM {found})
    """
    there = Relation.create(db, query)
    query = f"""
        SELECT name FROM {there} AS old JOIN {planned} AS new USING (name)
        WHERE CASE WHEN kind = 'rewritten'
            -- In an unfinished export it may lack photos that failed. No digest is no new draft.
            THEN is_final
                AND (old.stamp = new.stamp OR sha256 IS NULL AND old.version = new.version)
            ELSE old.stamp = new.stamp
        END OR kind = 'loose' AND (
            -- The same file, which could be judged in only one of the two runs.
            old.stamp = md5(concat_ws(' ', new.path, new.version, ''))
            OR sha256 IS NULL AND old.version = new.version
        )
    """
    same = Relation.create(db, query)
    stale = Relation.create(db, f"FROM {there} ANTI JOIN {same} USING (name)")
    replaceable = _replaceable(run, plan, stale)
    is_planned = f"name IN (SELECT name FROM {planned})"
    query = f"""
        SELECT *, CASE
            WHEN name IN (FROM {same}) THEN 'present'
            WHEN is_final AND ({is_planned} OR {was_complete} AND NOT is_spare) THEN 'differs'
            WHEN NOT is_final AND name IN (FROM {replaceable}) THEN 'remove'
            WHEN {is_planned} THEN 'set aside'
            ELSE 'spare'
        END AS fate FROM {there}
    """
    return Earlier.create(db, query)


def _replaceable(run: Run, plan: ExportPlan, stale: Relation) -> Relation:
    """The names of the stale files whose photos the source is known to hold still."""
    db, decided = run.catalog.db, plan.decided
    unreached = f"SELECT coalesce(shard, path) FROM {decided} WHERE {IS_UNREACHED_SQL}"
    at_hand = Relation.create(db, f"FROM {plan.beside} WHERE path NOT IN ({unreached})")
    query = f"""
        SELECT name FROM {stale} SEMI JOIN {at_hand} USING (path, version)
        WHERE origin IN (SELECT md5(path) FROM {at_hand})
        UNION ALL SELECT name FROM {plan.planned} WHERE kind = 'list'
    """
    replaceable = Relation.create(db, query)
    # A container that was mended, or has grown.
    db.execute(f"""
        INSERT INTO {replaceable} SELECT name FROM {stale} AS stale
        JOIN {run.catalog.entries} AS old
            ON old.shard = stale.path AND old.version = stale.version
        LEFT JOIN (
            SELECT DISTINCT shard, sha256 FROM {decided} AS photo
            SEMI JOIN {at_hand} AS file ON file.path = shard AND file.version = photo.version
            WHERE shard IN (SELECT path FROM {stale})
        ) AS new ON new.shard = old.shard AND new.sha256 = old.sha256
        WHERE old.status IN ('ok', 'unsupported', 'too_large')
        GROUP BY name HAVING bool_and(new.shard IS NOT NULL)
    """)
    return replaceable

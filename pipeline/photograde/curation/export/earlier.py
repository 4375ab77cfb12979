"""Decides what becomes of the files that earlier runs wrote. Any of them may be the only copy.

It reads the tables `stamps`, `found` (the destination's files) and `beside` (the source's).
"""

from photograde.curation.export.plan import Planned
from photograde.engine.outages import IS_UNREACHED_SQL
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.store.relation import Relation

# `is_final` marks what was once part of a complete export, and `is_spare` what stays though no
# longer planned. Exports by 0.2.0 have only the first three columns.
STAMP_COLUMNS = """
    name VARCHAR, origin VARCHAR, stamp VARCHAR, path VARCHAR, version VARCHAR,
    is_final BOOLEAN DEFAULT false, is_spare BOOLEAN DEFAULT false
"""


class Earlier(Relation):
    """The stamps of the files that are there, each with its `fate`.

    That is "present", "differs" (which stops the export), "remove", "set aside" or "spare".
    """

    COLUMNS = ("name", "origin", "stamp", "path", "version", "is_final", "fate")

    def next_stamps(self, planned: Planned) -> str:
        return f"""
            SELECT name, origin, stamp, path, version,
                name IN (SELECT name FROM {self} WHERE is_final) AS is_final, false AS is_spare
            FROM {planned}
            UNION ALL SELECT name, origin, stamp, path, version, is_final, true
            FROM {self} WHERE fate = 'spare'
        """


def judge_earlier(run: Run, decided: Decided, planned: Planned, was_complete: bool) -> Earlier:
    db = run.catalog.db
    db.execute(f"""
        CREATE TABLE there AS SELECT * REPLACE (is_final OR {was_complete} AS is_final)
        FROM stamps WHERE name IN (SELECT path FROM found);
        CREATE TABLE same AS
        SELECT name FROM there JOIN {planned} AS new USING (name)
        WHERE there.stamp = new.stamp OR kind = 'loose' AND (
            -- The same file, which could be judged in only one of the two runs.
            there.stamp = md5(concat_ws(' ', new.path, new.version, ''))
            OR sha256 IS NULL AND there.version = new.version
        );
        CREATE TABLE stale AS FROM there ANTI JOIN same USING (name)
    """)
    _find_replaceable(run, decided, planned)
    is_planned = f"name IN (SELECT name FROM {planned})"
    query = f"""
        SELECT *, CASE
            WHEN name IN (FROM same) THEN 'present'
            WHEN is_final AND ({is_planned} OR {was_complete} AND NOT is_spare) THEN 'differs'
            WHEN NOT is_final AND name IN (FROM replaceable) THEN 'remove'
            WHEN {is_planned} THEN 'set aside'
            ELSE 'spare'
        END AS fate FROM there
    """
    return Earlier.create(db, query)


def _find_replaceable(run: Run, decided: Decided, planned: Planned) -> None:
    """The stale files whose photos the source is known to hold still."""
    run.catalog.db.execute(f"""
        CREATE TABLE at_hand AS SELECT path, version FROM beside
        WHERE path NOT IN (SELECT coalesce(shard, path) FROM {decided} WHERE {IS_UNREACHED_SQL});
        CREATE TABLE replaceable AS
        SELECT name FROM stale SEMI JOIN at_hand USING (path, version)
        WHERE origin IN (SELECT md5(path) FROM at_hand)
        UNION ALL SELECT name FROM {planned} WHERE kind = 'list';
        -- A container that was mended, or has grown.
        INSERT INTO replaceable
        SELECT name FROM stale
        JOIN entries AS old ON old.shard = stale.path AND old.version = stale.version
        LEFT JOIN (
            SELECT DISTINCT shard, sha256 FROM {decided} AS photo
            SEMI JOIN at_hand ON at_hand.path = shard AND at_hand.version = photo.version
            WHERE shard IN (SELECT path FROM stale)
        ) AS new ON new.shard = old.shard AND new.sha256 = old.sha256
        WHERE old.status IN ('ok', 'unsupported', 'too_large')
        GROUP BY name HAVING bool_and(new.shard IS NOT NULL)
    """)

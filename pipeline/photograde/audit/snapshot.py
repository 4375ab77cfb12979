"""What the last finished audit saw, as Parquet: it tells what is new, and is drift's history.

A row has `digest`, `folder`, `score`, `first_seen`, `held` (it drifted, so it is no baseline),
`gone` (the photo has since been deleted or replaced, and only its score is of use), `waiting`
(the names of the rules that have yet to judge it) and `trained` (the model learnt from it).
Earlier releases wrote fewer of them.
"""

import logging
import shutil
from pathlib import Path
from typing import NamedTuple

import duckdb
import pyarrow as pa

from photograde.audit.history import AuditRecord, History
from photograde.engine.relations import Audited, Departed, Scored
from photograde.engine.run import Run
from photograde.errors import PASSING_STATUSES
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.retries import with_retries
from photograde.models.library import is_bundled
from photograde.models.model import SAME_PICTURE_BITS, Model
from photograde.stages.score import FOLDER_SQL
from photograde.store.catalog import literal, parquet
from photograde.store.relation import Relation

log = logging.getLogger("photograde")

_GONE_KEPT = 100_000
# MD5 is the same in every release. A photo that was out of reach is new again once it is read.
_DIGEST = f"""unhex(md5(concat_ws(
    chr(0), path, version, (status IN ({", ".join(map(literal, PASSING_STATUSES))}))::INTEGER
)))"""
_NO_ROWS = """
    SELECT ''::BLOB AS digest, '' AS folder, 0::DOUBLE AS score, NULL::DATE AS first_seen,
        false AS held, false AS gone, []::VARCHAR[] AS waiting, false AS trained LIMIT 0
"""


class Snapshot(NamedTuple):
    audited: Audited
    departed: Departed
    # The audit that they were compared with.
    last: AuditRecord | None


def compare_with_history(run: Run, scored: Scored, history: History, day: str) -> Snapshot:
    with Relation.create(run.catalog.db, _NO_ROWS) as seen:
        last = next((each for each in history.finished if _load(seen, run, history, each)), None)
        # Photos that are still there are scored afresh. Another model's scores are of no use.
        is_same_model = last is not None and last.model_digest == history.model_digest
        # A look-alike that comes after the model did is a fixed camera's next frame, not a copy.
        bits = 0 if is_same_model else SAME_PICTURE_BITS
        with _training_hashes(scored, history.model, bits) as hashes:
            is_trained = f"phash IN (FROM {hashes}) OR ({is_same_model} AND known.trained)"
            audited = _audited(scored, seen, day, is_trained)
        query = f"""
            SELECT digest, folder, score, first_seen, trained IS TRUE AS trained
            FROM {seen} ANTI JOIN {audited} USING (digest)
            WHERE {is_same_model} AND score IS NOT NULL AND NOT held
            ORDER BY first_seen DESC, digest LIMIT {_GONE_KEPT}
        """
        return Snapshot(audited, Departed.create(seen.db, query), last)


def _training_hashes(scored: Scored, model: Model, bits: int) -> Relation:
    """Those of the photos' hashes that are within `bits` of one that a user's model learnt from."""
    own = [] if is_bundled(model) else model.own_hashes
    with Relation.create(scored.db, pa.table({"phash": pa.array(own, "uint64")})) as learnt:
        # Of `bits` + 1 pieces, one must be equal, which spares comparing every pair.
        width = min(64 // (bits + 1), 63)
        pieces = f"""
            SELECT phash, n, (phash >> (n * {width})::UBIGINT) & {2**width - 1}::UBIGINT AS piece
            FROM range({bits + 1}) AS each(n),
        """
        query = f"""
            SELECT DISTINCT photo.phash FROM ({pieces} {scored}) AS photo
            JOIN ({pieces} {learnt}) AS example USING (n, piece)
            WHERE bit_count(xor(photo.phash, example.phash)) <= {bits}
        """
        return Relation.create(scored.db, query)


def _audited(scored: Scored, seen: Relation, day: str, is_trained: str) -> Audited:
    query = f"""
        SELECT photo.* EXCLUDE phash, ({is_trained}) IS TRUE AS trained,
            known.digest IS NULL AS arrived, arrived AS is_new,
            known.waiting AS carried, NULL::VARCHAR[] AS waiting, coalesce(held, false) AS held,
            coalesce(first_seen, {literal(day)}::DATE) AS first_seen
        FROM (
            SELECT id_0, path, status, score, flags, {FOLDER_SQL} AS folder, {_DIGEST} AS digest,
                phash
            FROM {scored}
        ) AS photo LEFT JOIN (FROM {seen} WHERE NOT gone) AS known USING (digest)
    """
    return Audited.create(seen.db, query)


def save_snapshot(run: Run, snapshot: Snapshot, history: History) -> None:
    audited, departed, _ = snapshot
    local, file = run.scratch / "snapshot.parquet", history.snapshot(history.next_id)
    run.catalog.db.execute(f"""
        COPY (
            SELECT digest, folder, score, first_seen, held, false AS gone, waiting, trained
            FROM {audited}
            UNION ALL SELECT digest, folder, score, first_seen, false, true, NULL, trained
            FROM {departed}
        ) TO {literal(local)} (COMPRESSION zstd)
    """)
    with explained("write", file), local.open("rb") as rows, file.writing(run.scratch) as out:
        shutil.copyfileobj(rows, out)


def _load(seen: Relation, run: Run, history: History, record: AuditRecord) -> bool:
    file, local = history.snapshot(record.id), run.scratch / "seen.parquet"
    if _fetch(file, local):
        try:
            seen.db.execute(f"INSERT INTO {seen} BY NAME FROM {parquet(local)}")
            return True
        except (duckdb.OutOfMemoryException, duckdb.InterruptException):
            raise
        except duckdb.Error:
            pass
    log.warning("%s is missing or damaged, so that audit's photos count as new again.", file)
    return False


def _fetch(file: Location, local: Path) -> bool:
    with explained("read", file):
        try:
            with_retries(lambda: file.fs.get_file(file.path, str(local)))
        except FileNotFoundError:
            return False
    return True

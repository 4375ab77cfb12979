"""Groups the copies among a run's photos, with the store's verdicts where it has them."""

import time
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import STORED_COLUMNS, StoredPhoto
from photograde.engine.relations import Duplicates, Photos
from photograde.engine.run import Run
from photograde.matching.candidates.copies import find_chains, read_sketches
from photograde.matching.corpus import DIGEST_SQL, Digests
from photograde.matching.judge import Chain, Judging, Lookalike, judge_chains
from photograde.matching.levels import Level
from photograde.matching.reasons import Why
from photograde.store.catalog import Ids, literal
from photograde.store.comparisons import SAVE_SECONDS, SCHEMA, Comparisons

# Raise this when a change could alter a verdict: the stored ones then no longer apply.
# A chain of two is named as a pair is, so it must stay below the ledger's versions.
_RULES_VERSION = 2
_TASK_PHOTOS, _TASK_BYTES = 1024, 2**23


def group_copies(
    run: Run, photos: Photos, among: str, is_late: str, is_link: str
) -> tuple[Duplicates, int]:
    """Also gives how many look-alikes could not be fetched to compare."""
    db = run.catalog.db
    # The first of identical files stands for them all.
    db.execute(f"""
        CREATE TABLE twins AS
        SELECT id_0, file, phash, is_late,
            first(id_0) OVER (PARTITION BY file ORDER BY is_late, is_link, path) AS first
        FROM (
            SELECT id_0, {DIGEST_SQL} AS file, phash, path,
                {is_late} AS is_late, {is_link} AS is_link
            FROM {photos} WHERE status = 'ok' AND {among}
        )
    """)
    files = db.sql("SELECT id_0, file, phash, is_late FROM twins WHERE id_0 = first ORDER BY file")
    ids, digests, hashes, late = (column.to_numpy() for column in files.to_arrow_table().columns)
    chains = find_chains(run.catalog, ids, hashes)
    linked = chains >= 0
    names = chain_names(chains[linked], digests[linked], late[linked])
    run.catalog.load(
        "chained", pa.table({"id_0": ids[linked], "file": digests[linked], "chain": names})
    )
    unseen = _add_verdicts(run, photos)
    query = f"""
        SELECT twins.id_0, coalesce(best.id_0, first) AS copy_group,
            coalesce(why, if(twins.id_0 <> first, {literal(Why.IDENTICAL.name)}, NULL)) AS why,
            if(twins.id_0 <> copy_group, {literal(Level.COPIES.kind)}, NULL) AS match
        FROM twins LEFT JOIN verdicts USING (file) LEFT JOIN chained AS best ON best.file = kept
        QUALIFY count(*) OVER (PARTITION BY copy_group) > 1
    """
    duplicates = Duplicates.create(db, query)
    db.execute("DROP TABLE twins; DROP TABLE chained; DROP TABLE verdicts")
    return duplicates, unseen


def chain_names(chains: Ids, digests: Digests, late: NDArray[np.bool_]) -> Digests:
    """For each file, a digest of all that its chain's verdicts rest on."""
    sums = np.full(chains.max(initial=0) + 1, _RULES_VERSION, np.uint64)
    np.add.at(sums, chains, np.where(late, ~digests, digests))
    return sums[chains]


def _add_verdicts(run: Run, photos: Photos) -> int:
    """Adds the table `verdicts`, from the store where it can. Returns how many files lack one."""
    db, comparisons = run.catalog.db, Comparisons(run.store)
    run.catalog.load("verdicts", comparisons.read())
    db.execute(
        "CREATE OR REPLACE TABLE verdicts AS FROM verdicts SEMI JOIN chained USING (chain, file)"
    )
    waiting = db.sql(f"""
        SELECT id_0, chain, file, least(width, height) AS short_side, is_late, {STORED_COLUMNS}
        FROM (FROM chained ANTI JOIN verdicts USING (chain))
        JOIN {photos} USING (id_0) JOIN (SELECT id_0, is_late FROM twins) USING (id_0)
        ORDER BY chain, is_late, width::BIGINT * height DESC, size DESC, path
    """).to_arrow_table()
    if not len(waiting):
        return 0
    fresh, unseen = _judge(run, waiting, comparisons)
    known = db.table("verdicts").to_arrow_table().cast(SCHEMA)
    run.catalog.load("verdicts", pa.concat_tables([known, fresh]))
    return unseen


def _judge(run: Run, waiting: pa.Table, comparisons: Comparisons) -> tuple[pa.Table, int]:
    """The verdicts, and how many files were unseen. The store keeps those on chains seen whole."""
    names, digests = (waiting[column].to_numpy() for column in ("chain", "file"))
    kept, reasons = digests.copy(), np.full(len(waiting), None)
    is_whole = np.zeros(len(waiting), bool)

    def rows(chosen: Ids) -> pa.Table:
        columns = [each[chosen] for each in (names, digests, kept, reasons)]
        return pa.table(columns, schema=SCHEMA)

    def save(start: int, end: int) -> None:
        if len(chosen := start + np.flatnonzero(is_whole[start:end])):
            comparisons.add(rows(chosen))

    run.needs().check_all(run.cluster)
    done = saved = unseen = 0
    saved_at = time.monotonic()
    with Progress("Comparing", "photo", run.progress) as progress:
        try:
            for batch in run.cluster.map(judge_chains, _jobs(run, waiting)):
                for verdicts in batch:
                    for place, verdict in enumerate(verdicts, done):
                        if verdict and verdict.why:
                            kept[place] = digests[done + verdict.kept]
                            reasons[place] = verdict.why.name
                    unseen += verdicts.count(None)
                    is_whole[done : done + len(verdicts)] = None not in verdicts
                    done += len(verdicts)
                progress.update(done, len(waiting))
                if time.monotonic() > saved_at + SAVE_SECONDS:
                    save(saved, done)
                    saved, saved_at = done, time.monotonic()
        finally:
            save(saved, done)
    return rows(np.arange(len(waiting))), unseen


def _jobs(run: Run, waiting: pa.Table) -> Iterator[Judging]:
    sketches = read_sketches(run.catalog, waiting["id_0"].to_numpy())
    rows = (row for batch in waiting.to_batches(_TASK_PHOTOS) for row in batch.to_pylist())
    chains: list[Chain] = []
    start = first = size = 0
    for _, chain in groupby(rows, itemgetter("chain")):
        members = [
            Lookalike(
                StoredPhoto(*(row[name] for name in StoredPhoto._fields)),
                row["short_side"],
                row["is_late"],
            )
            for row in chain
        ]
        chains.append(Chain(members, sketches[start : start + len(members)].copy()))
        start += len(members)
        size += sum(member.file.size for member in members if not member.file.is_sequential)
        if start - first >= _TASK_PHOTOS or size >= _TASK_BYTES:
            yield Judging(run.source, chains)
            chains, first, size = [], start, 0
    if chains:
        yield Judging(run.source, chains)

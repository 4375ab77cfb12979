"""From a run's photos to its groups of copies."""

import logging
import time
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.curation.duplicates.candidates import find_chains, read_sketches
from photograde.curation.duplicates.judge import Chain, Judging, Member, judge_chains
from photograde.curation.duplicates.reasons import Why
from photograde.engine.progress import Progress
from photograde.engine.relations import Duplicates, Photos
from photograde.engine.run import Run
from photograde.engine.stored_photo import STORED_COLUMNS, Stored
from photograde.store.catalog import Ids, literal
from photograde.store.comparisons import SCHEMA, Comparisons
from photograde.wording import agreeing

log = logging.getLogger("photograde")

Digests = NDArray[np.uint64]

# Raise this when a change could alter a verdict: the stored ones then no longer apply.
_RULES_VERSION = 1
_TASK_PHOTOS, _TASK_BYTES = 1024, 2**23
_SAVE_SECONDS = 60


class Grouping(NamedTuple):
    duplicates: Duplicates
    # How many look-alikes could not be fetched to compare. Those are in no group.
    uncompared: int


def find_duplicates(
    run: Run, photos: Photos, among: str = "true", is_late: str = "false"
) -> Grouping:
    """Of the photos that meet the condition `among`. Those that are late give way to the rest."""
    db = run.catalog.db
    # The first of identical files stands for them all.
    db.execute(f"""
        CREATE TABLE twins AS
        SELECT id_0, file, phash, is_late,
            first(id_0) OVER (PARTITION BY file ORDER BY is_late, path) AS first
        FROM (
            SELECT id_0, ('0x' || hex(sha256[1:8]))::UBIGINT AS file, phash, path,
                {is_late} AS is_late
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
            coalesce(why, if(twins.id_0 <> first, {literal(Why.IDENTICAL.name)}, NULL)) AS why
        FROM twins LEFT JOIN verdicts USING (file) LEFT JOIN chained AS best ON best.file = kept
        QUALIFY count(*) OVER (PARTITION BY copy_group) > 1
    """
    duplicates = Duplicates.create(db, query)
    db.execute("DROP TABLE twins; DROP TABLE chained; DROP TABLE verdicts")
    if unseen:
        log.warning(
            "%s of the photos that look like copies %s changed or cannot be fetched. Such photos "
            "could not be compared and count as different. Run it again once they can be read.",
            f"{unseen:,}",
            agreeing(unseen, "has", "have"),
        )
    return Grouping(duplicates, unseen)


def chain_names(chains: Ids, digests: Digests, late: NDArray[np.bool_]) -> Digests:
    """For each file, a digest of all that its chain's verdicts rest on."""
    sums = np.full(chains.max(initial=0) + 1, _RULES_VERSION, np.uint64)
    np.add.at(sums, chains, np.where(late, ~digests, digests))
    return sums[chains]


def _add_verdicts(run: Run, photos: Photos) -> int:
    """Adds the table `verdicts`, from the store where it can. Returns how many files lack one."""
    db, comparisons = run.catalog.db, Comparisons(run.store)
    run.catalog.load("verdicts", comparisons.read())
    # Two runs at once may each have judged a chain, and their verdicts must not be mixed.
    db.execute("""
        CREATE OR REPLACE TABLE verdicts AS
        SELECT * EXCLUDE part FROM verdicts SEMI JOIN chained USING (chain, file)
        QUALIFY part = min(part) OVER (PARTITION BY chain)
    """)
    waiting = db.sql(f"""
        SELECT id_0, chain, file, least(width, height) AS short_side, is_late, {STORED_COLUMNS}
        FROM (FROM chained ANTI JOIN verdicts USING (chain))
        JOIN {photos} USING (id_0) JOIN (SELECT id_0, is_late FROM twins) USING (id_0)
        ORDER BY chain, is_late, width::BIGINT * height DESC, size DESC, path
    """).to_arrow_table()
    if not len(waiting):
        return 0
    fresh, whole, unseen = _judge(run, waiting, comparisons)
    in_use = pa.concat_tables([db.table("verdicts").to_arrow_table().cast(SCHEMA), whole])
    comparisons.tidy(in_use)
    run.catalog.load("verdicts", pa.concat_tables([in_use, fresh]))
    return unseen


def _judge(run: Run, waiting: pa.Table, comparisons: Comparisons) -> tuple[pa.Table, pa.Table, int]:
    """The verdicts on chains that were seen in part, those on the rest, and the files unseen."""
    names, digests = (waiting[column].to_numpy() for column in ("chain", "file"))
    kept, reasons = digests.copy(), np.full(len(waiting), None)
    is_whole = np.zeros(len(waiting), bool)

    def rows(chosen: NDArray[np.bool_] | Ids) -> pa.Table:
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
                if time.monotonic() > saved_at + _SAVE_SECONDS:
                    save(saved, done)
                    saved, saved_at = done, time.monotonic()
        finally:
            save(saved, done)
    return rows(~is_whole), rows(is_whole), unseen


def _jobs(run: Run, waiting: pa.Table) -> Iterator[Judging]:
    sketches = read_sketches(run.catalog, waiting["id_0"].to_numpy())
    rows = (row for batch in waiting.to_batches(_TASK_PHOTOS) for row in batch.to_pylist())
    chains: list[Chain] = []
    start = first = size = 0
    for _, chain in groupby(rows, itemgetter("chain")):
        members = [
            Member(
                Stored(*(row[name] for name in Stored._fields)), row["short_side"], row["is_late"]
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

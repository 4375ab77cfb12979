"""Answers whether pairs of photos match: from the store where it can, and else by fetching them."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.matching.candidates.copies import Pairs
from photograde.matching.candidates.searches import COPIES, EDITS, SHOTS, find_links
from photograde.matching.corpus import Corpus
from photograde.matching.levels import Level
from photograde.matching.pair_judge import Comparison, PairJob, Side, judge_pairs
from photograde.matching.reasons import Why
from photograde.store.comparisons import SAVE_SECONDS, SCHEMA, Comparisons

_SEARCHES = {Level.COPIES: COPIES, Level.EDITS: EDITS, Level.SHOTS: SHOTS}
# They part each level's verdicts from the others'. Change one when its verdicts could change.
_VERSIONS = {Level.COPIES: 0x110, Level.EDITS: 0x220, Level.SHOTS: 0x310}
_TASK_PAIRS, _TASK_BYTES = 48, 2**25
# The stored reason of a match in which neither gives way.
_MATCH = "MATCH"


class Match(NamedTuple):
    """Rows of the first corpus and of the second."""

    first: int
    second: int
    # For an edit: the side that gives way, unless both should stay, and why.
    loser: int | None
    why: Why | None


class Ledger:
    """For one level, between two corpora or within one."""

    def __init__(self, level: Level, first: Corpus, second: Corpus) -> None:
        self._level, self._corpora = level, (first, second)
        self._comparisons = Comparisons(first.run.store)
        self._known = self._comparisons.read().sort_by("chain")
        # The pairs of which one could not be fetched.
        self.uncompared = 0

    def links(self) -> Pairs:
        """The pairs that their sketches leave in doubt."""
        first, second = self._corpora
        with Progress(f"Seeking {self._level}", "photo", first.run.progress) as progress:
            return find_links(
                _SEARCHES[self._level],
                first.sketched,
                second.sketched,
                lambda done: progress.update(done, len(first)),
            )

    def matches(self, pairs: Pairs) -> list[Match]:
        digests = np.stack(
            [each.digests[rows] for each, rows in zip(self._corpora, pairs, strict=True)]
        )
        names = digests.sum(axis=0, dtype=np.uint64) + np.uint64(_VERSIONS[self._level])
        is_known = np.isin(names, self._known["chain"].to_numpy())
        if not is_known.all():
            fresh = self._judge(pairs[:, ~is_known], digests[:, ~is_known], names[~is_known])
            self._known = pa.concat_tables([self._known, *fresh]).sort_by("chain")
        known = self._known.filter(self._known["why"].is_valid())
        found = np.flatnonzero(np.isin(names, known["chain"].to_numpy()))
        rows = known.take(np.searchsorted(known["chain"].to_numpy(), names[found]))
        losers = (rows["file"].to_numpy() == digests[1, found]).astype(int).tolist()
        return [
            Match(one, other, None, None) if why == _MATCH else Match(one, other, loser, Why[why])
            for (one, other), loser, why in zip(
                pairs[:, found].T.tolist(), losers, rows["why"].to_pylist(), strict=True
            )
        ]

    def _judge(
        self, pairs: Pairs, digests: NDArray[np.uint64], names: NDArray[np.uint64]
    ) -> list[pa.Table]:
        first, second = self._corpora
        run, tables, unsaved = first.run, [], list[tuple[int, Comparison]]()

        def save() -> None:
            if unsaved:
                places = np.array([place for place, _ in unsaved])
                losers = np.array([each.loser or 0 for _, each in unsaved])
                whys = [e.why.name if e.why else _MATCH if e.is_match else None for _, e in unsaved]
                columns = [
                    names[places],
                    digests[losers, places],
                    digests[1 - losers, places],
                    whys,
                ]
                tables.append(pa.table(columns, schema=SCHEMA))
                self._comparisons.add(tables[-1])
                unsaved.clear()

        run.needs(second.run.source.folder).check_all(run.cluster)
        done, saved_at = 0, time.monotonic()
        with Progress("Comparing", "pair", run.progress) as progress:
            try:
                for outcomes in run.cluster.map(judge_pairs, self._jobs(pairs)):
                    unsaved += [(place, each) for place, each in enumerate(outcomes, done) if each]
                    self.uncompared += outcomes.count(None)
                    done += len(outcomes)
                    progress.update(done, len(names))
                    if time.monotonic() > saved_at + SAVE_SECONDS:
                        save()
                        saved_at = time.monotonic()
            finally:
                save()
        return tables

    def _jobs(self, pairs: Pairs) -> Iterator[PairJob]:
        first, second = self._corpora
        sources = first.run.source, second.run.source
        # A small job is shared out among all the threads.
        most = int(np.clip(pairs.shape[1] // (4 * first.run.cluster.threads()), 2, _TASK_PAIRS))
        waiting: list[tuple[Side, Side]] = []
        size = 0
        for pair in zip(_sides(first.files(pairs[0])), _sides(second.files(pairs[1])), strict=True):
            waiting.append(pair)
            size += sum(side.file.size for side in pair)
            if len(waiting) >= most or size >= _TASK_BYTES:
                yield PairJob(self._level, sources, waiting)
                waiting, size = [], 0
        if waiting:
            yield PairJob(self._level, sources, waiting)


def _sides(files: pa.Table) -> Iterator[Side]:
    for batch in files.to_batches(4096):
        for *file, short_side in zip(*batch.to_pydict().values(), strict=True):
            yield Side(StoredPhoto(*file), short_side)

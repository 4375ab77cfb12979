"""The loop that fetches look-alikes, has a judge compare them, and remembers what it ruled.

A judge rules on a case: a chain of possible copies, or a pair. A case is named by a digest of all
that its rulings rest on, and one that the store knows by name is not fetched.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.engine.run import Run
from photograde.matching.fetcher import Fetcher, Lookalike
from photograde.matching.terms import Digests, Mask, Sketches
from photograde.store.comparisons import SCHEMA, Comparisons
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")

# A long run saves its rulings this often.
_SAVE_SECONDS = 60


class Case(NamedTuple):
    name: int
    photos: list[Lookalike]
    sketches: Sketches | None = None


class Ruling(NamedTuple):
    """With a `why`, the photo at one place in a case matches the one at another."""

    photo: int
    kept: int
    why: str | None = None


# None stands for a ruling on a photo that has changed or cannot be fetched.
Judge = Callable[[Case, Fetcher], list[Ruling | None]]
_Row = tuple[int, int, int, str | None]


@dataclass(frozen=True)
class _Hearing:
    judge: Judge
    cases: list[Case] = field(repr=False)


class Comparer:
    """Works on the first run's cluster and store. Photos may come from any of the runs."""

    def __init__(self, run: Run, *others: Run) -> None:
        self.run = run
        self._needs = run.needs(*(other.source.folder for other in others))
        self._comparisons = Comparisons(run.store)
        self._known = self._comparisons.read()
        # How many rulings could not be made.
        self.uncompared = 0

    def rulings(
        self,
        judge: Judge,
        unit: str,
        names: Digests,
        tasks: Callable[[Mask], Iterable[list[Case]]],
    ) -> pa.Table:
        """Rows of `SCHEMA`. `names` has a case's name for each `unit` that is to be ruled on.

        `tasks` is told which of those the store lacks, and gives their cases.
        """
        is_new = ~np.isin(names, self._known["chain"].to_numpy())
        partial = self._hear(judge, unit, int(is_new.sum()), tasks(is_new)) if is_new.any() else []
        is_wanted = np.isin(self._known["chain"].to_numpy(), names)
        return pa.concat_tables([self._known.filter(is_wanted), _table(partial)])

    def _hear(self, judge: Judge, unit: str, total: int, tasks: Iterable[list[Case]]) -> list[_Row]:
        """Remembers the cases that were seen whole, and returns the rulings on the rest."""
        cluster = self.run.cluster
        self._needs.check_all(cluster)
        unsaved: list[_Row] = []
        partial: list[_Row] = []
        done, saved_at = 0, time.monotonic()
        with Progress("Comparing", unit, self.run.progress) as progress:
            try:
                for cases in cluster.map(compare_photos, (_Hearing(judge, each) for each in tasks)):
                    for rows in cases:
                        (partial if None in rows else unsaved).extend(filter(None, rows))
                        self.uncompared += rows.count(None)
                        done += len(rows)
                    progress.update(done, total)
                    if time.monotonic() > saved_at + _SAVE_SECONDS:
                        self._remember(unsaved)
                        unsaved, saved_at = [], time.monotonic()
            finally:
                self._remember(unsaved)
        return partial

    def _remember(self, rows: list[_Row]) -> None:
        if rows:
            self._comparisons.add(table := _table(rows))
            self._known = pa.concat_tables([self._known, table])

    def warn_of_uncompared(self) -> None:
        if self.uncompared:
            log.warning(
                "%s changed or could not be fetched, and so %s as different. Run it again once the "
                "photos can be read.",
                counted(self.uncompared, "look-alike"),
                agreeing(self.uncompared, "counts", "count"),
            )


def in_tasks(
    cases: Iterable[Case], photos: int, size: int, size_of: Callable[[StoredPhoto], int]
) -> Iterator[list[Case]]:
    """A task ends with the case that brings it to so many photos, or to this size."""
    task: list[Case] = []
    count = total = 0
    for case in cases:
        task.append(case)
        count += len(case.photos)
        total += sum(size_of(photo.file) for photo in case.photos)
        if count >= photos or total >= size:
            yield task
            task, count, total = [], 0, 0
    if task:
        yield task


def compare_photos(job: _Hearing) -> list[list[_Row | None]]:
    """The task."""
    fetcher = Fetcher([photo for case in job.cases for photo in case.photos])

    def row(case: Case, ruling: Ruling) -> _Row:
        photo, kept, why = ruling
        return case.name, case.photos[photo].digest, case.photos[kept].digest, why

    return [[each and row(case, each) for each in job.judge(case, fetcher)] for case in job.cases]


def _table(rows: list[_Row]) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)), schema=SCHEMA) if rows else SCHEMA.empty_table()

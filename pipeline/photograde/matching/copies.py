"""Groups the copies among a run's photos: identical files, and then chains of look-alikes."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby, islice

import numpy as np
import pyarrow as pa

from photograde.engine.relations import Duplicates, Photos
from photograde.engine.run import Run
from photograde.matching.candidates.chains import find_chains, read_sketches
from photograde.matching.choice.generations import earlier
from photograde.matching.choice.holdings import Extra, lacks, reason_for
from photograde.matching.comparer import Case, Comparer, Ruling, in_tasks
from photograde.matching.comparisons.alignment import Warp
from photograde.matching.comparisons.focus import softer_one
from photograde.matching.comparisons.likeness import difference, look_alike
from photograde.matching.fetcher import (
    DIGEST_SQL,
    FINE_VIEW,
    LOOKALIKE_SQL,
    UNSEEN,
    Fetcher,
    Lookalike,
    lookalikes,
)
from photograde.matching.terms import BY_DETAIL, TIES, Digests, Level, Mask, Why
from photograde.store.catalog import Ids, literal
from photograde.store.relation import Relation

# Raise this when a change could alter a ruling: the stored ones then no longer apply.
# A chain of two is named as a pair is, so it must stay below the versions in `pairs.COMPARISONS`.
_RULES_VERSION = 4
_TASK_PHOTOS, _TASK_BYTES = 1024, 2**23
# Of the kept photos whose sketches are like a photo's, so many of the nearest are tried.
_TRIES = 8


def group_copies(
    comparer: Comparer, run: Run, photos: Photos, among: str, is_late: str, is_link: str
) -> Duplicates:
    db = photos.db
    # The first of identical files stands for them all.
    query = f"""
        SELECT id_0, file, phash, is_late,
            first(id_0) OVER (PARTITION BY file ORDER BY is_late, is_link, path) AS first
        FROM (
            SELECT id_0, {DIGEST_SQL} AS file, phash, path,
                {is_late} AS is_late, {is_link} AS is_link
            FROM {photos} WHERE status = 'ok' AND {among}
        )
    """
    with Relation.create(db, query) as twins:
        chained = _chained(run, twins)
        rulings = comparer.rulings(
            _judge_chain,
            "photo",
            chained["chain"].to_numpy(),
            lambda is_new: in_tasks(
                _cases(run, photos, chained.filter(is_new)),
                _TASK_PHOTOS,
                _TASK_BYTES,
                # Those of a compressed container had better share one pass over it.
                lambda file: 0 if file.is_sequential else file.size,
            ),
        )
        with Relation.create(db, chained) as members, Relation.create(db, rulings) as ruled:
            query = f"""
                SELECT twin.id_0, coalesce(best.id_0, first) AS copy_group,
                    coalesce(why, if(twin.id_0 <> first, {literal(Why.IDENTICAL.name)}, NULL))
                        AS why,
                    if(twin.id_0 <> copy_group, {literal(Level.COPIES.kind)}, NULL) AS match
                FROM {twins} AS twin
                LEFT JOIN (FROM {ruled} SEMI JOIN {members} USING (chain, file)) USING (file)
                LEFT JOIN {members} AS best ON best.file = kept
                QUALIFY count(*) OVER (PARTITION BY copy_group) > 1
            """
            return Duplicates.create(db, query)


def _chained(run: Run, twins: Relation) -> pa.Table:
    """The files that have a look-alike, each with the name of its `chain`."""
    query = f"SELECT id_0, file, phash, is_late FROM {twins} WHERE id_0 = first ORDER BY file"
    files = twins.db.sql(query).to_arrow_table()
    ids, digests, hashes, late = (column.to_numpy() for column in files.columns)
    chains = find_chains(run.catalog, ids, hashes)
    linked = chains >= 0
    names = chain_names(chains[linked], digests[linked], late[linked])
    return files.drop_columns("phash").filter(linked).append_column("chain", pa.array(names))


def chain_names(chains: Ids, digests: Digests, late: Mask) -> Digests:
    """For each file, a digest of all that its chain's rulings rest on."""
    sums = np.full(chains.max(initial=0) + 1, _RULES_VERSION, np.uint64)
    np.add.at(sums, chains, np.where(late, ~digests, digests))
    return sums[chains]


def _cases(run: Run, photos: Photos, chained: pa.Table) -> Iterator[Case]:
    """In each chain, the likeliest originals come first."""
    with Relation.create(photos.db, chained) as members:
        rows = photos.db.sql(f"""
            SELECT id_0, chain, {LOOKALIKE_SQL}, is_late FROM {members} JOIN {photos} USING (id_0)
            ORDER BY chain, is_late, width::BIGINT * height DESC, size DESC, path
        """).to_arrow_table()
    sketches = read_sketches(run.catalog, rows["id_0"].to_numpy())
    files = lookalikes(run.source, rows.drop_columns(["id_0", "chain"]))
    for name, chain in groupby(range(len(rows)), rows["chain"].to_numpy().__getitem__):
        places = list(chain)
        yield Case(name, list(islice(files, len(places))), sketches[places])


def _judge_chain(chain: Case, fetcher: Fetcher) -> list[Ruling | None]:
    """A ruling for each photo. They come with their sketches, the likeliest originals first."""
    judge = _ChainJudge(chain, fetcher)
    rulings: dict[int, Ruling | None] = {}
    # Each group's first photo, with the copies of it.
    groups: dict[int, list[int]] = {}
    for place, photo in enumerate(chain.photos):
        try:
            if not fetcher.is_raw(photo):
                groups.setdefault(judge.first_copy(place, list(groups)), []).append(place)
        except UNSEEN:
            rulings[place] = None
    for group in groups.values():
        try:
            rulings.update(judge.decide(group))
        except UNSEEN:
            rulings.update(dict.fromkeys(group))
    return [rulings.get(place, Ruling(place, place)) for place in range(len(chain.photos))]


def better_copy(photos: list[Lookalike], fetcher: Fetcher, one: int, other: int) -> Ruling | None:
    """None if each holds something that the other lacks, be it only finer detail."""

    # Asked only as needed, since it may decode every frame of both.
    @cache
    def lacking(own: int, rival: int) -> frozenset[Extra]:
        return lacks(fetcher.holdings(photos[own]), fetcher.holdings(photos[rival]))

    if lacking(one, other) and lacking(other, one):
        return None
    if photos[one].is_late != photos[other].is_late:
        is_first, why = photos[other].is_late, Why.LATER
    else:
        copies = fetcher.copy(photos[one]), fetcher.copy(photos[other])
        winner, why = earlier(*copies)
        is_first = winner is copies[0]
    kept, lost = (one, other) if is_first else (other, one)
    is_guess = why in BY_DETAIL
    if why in TIES:
        kept, lost = (lost, kept) if lacking(kept, lost) else (kept, lost)
        why = reason_for(lacking(lost, kept)) or why
    if lacking(kept, lost) or (
        is_guess and is_sharper(fetcher, photos[lost], photos[kept], np.eye(3))
    ):
        return None
    return Ruling(lost, kept, why.name)


def is_sharper(fetcher: Fetcher, one: Lookalike, other: Lookalike, warp: Warp) -> bool:
    """A steady burst's frames pass for copies or edits, and a soft one's grain for detail."""
    if one.short_side <= FINE_VIEW:
        return False
    return softer_one(fetcher.copy(one).grey, fetcher.copy(other).grey, warp) == 1


class _ChainJudge:
    def __init__(self, chain: Case, fetcher: Fetcher) -> None:
        self._photos, self._fetcher = chain.photos, fetcher
        self._sketches = np.asarray(chain.sketches, np.float32)

    def first_copy(self, place: int, firsts: list[int]) -> int:
        """Of the groups' first photos, one that this is a copy of, or else itself."""
        gaps = np.abs(self._sketches[firsts] - self._sketches[place]).sum(axis=1)
        nearest = (firsts[each] for each in np.argsort(gaps, kind="stable")[:_TRIES])
        return next((each for each in nearest if self._match(each, place)), place)

    def decide(self, group: list[int]) -> dict[int, Ruling]:
        """For those that give way."""
        decided: dict[int, Ruling] = {}
        first, left = group[0], group
        better = cache(partial(better_copy, self._photos, self._fetcher))

        def compared(one: int, other: int) -> Ruling | None:
            return better(min(one, other), max(one, other))

        while len(left) > 1:
            best = left[0]
            for place in left[1:]:
                if (found := compared(best, place)) and found.kept == place:
                    best = place
            for place in left:
                found = None if place == best else compared(best, place)
                # All are copies of the group's first, which does not make them copies of the best.
                if (
                    found
                    and found.kept == best
                    and (first in (best, place) or self._match(best, place))
                ):
                    decided[place] = found
            left = [place for place in left if place != best and place not in decided]
        return decided

    def _match(self, one: int, other: int) -> bool:
        if not look_alike(self._sketches[[one]], self._sketches[[other]])[0]:
            return False
        return difference(*(self._fetcher.colours(self._photos[n]) for n in (one, other))) < 1

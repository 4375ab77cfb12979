"""The task that fetches a chain of look-alikes, parts it into groups, and picks each one's best."""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image

from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.matching.candidates.copies import Sketches
from photograde.matching.choice.generations import earlier
from photograde.matching.choice.holdings import lacks, reason_for
from photograde.matching.comparisons.likeness import FINEST_SIDE, difference, look_alike
from photograde.matching.fetcher import UNSEEN, Fetcher
from photograde.matching.reasons import Why
from photograde.sources.base import Source

# Of the kept photos whose sketches are like a photo's, so many of the nearest are tried.
_TRIES = 8
# With these, neither copy has the better pixels.
_TIES = (Why.SAME_PIXELS, Why.AS_GOOD)


class Lookalike(NamedTuple):
    file: StoredPhoto
    short_side: int
    # It gives way to any copy of itself that is not.
    is_late: bool


class Chain(NamedTuple):
    # The likeliest originals first.
    members: list[Lookalike]
    sketches: Sketches


class Choice(NamedTuple):
    # The place in the chain of the photo to keep, which may be this one's own.
    kept: int
    why: Why | None = None


@dataclass(frozen=True)
class Judging:
    source: Source
    chains: list[Chain] = field(repr=False)


def judge_chains(job: Judging) -> list[list[Choice | None]]:
    """None stands for a photo that has changed or cannot be fetched."""
    files = Fetcher(job.source)
    arrivals = files.ahead(member.file for chain in job.chains for member in chain.members)
    verdicts = []
    for chain in job.chains:
        judge = _Judge(chain, files)
        for place in range(len(chain.members)):
            next(arrivals)
            judge.admit(place)
        verdicts.append(judge.verdicts())
    return verdicts


class _Judge:
    def __init__(self, chain: Chain, files: Fetcher) -> None:
        self._members, self._files = chain.members, files
        self._sketches = chain.sketches.astype(np.float32)
        # Each group's first photo, with the copies of it.
        self._groups: dict[int, list[int]] = {}
        self._unseen: set[int] = set()
        self._view = lru_cache(_TRIES + 2)(self._read_view)
        self._copy = lru_cache(2)(lambda place: files.copy(self._members[place].file))
        self._holdings = cache(lambda place: files.holdings(self._members[place].file))
        self._lacks = cache(lambda one, other: lacks(self._holdings(one), self._holdings(other)))

    def admit(self, place: int) -> None:
        try:
            if self._files.is_raw(self._members[place].file):
                return
            first = next((each for each in self._like(place) if self._match(each, place)), None)
        except UNSEEN:
            self._unseen.add(place)
        else:
            self._groups.setdefault(place if first is None else first, []).append(place)

    def verdicts(self) -> list[Choice | None]:
        found: list[Choice | None] = [
            None if place in self._unseen else Choice(place) for place in range(len(self._members))
        ]
        for group in self._groups.values():
            try:
                decided = self._decide(group)
            except UNSEEN:
                for place in group:
                    found[place] = None
            else:
                for place, verdict in decided.items():
                    found[place] = verdict
        return found

    def _decide(self, group: list[int]) -> dict[int, Choice]:
        decided: dict[int, Choice] = {}
        first, left = group[0], group
        better = cache(self._better)

        def compared(one: int, other: int) -> Choice | None:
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

    def _better(self, one: int, other: int) -> Choice | None:
        """None if each holds something that the other lacks, be it only finer detail."""
        if self._lacks(one, other) and self._lacks(other, one):
            return None
        if self._members[one].is_late != self._members[other].is_late:
            is_first, why = self._members[other].is_late, Why.LATER
        else:
            copies = self._copy(one), self._copy(other)
            winner, why = earlier(*copies)
            is_first = winner is copies[0]
        kept, lost = (one, other) if is_first else (other, one)
        if why in _TIES:
            kept, lost = (lost, kept) if self._lacks(kept, lost) else (kept, lost)
            why = reason_for(self._lacks(lost, kept)) or why
        return None if self._lacks(kept, lost) else Choice(kept, why)

    def _like(self, place: int) -> list[int]:
        firsts = np.array(list(self._groups), int)
        gaps = np.abs(self._sketches[firsts] - self._sketches[place]).sum(axis=1)
        nearest: list[int] = firsts[np.argsort(gaps, kind="stable")[:_TRIES]].tolist()
        return nearest

    def _match(self, one: int, other: int) -> bool:
        if not look_alike(self._sketches[[one]], self._sketches[[other]])[0]:
            return False
        return difference(self._view(one), self._view(other)) < 1

    def _read_view(self, place: int) -> Image.Image:
        file, short_side, _ = self._members[place]
        return self._files.view(file, short_side, 2 * FINEST_SIDE).convert("YCbCr")

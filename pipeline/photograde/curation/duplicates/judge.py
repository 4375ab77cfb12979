"""The task that fetches a chain of look-alikes, parts it into groups, and picks each one's best."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image

from photograde.curation.duplicates.candidates import Sketches
from photograde.curation.duplicates.fetcher import UNSEEN, Fetcher
from photograde.curation.duplicates.generations import earlier
from photograde.curation.duplicates.likeness import FINEST_SIDE, difference, look_alike
from photograde.curation.duplicates.reasons import Why
from photograde.engine.stored_photo import Stored
from photograde.sources.base import Source

# Of the kept photos whose sketches are like a photo's, so many of the nearest are tried.
_TRIES = 8


class Member(NamedTuple):
    file: Stored
    short_side: int
    # It gives way to any copy of itself that is not.
    is_late: bool


class Chain(NamedTuple):
    # The likeliest originals first.
    members: list[Member]
    sketches: Sketches


class Verdict(NamedTuple):
    # The place in the chain of the photo to keep, which may be this one's own.
    kept: int
    why: Why | None = None


@dataclass(frozen=True)
class Judging:
    source: Source
    chains: list[Chain] = field(repr=False)


def judge_chains(job: Judging) -> list[list[Verdict | None]]:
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

    def admit(self, place: int) -> None:
        try:
            if self._files.is_raw(self._members[place].file):
                return
            first = next((each for each in self._like(place) if self._match(each, place)), None)
        except UNSEEN:
            self._unseen.add(place)
        else:
            self._groups.setdefault(place if first is None else first, []).append(place)

    def verdicts(self) -> list[Verdict | None]:
        found: list[Verdict | None] = [
            None if place in self._unseen else Verdict(place) for place in range(len(self._members))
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

    def _decide(self, group: list[int]) -> dict[int, Verdict]:
        decided: dict[int, Verdict] = {}
        first, left = group[0], group
        while len(left) > 1:
            best, reasons = left[0], dict[int, Why]()
            for place in left[1:]:
                winner, why = self._earlier(best, place)
                reasons = reasons | {place: why} if winner == best else {best: why}
                best = winner
            # All are copies of the group's first, which does not make them copies of the best.
            for place in left:
                if place != best and (first in (best, place) or self._match(best, place)):
                    met = place in reasons
                    winner, why = (best, reasons[place]) if met else self._earlier(best, place)
                    if winner == best:
                        decided[place] = Verdict(best, why)
            left = [place for place in left if place != best and place not in decided]
        return decided

    def _earlier(self, one: int, other: int) -> tuple[int, Why]:
        if self._members[one].is_late != self._members[other].is_late:
            return other if self._members[one].is_late else one, Why.LATER
        copies = self._copy(one), self._copy(other)
        winner, why = earlier(*copies)
        return one if winner is copies[0] else other, why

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

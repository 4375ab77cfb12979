"""Decides which edits and shots give way, each to a kept photo that it was compared with."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from photograde.matching.terms import BURST_SECONDS, Pairs, Why

# For each photo that gives way: the row of the one that is kept, and why.
Losses = dict[int, tuple[int, Why]]

_ROUNDS = 3


class Match(NamedTuple):
    """Rows of the first corpus and of the second."""

    first: int
    second: int
    # The side that gives way, unless both should stay, and why.
    loser: int | None = None
    why: Why | None = None
    # Of shots of which just one has a time of taking: its side, and that time in seconds.
    only_time: tuple[int, float] | None = None


def find_losses(
    links: Pairs, judge: Callable[[Pairs], list[Match]], merits: NDArray[np.float64] | None
) -> Losses:
    """Unless a match says which photo gives way, the one with less merit does, if there are any.

    The index links each photo to only a few. So the best of each connected set is then compared
    with the rest of it, and whoever beats it is next.
    """
    asked: set[tuple[int, int]] = set()
    connected = DisjointSet()
    # For each photo: those that it would give way to.
    betters: dict[int, dict[int, Why]] = defaultdict(dict)
    # For each photo with no time of taking: the times of those that it matches.
    dated: dict[int, dict[int, float]] = defaultdict(dict)
    wanted = {(min(pair), max(pair)) for pair in links.T.tolist()}
    losses: Losses = {}
    for _ in range(1 + _ROUNDS):
        if not wanted:
            break
        asked |= wanted
        for first, second, side, why, only_time in judge(np.array(sorted(wanted)).T):
            connected.add(first)
            connected.add(second)
            connected.merge(first, second)
            if only_time:
                pair = first, second
                dated[pair[1 - only_time[0]]][pair[only_time[0]]] = only_time[1]
            if merits is not None and side is None:
                side, why = int(merits[second] <= merits[first]), Why.OTHER_SHOT
            if side is not None and why is not None:
                betters[second if side else first][first if side else second] = why
        # A photo that could be of either of two occasions stands for neither.
        for undated, times in dated.items():
            for photo in times if np.ptp(list(times.values())) >= BURST_SECONDS else ():
                betters[photo].pop(undated, None)
        wins = Counter(winner for each in betters.values() for winner in each)
        losses, wanted = {}, set()
        for members in connected.subsets():
            ranks = {
                each: (len(betters[each]), -wins[each])
                if merits is None
                else (list(betters[each].values()).count(Why.SOFTER), -merits[each])
                for each in members
            }
            kept = _keep_in_turn(sorted(sorted(members), key=ranks.__getitem__), betters, losses)
            for best in kept:
                rivals = (each for each in kept if each != best)
                if fresh := {(min(best, each), max(best, each)) for each in rivals} - asked:
                    wanted |= fresh
                    break
    return losses


def _keep_in_turn(
    order: list[int], betters: dict[int, dict[int, Why]], losses: Losses
) -> list[int]:
    kept: dict[int, int] = {}
    for photo in order:
        if winners := [each for each in betters[photo] if each in kept]:
            winner = min(winners, key=kept.__getitem__)
            losses[photo] = winner, betters[photo][winner]
        else:
            kept[photo] = len(kept)
    return list(kept)

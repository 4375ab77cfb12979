"""Decides which edits and shots give way, each to a kept photo that it was compared with."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from photograde.matching.terms import Pairs, Why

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


def find_losses(
    links: Pairs, judge: Callable[[Pairs], list[Match]], merits: NDArray[np.float64] | None
) -> Losses:
    """Of a match, the photo with less merit gives way. Without merits, the match says which.

    The index links each photo to only a few. So the best of each connected set is then compared
    with the rest of it, and whoever beats it is next.
    """
    asked: set[tuple[int, int]] = set()
    connected = DisjointSet()
    # For each photo: those that it would give way to.
    betters: dict[int, dict[int, Why]] = defaultdict(dict)
    wanted = {(min(pair), max(pair)) for pair in links.T.tolist()}
    losses: Losses = {}
    for _ in range(1 + _ROUNDS):
        if not wanted:
            break
        asked |= wanted
        for first, second, side, why in judge(np.array(sorted(wanted)).T):
            connected.add(first)
            connected.add(second)
            connected.merge(first, second)
            if merits is not None:
                side, why = int(merits[second] <= merits[first]), Why.OTHER_SHOT
            if side is not None and why is not None:
                betters[second if side else first][first if side else second] = why
        wins = Counter(winner for each in betters.values() for winner in each)
        losses, wanted = {}, set()
        for members in connected.subsets():
            ranks = {
                each: (len(betters[each]), -wins[each]) if merits is None else (-merits[each], 0)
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

"""Finds the pairs that match at a level, between two corpora or within one."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from photograde.engine.progress import Progress
from photograde.matching.candidates import searches
from photograde.matching.choice.holdings import Extra, lacks
from photograde.matching.choice.originals import edited_one
from photograde.matching.choice.survivors import Match
from photograde.matching.comparer import Case, Comparer, Ruling, in_tasks
from photograde.matching.comparisons.alignment import refined
from photograde.matching.comparisons.augmentations import is_same_picture
from photograde.matching.comparisons.edits import edits_between
from photograde.matching.comparisons.focus import softer_one
from photograde.matching.comparisons.likeness import difference
from photograde.matching.comparisons.shots import scene_warp
from photograde.matching.copies import better_copy, is_sharper
from photograde.matching.corpus import Corpus
from photograde.matching.fetcher import FINE_VIEW, UNSEEN, Fetcher, Lookalike
from photograde.matching.terms import BURST_SECONDS, BY_DETAIL, Level, Mask, Pairs, Why

_TASK_PAIRS, _TASK_BYTES = 48, 2**25
# The short side at which shots need to be seen.
_SHOT_VIEW = 320
# Another shot of a scene has metadata, maps and bits of its own, but cannot stand in for these.
_BEYOND_A_SHOT = frozenset({Extra.FRAMES, Extra.APPENDED, Extra.UNKNOWN})
# In a plain match, neither gives way.
_NO_MATCH, _PLAIN_MATCH = Ruling(0, 1), Ruling(0, 1, "MATCH")
_Rule = Callable[[list[Lookalike], Fetcher], Ruling]


def _as_copies(pair: list[Lookalike], fetcher: Fetcher) -> Ruling:
    one, other = map(fetcher.colours, pair)
    if not difference(one, other) < 1:
        return _NO_MATCH
    lacking = _lacking(pair, fetcher)
    fewer = [Extra.FRAMES in each for each in lacking]
    if all(fewer) or (_is_retaken(lacking) and one != other):
        return _NO_MATCH
    if any(fewer):
        return _giving_way(fewer.index(True), Why.FEWER_FRAMES)
    if any(raws := [fetcher.is_raw(each) for each in pair]):
        return _PLAIN_MATCH if all(raws) else _giving_way(raws.index(False), Why.FEWER_BITS)
    return better_copy(pair, fetcher, 0, 1) or _PLAIN_MATCH


def _as_edits(pair: list[Lookalike], fetcher: Fetcher) -> Ruling:
    first, second = (fetcher.layer(each, FINE_VIEW) for each in pair)
    if (edits := edits_between(first, second)) is None:
        return _NO_MATCH
    lacking = _lacking(pair, fetcher)
    if _are_other_moments(lacking):
        return _NO_MATCH
    if any(map(fetcher.is_raw, pair)):
        return _PLAIN_MATCH
    edited = edited_one(edits, (first, second), lambda side: fetcher.copy(pair[side]))
    if not edited or lacking[1 - edited[0]]:
        return _PLAIN_MATCH
    side, why = edited
    warp = np.linalg.inv(edits.warp) if side else edits.warp
    if why in (*BY_DETAIL, Why.CROPPED) and is_sharper(fetcher, pair[side], pair[1 - side], warp):
        return _PLAIN_MATCH
    return _giving_way(side, why)


def _as_augmented(pair: list[Lookalike], fetcher: Fetcher) -> Ruling:
    if not is_same_picture(*(fetcher.layer(each, FINE_VIEW) for each in pair)):
        return _NO_MATCH
    return _NO_MATCH if _are_other_moments(_lacking(pair, fetcher)) else _PLAIN_MATCH


def _as_shots(pair: list[Lookalike], fetcher: Fetcher) -> Ruling:
    captures = [fetcher.capture(each) for each in pair]
    times = [(each.taken - datetime.min).total_seconds() for each in captures if each.taken]
    zones = [each.utc_offset.total_seconds() for each in captures if each.utc_offset is not None]
    instants = np.subtract(times, zones) if len(zones) == len(times) else times
    if times and np.ptp(instants) >= BURST_SECONDS:
        return _NO_MATCH
    layers = [fetcher.layer(each, _SHOT_VIEW) for each in pair]
    if any(map(fetcher.is_raw, pair)) or scene_warp(*layers) is None:
        return _NO_MATCH
    lacking = _lacking(pair, fetcher)
    either = lacking[0] | lacking[1]
    # Copies that both stayed for what they hold are not two shots.
    one, other = (each.image.convert("YCbCr") for each in layers)
    is_later = _is_retaken(lacking) and one != other
    is_copy = bool(either) and not is_later and difference(one, other) < 1
    if is_copy or either & _BEYOND_A_SHOT:
        return _NO_MATCH
    # Where only one has a time, that one comes first, and its time is kept with the ruling.
    dated = int(captures[0].taken is None)
    return Ruling(dated, 1 - dated, f"MATCH {times[0]}") if len(times) == 1 else _PLAIN_MATCH


def _by_focus(pair: list[Lookalike], fetcher: Fetcher) -> Ruling:
    first, second = (fetcher.layer(each, _SHOT_VIEW) for each in pair)
    if (warp := scene_warp(first, second)) is None:
        return _PLAIN_MATCH
    for side in (_SHOT_VIEW // 4, _SHOT_VIEW):
        warp = refined(first, second, warp, side)[0]
    softer = softer_one(fetcher.copy(pair[0]).grey, fetcher.copy(pair[1]).grey, warp)
    return _PLAIN_MATCH if softer is None else _giving_way(softer, Why.SOFTER)


def _lacking(pair: list[Lookalike], fetcher: Fetcher) -> list[frozenset[Extra]]:
    """For each: what the other's file holds beyond its first picture, and its own does not."""
    one, other = map(fetcher.holdings, pair)
    return [lacks(one, other), lacks(other, one)]


def _is_retaken(lacking: list[frozenset[Extra]]) -> bool:
    return all(Extra.TIME_TAKEN in each for each in lacking)


def _are_other_moments(lacking: list[frozenset[Extra]]) -> bool:
    return _is_retaken(lacking) or any(Extra.FRAMES in each for each in lacking)


def _giving_way(side: int, why: Why) -> Ruling:
    return Ruling(side, 1 - side, why.name)


def _judge_pair(rule: _Rule, case: Case, fetcher: Fetcher) -> list[Ruling | None]:
    try:
        return [rule(case.photos, fetcher)]
    except UNSEEN:
        return [None]


class Comparison(NamedTuple):
    level: Level
    search: searches.Search
    rule: _Rule
    # It parts the stored rulings from the others'. Change it when they could change.
    version: int


COMPARISONS = {
    Level.COPIES: Comparison(Level.COPIES, searches.COPIES, _as_copies, 0x112),
    Level.EDITS: Comparison(Level.EDITS, searches.EDITS, _as_edits, 0x221),
    Level.SHOTS: Comparison(Level.SHOTS, searches.SHOTS, _as_shots, 0x320),
}
FOCUS = Comparison(Level.SHOTS, searches.SHOTS, _by_focus, 0x510)
# A leak needs proof only that the picture is the same, so edits get a second, wider look.
LEAK_COMPARISONS = (
    COMPARISONS[Level.COPIES],
    COMPARISONS[Level.EDITS],
    Comparison(Level.EDITS, searches.AUGMENTATIONS, _as_augmented, 0x410),
    COMPARISONS[Level.SHOTS],
)


def doubtful_pairs(how: Comparison, first: Corpus, second: Corpus) -> Pairs:
    """Those that their sketches do not rule out. For each of the first, likeliest first."""
    with Progress(f"Seeking {how.level}", "photo", first.run.progress) as progress:
        return searches.find_links(
            how.search,
            first.sketched,
            second.sketched,
            lambda done: progress.update(done, len(first)),
        )


def find_matches(
    comparer: Comparer, how: Comparison, first: Corpus, second: Corpus, pairs: Pairs
) -> list[Match]:
    """In the order of `pairs`."""
    names = first.digests[pairs[0]] + second.digests[pairs[1]] + np.uint64(how.version)

    def tasks(is_new: Mask) -> Iterator[list[Case]]:
        sides = first.lookalikes(pairs[0, is_new]), second.lookalikes(pairs[1, is_new])
        cases = (Case(name, pair) for name, *pair in zip(names[is_new], *sides, strict=True))
        # A small job is shared out among all the threads.
        most = np.clip(is_new.sum() // (4 * first.run.cluster.threads()), 2, _TASK_PAIRS)
        return in_tasks(cases, 2 * most, _TASK_BYTES, lambda file: file.size)

    rulings = comparer.rulings(partial(_judge_pair, how.rule), "pair", names, tasks)
    rulings = rulings.filter(rulings["why"].is_valid())
    places = pc.index_in(names, rulings["chain"])
    matched, rulings = pairs[:, np.asarray(places.is_valid())], rulings.take(places.drop_null())
    losers = (rulings["file"].to_numpy() == second.digests[matched[1]]).astype(int).tolist()
    return list(map(_match, *matched.tolist(), losers, rulings["why"].to_pylist()))


def _match(first: int, second: int, side: int, why: str) -> Match:
    name, _, time = why.partition(" ")
    if name != _PLAIN_MATCH.why:
        return Match(first, second, side, Why[name])
    return Match(first, second, only_time=(side, float(time)) if time else None)

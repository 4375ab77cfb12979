"""The task that fetches doubtful pairs, and says of each whether it is a match."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.matching.choice.holdings import Extra, Holdings, lacks
from photograde.matching.choice.originals import edited_one
from photograde.matching.comparisons.alignment import Layer
from photograde.matching.comparisons.edits import edits_between
from photograde.matching.comparisons.likeness import FINEST_SIDE, difference
from photograde.matching.comparisons.shots import is_same_scene
from photograde.matching.fetcher import UNSEEN, Fetcher
from photograde.matching.levels import Level
from photograde.matching.reasons import Why
from photograde.sources.base import Source

# The short side at which each level needs to see a photo.
_SIDES = {Level.COPIES: 2 * FINEST_SIDE, Level.EDITS: 2 * FINEST_SIDE, Level.SHOTS: 320}
_PICTURES_HELD = 8
# Another shot of a scene has metadata, maps and bits of its own, but cannot stand in for these.
_BEYOND_A_SHOT = frozenset({Extra.FRAMES, Extra.APPENDED, Extra.UNKNOWN})


class Side(NamedTuple):
    file: StoredPhoto
    short_side: int


class Comparison(NamedTuple):
    is_match: bool
    # For an edit: the side that gives way, unless both should stay, and why.
    loser: int | None = None
    why: Why | None = None


@dataclass(frozen=True)
class PairJob:
    level: Level
    # Where the first of each pair lies, and where the second does.
    sources: tuple[Source, Source]
    pairs: list[tuple[Side, Side]] = field(repr=False)


def judge_pairs(job: PairJob) -> list[Comparison | None]:
    """None stands for a pair of which one has changed or cannot be fetched."""
    fetchers = {source: Fetcher(source) for source in job.sources}
    for source, fetcher in fetchers.items():
        sides = [side for side in (0, 1) if job.sources[side] == source]
        files = dict.fromkeys(pair[side].file for pair in job.pairs for side in sides)
        list(fetcher.ahead(files))

    @lru_cache(_PICTURES_HELD)
    def layer(source: Source, side: Side) -> Layer:
        return Layer(fetchers[source].view(*side, _SIDES[job.level]))

    @lru_cache(_PICTURES_HELD)
    def holdings(source: Source, side: Side) -> Holdings:
        return fetchers[source].holdings(side.file)

    def judge(pair: tuple[Side, Side]) -> Comparison:
        first, second = map(layer, job.sources, pair)
        if job.level is Level.COPIES:
            return Comparison(
                difference(*(each.image.convert("YCbCr") for each in (first, second))) < 1
            )
        has_raw = any(fetchers[at].is_raw(e.file) for at, e in zip(job.sources, pair, strict=True))
        if job.level is Level.SHOTS:
            return Comparison(not has_raw and is_same_scene(first, second))
        if (edits := edits_between(first, second)) is None:
            return Comparison(False)
        if has_raw:
            return Comparison(True)
        found = edited_one(
            edits, (first, second), lambda n: fetchers[job.sources[n]].copy(pair[n].file)
        )
        return Comparison(True, *found or ())

    outcomes: list[Comparison | None] = []
    for pair in job.pairs:
        try:
            if (outcome := judge(pair)).is_match:
                held = list(map(holdings, job.sources, pair))
                layers = list(map(layer, job.sources, pair))
                outcome = _losing_nothing(outcome, job.level, held, layers)
            outcomes.append(outcome)
        except UNSEEN:
            outcomes.append(None)
    return outcomes


def _losing_nothing(
    match: Comparison, level: Level, held: list[Holdings], layers: list[Layer]
) -> Comparison:
    """What is left of a match of first pictures, once all that the files hold is counted."""
    lacking = lacks(*held), lacks(*reversed(held))
    either = lacking[0] | lacking[1]
    is_retaken = all(Extra.TIME_TAKEN in each for each in lacking)
    if level is Level.EDITS and is_retaken:
        return Comparison(False)
    if level is Level.SHOTS:
        # Copies that both stayed for what they hold are not two shots.
        one, other = (each.image.convert("YCbCr") for each in layers)
        is_later = is_retaken and one != other
        is_copy = bool(either) and not is_later and difference(one, other) < 1
        return Comparison(not is_copy and not either & _BEYOND_A_SHOT)
    if fewer := [side for side in (0, 1) if Extra.FRAMES in lacking[side]]:
        is_part = level is Level.COPIES and len(fewer) == 1
        return Comparison(True, fewer[0], Why.FEWER_FRAMES) if is_part else Comparison(False)
    return Comparison(True) if match.loser is not None and lacking[1 - match.loser] else match

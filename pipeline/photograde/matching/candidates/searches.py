"""Finds each photo's likeliest matches among others, from sketches alone, through an index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.features.sketch import LEVELS
from photograde.matching.candidates.outlines import (
    Outlines,
    Window,
    misfit,
    outlines_of,
    vectors,
    views_of,
    windows_of,
)
from photograde.matching.comparisons.alignment import turned
from photograde.matching.comparisons.augmentations import frames, middles
from photograde.matching.comparisons.likeness import look_alike
from photograde.matching.terms import Floats, Mask, Pairs, Sketches
from photograde.store.catalog import Ids

_PHOTOS_AT_ONCE = 4096
# For each query, and for each photo after the sieve.
_FOUND, _LINKS = 8, 3
# The index holds bytes, at this many steps to 1.
_STEPS = 100
# The centre square is taken at two sizes, so that a trimmed copy's larger one meets the smaller.
_LARGE, _TRIMMED = 0.94, 0.8
# And at a third, which lies between the places where captions go.
_CORE = 0.56
# An outline is indexed the way round that makes it brightest at the top left. An edit can tip
# that choice if it was this close, so those ways are asked for too.
_CLOSE_CALL = 0.16
# Of `misfit`. A crop or a caption can cause the larger, but changes the tones by little.
_SAME_OUTLINE, _EDITED_OUTLINE, _SHOT_OUTLINE = 0.15, 0.36, 0.5
_SAME_LIGHT, _SAME_TINT = 30, 7
_MIDDLES = (Window(0.58), Window(0.7), Window(0.85))
_PARTS = tuple(Window(0.7, *place) for place in product((-0.8, 0, 0.8), repeat=2))
_COLOUR_WEIGHT = 0.6
# Tilts are held and crops are asked for, so that their numbers add, and do not multiply.
_TILTS = middles((0.5, 0.65, 0.85), (-10, 0, 10))
_CROPS = frames((0.65,), (-0.14, -0.07, 0, 0.07, 0.14))
_AUGMENTED_OUTLINE = 0.25


class Sketched(NamedTuple):
    sketches: Sketches
    # Widths over heights.
    aspects: Floats

    def parts(self) -> Iterator[tuple[int, "Sketched"]]:
        for start in range(0, len(self.aspects), _PHOTOS_AT_ONCE):
            rows = slice(start, start + _PHOTOS_AT_ONCE)
            yield start, Sketched(self.sketches[rows], self.aspects[rows])


class Keys(NamedTuple):
    """What the index compares. A photo has several."""

    owners: Ids
    vectors: NDArray[np.int8]
    outlines: NDArray[np.int8]

    @classmethod
    def of(cls, owners: Ids, outlines: NDArray[np.int8], colours: Floats | None = None) -> "Keys":
        found = vectors(outlines)
        if colours is not None:
            found[:, -colours.shape[1] :] = _COLOUR_WEIGHT * colours
        return cls(owners, np.round(_STEPS * found).astype(np.int8), outlines)

    @classmethod
    def join(cls, parts: list["Keys"]) -> "Keys":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Search:
    held: Callable[[Sketched], Iterator[Keys]]
    asked: Callable[[Sketched], Iterator[Keys]]
    # The largest squared distance between the vectors of a match.
    reach: float
    # From pairs' misfits and sketches: which are worth fetching.
    sieve: Callable[[Floats, Floats, Floats], Mask]
    # For each photo: how many partners the sieve sees.
    sieved: int = 6
    may_skew: bool = False


def find_links(
    search: Search, own: Sketched, others: Sketched, on_progress: Callable[[int], None]
) -> Pairs:
    """(2, pair): rows of `own` and of `others`, which may be the same photos."""
    from usearch.index import Index

    links = [np.empty((2, 0), np.int64)]
    if not len(own.aspects) or not len(others.aspects):
        return links[0]
    held = Keys.join(
        [
            keys._replace(owners=keys.owners + start)
            for start, part in others.parts()
            for keys in search.held(part)
        ]
    )
    index = Index(
        ndim=held.vectors.shape[1], metric="l2sq", dtype="i8", expansion_add=32, expansion_search=16
    )
    # On one thread, since the order of adding decides what is found.
    index.add(np.arange(len(held.owners)), held.vectors, threads=1)
    for start, part in own.parts():
        asked = Keys.join(list(search.asked(part)))
        found = index.search(asked.vectors, _FOUND)
        keys, distances = (np.atleast_2d(each) for each in (found.keys, found.distances))
        is_found = (
            np.arange(keys.shape[1]) < np.atleast_1d(getattr(found, "counts", _FOUND))[:, None]
        )
        queries, places = np.nonzero(is_found & (distances <= search.reach * _STEPS**2))
        answers = keys[queries, places].astype(np.int64)
        pairs = np.stack([start + asked.owners[queries], held.owners[answers]])
        rows = np.flatnonzero((pairs[0] != pairs[1]) | (own is not others))
        rows = rows[_best(pairs[:, rows], distances[queries, places][rows], search.sieved)]
        if len(rows):
            pairs = pairs[:, rows]
            misfits = misfit(
                asked.outlines[queries[rows]], held.outlines[answers[rows]], search.may_skew
            )
            sketches = own.sketches[pairs[0]], others.sketches[pairs[1]]
            worth = search.sieve(misfits, *(each.astype(np.float32) for each in sketches))
            links.append(pairs[:, worth][:, _best(pairs[:, worth], misfits[worth], _LINKS)])
        on_progress(start + len(part.aspects))
    return np.hstack(links)


def _best(pairs: Pairs, costs: Floats, count: int) -> Ids:
    """For each first photo, the places of its cheapest few partners."""
    by_cost = np.argsort(costs, kind="stable")
    codes = (pairs[0] << 32 | pairs[1])[by_cost]
    places = by_cost[np.sort(np.unique(codes, return_index=True)[1])]
    places = places[np.argsort(pairs[0, places], kind="stable")]
    firsts = pairs[0, places]
    best: Ids = places[np.arange(len(places)) - np.searchsorted(firsts, firsts) < count]
    return best


def _whole(photos: Sketched) -> Iterator[Keys]:
    """A copy may have been stretched, so its shape does not count."""
    outlines, colours = windows_of(photos.sketches, np.ones_like(photos.aspects), Window(1))
    yield Keys.of(np.arange(len(outlines)), outlines, colours)


def _squares(photos: Sketched, zooms: tuple[float, ...], margin: float) -> Iterator[Keys]:
    for zoom in zooms:
        yield from _turns(outlines_of(*photos, zoom), margin)


def _turns(found: Outlines, margin: float) -> Iterator[Keys]:
    owners, outlines = found
    x, y = vectors(outlines)[:, :2].T
    mirrored = np.array([(x, y), (x, -y), (-x, y), (-x, -y)])
    across, down = np.concatenate([mirrored, mirrored[:, ::-1]]).swapaxes(0, 1)
    faults = np.hypot(np.minimum(down, 0), np.minimum(across - down, 0) / np.sqrt(2))
    for turn in range(8):
        chosen = (faults[turn] < margin) | (faults.argmin(axis=0) == turn)
        yield Keys.of(owners[chosen], turned(outlines[chosen], turn))


def _windows(photos: Sketched, windows: tuple[Window, ...]) -> Iterator[Keys]:
    """When the camera has moved, some part of one shot is the middle of the other."""
    for window in windows:
        yield Keys.of(np.arange(len(photos.aspects)), *windows_of(*photos, window))


def _may_be_edit(misfits: Floats, left: Floats, right: Floats) -> Mask:
    def tones(sketches: Floats) -> Floats:
        """Of the middle, which padding and captions leave alone."""
        light = sketches[:, :LEVELS].reshape(-1, 16, 16)[:, 4:12, 4:12].mean(axis=(1, 2))
        tints = sketches[:, LEVELS:].reshape(-1, 2, 4, 4)[..., 1:3, 1:3].mean(axis=(2, 3))
        return np.column_stack([light / _SAME_LIGHT, tints / _SAME_TINT])

    has_same_tones = (np.abs(tones(left) - tones(right)) < 1).all(axis=1)
    worth: Mask = misfits < np.where(has_same_tones, _EDITED_OUTLINE, _SAME_OUTLINE)
    return worth


COPIES = Search(_whole, _whole, 0.3, lambda _, left, right: look_alike(left, right))
EDITS = Search(
    lambda photos: _squares(photos, (_LARGE, _TRIMMED, _CORE), 0),
    lambda photos: _squares(photos, (_LARGE, _CORE), _CLOSE_CALL),
    0.55,
    _may_be_edit,
)
AUGMENTATIONS = Search(
    lambda photos: _turns(views_of(photos.sketches, _TILTS), 0),
    lambda photos: _turns(views_of(photos.sketches, _CROPS), _CLOSE_CALL / 2),
    0.55,
    lambda misfits, *_: misfits < _AUGMENTED_OUTLINE,
    sieved=32,
    may_skew=True,
)
SHOTS = Search(
    lambda photos: _windows(photos, _MIDDLES),
    lambda photos: _windows(photos, _PARTS),
    0.4,
    lambda misfits, *_: misfits < _SHOT_OUTLINE,
)

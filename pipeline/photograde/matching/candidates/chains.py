"""Links the photos that may be copies into chains, by their hashes and sketches."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from photograde.features.view import SKETCH
from photograde.matching.comparisons.likeness import look_alike
from photograde.matching.terms import Pairs, Sketches
from photograde.store.catalog import Catalog, Ids

_ORDERS = 24
_NEIGHBOURS = 3
_CLOSE_BITS = 10
_ROWS_AT_ONCE = 50_000
# One task judges a chain, so a longer one is cut up. Copies that the cut parts both stay.
LONGEST_CHAIN = 2000


def find_chains(catalog: Catalog, ids: Ids, hashes: NDArray[np.uint64]) -> Ids:
    """A number for each photo, which it shares with those that a path of look-alikes leads to.

    Hashes propose pairs, and sketches sieve them. A photo with no look-alike has -1.
    """
    near = close_pairs(hashes)
    rows, places = np.unique(near, return_inverse=True)
    sketches = read_sketches(catalog, ids[rows])
    parts = np.array_split(places.reshape(2, -1), 1 + near.shape[1] // _ROWS_AT_ONCE, axis=1)
    links = np.hstack([part[:, look_alike(*sketches[part].astype(np.float32))] for part in parts])
    graph = coo_array((np.ones(links.shape[1], bool), links), shape=(len(rows), len(rows)))
    count, labels = connected_components(graph, directed=False)
    for label in np.flatnonzero(np.bincount(labels) > LONGEST_CHAIN):
        for piece in _pieces(np.flatnonzero(labels == label), sketches):
            labels[piece], count = count, count + 1
    chains = np.full(len(ids), -1)
    chains[rows] = np.where(np.bincount(labels)[labels] > 1, labels, -1)
    return chains


def _pieces(members: Ids, sketches: Sketches) -> Iterator[Ids]:
    """Halves by the level that varies most, which seldom parts two copies."""
    if len(members) <= LONGEST_CHAIN:
        yield members
        return
    sample = sketches[members[:: len(members) // LONGEST_CHAIN]]
    levels = sketches[members, sample.std(axis=0, dtype=np.float32).argmax()]
    for half in np.array_split(members[np.argsort(levels, kind="stable")], 2):
        yield from _pieces(half, sketches)


def read_sketches(catalog: Catalog, ids: Ids) -> Sketches:
    sketches = np.empty((len(ids), SKETCH.features.shape[1]), np.float16)
    # In the order of storage, so that few chunks of the store are read.
    for rows in np.array_split(np.argsort(ids), 1 + len(ids) // _ROWS_AT_ONCE) if len(ids) else ():
        sketches[rows] = catalog.reader([ids[rows]]).read(SKETCH, ids[rows])[:, 0]
    return sketches


def close_pairs(hashes: NDArray[np.uint64]) -> Pairs:
    """(2, pair) indices of hashes that differ in few bits, in n log n time.

    Sorted by their bits in a random order, two such hashes are neighbours unless they differ in one
    of the first few. Over many orders, that is unlikely to happen every time.
    """
    random = np.random.default_rng(0)
    octets = hashes.view(np.uint8).reshape(-1, 8).T.copy()
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.uint64)
    found = np.empty(0, np.int64)
    for _ in range(_ORDERS):
        places = (np.uint64(1) << random.permutation(64).astype(np.uint64)).reshape(8, 8)
        shuffled = sum((bits @ each)[octet] for each, octet in zip(places, octets, strict=True))
        order = np.argsort(shuffled)
        ordered, codes = hashes[order], [found]
        for step in range(1, _NEIGHBOURS + 1):
            close = np.bitwise_count(ordered[:-step] ^ ordered[step:]) <= _CLOSE_BITS
            left, right = order[:-step][close], order[step:][close]
            codes.append(np.minimum(left, right) * len(hashes) + np.maximum(left, right))
        found = np.sort(np.concatenate(codes))
        found = found[np.diff(found, prepend=-1) > 0]
    return np.stack(np.divmod(found, max(1, len(hashes))))

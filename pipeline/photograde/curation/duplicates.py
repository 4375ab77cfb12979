"""Groups exact and near copies. Hashes propose pairs, and sketches decide them."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from photograde.features.sketch import LEVELS
from photograde.features.view import SKETCH
from photograde.stages.run import Run
from photograde.store.catalog import Ids

Pairs = NDArray[np.int64]

_ORDERS = 24
_NEIGHBOURS = 3
_CLOSE_BITS = 10
_ROWS_AT_ONCE = 50_000


def find_duplicates(run: Run) -> None:
    """Adds the table `duplicates (id_0, copy_group)`, for each photo that has a copy."""
    photos = run.catalog.db.sql("""
        SELECT id_0, phash, hash(sha256) AS digest FROM photos WHERE status = 'ok' ORDER BY id_0
    """).to_arrow_table()
    ids, hashes, digests = (column.to_numpy() for column in photos.columns)
    _, originals, original_of = np.unique(digests, return_index=True, return_inverse=True)
    near = originals[close_pairs(hashes[originals])]
    exact = np.stack([np.arange(len(ids)), originals[original_of]])
    edges = np.hstack([exact, near[:, _confirmed(run, ids, near)]])
    graph = coo_array((np.ones(edges.shape[1], bool), edges), shape=(len(ids), len(ids)))
    groups = connected_components(graph, directed=False)[1].astype(np.int64)
    has_copy = np.bincount(groups)[groups] > 1
    run.catalog.load(
        "duplicates", pa.table({"id_0": ids[has_copy], "copy_group": groups[has_copy]})
    )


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


def _confirmed(run: Run, ids: Ids, pairs: Pairs) -> NDArray[np.bool_]:
    rows, places = np.unique(pairs, return_inverse=True)
    # Half precision holds quarters of a level exactly.
    sketches = np.empty((len(rows), SKETCH.features.shape[1]), np.float16)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        wanted = ids[rows[start : start + _ROWS_AT_ONCE]]
        sketches[start : start + len(wanted)] = run.catalog.reader([wanted]).read(SKETCH, wanted)[
            :, 0
        ]
    parts = np.array_split(places.reshape(2, -1), 1 + pairs.shape[1] // _ROWS_AT_ONCE, axis=1)
    return np.concatenate([look_alike(*sketches[part].astype(np.float32)) for part in parts])


def look_alike(left: NDArray[np.float32], right: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Resampling errs in proportion to contrast, and compression by about a level."""
    gaps = left - right
    shift = gaps[:, :LEVELS].mean(axis=1)
    levels = gaps[:, :LEVELS] - shift[:, None]
    contrast = np.minimum(left[:, :LEVELS].std(axis=1), right[:, :LEVELS].std(axis=1))
    # Dark or plain pictures are all within a level of each other, so their detail must agree too.
    tolerance = np.minimum(0.6 + 0.04 * contrast, 0.3 * contrast)
    alike: NDArray[np.bool_] = (
        (levels.std(axis=1) <= tolerance)
        & (np.abs(levels).max(axis=1) <= 4.5 * tolerance)
        & (np.abs(shift) <= 2.5)
        & (np.abs(gaps[:, LEVELS:]).mean(axis=1) <= 2.5)
    )
    return alike

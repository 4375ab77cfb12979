"""What the 0 to 100 models learn from: both rated sets, and damaged copies of the real photos."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from photograde.features.view import View
from photograde.images import damage
from photograde.images.load import load
from photograde.images.picture import Picture
from photograde.images.resize import VIEWING_SIZE
from photograde.models.fitting import Rows
from photograde.models.svr import Floats, learning_matrix
from photograde.stages.cluster import Cluster
from photograde.stages.progress import Progress
from training import copies, twins
from training.data import borderless_live, features_of, live_wild, work_folder

# A photo's row and which of its pairs of copies.
Seed = tuple[int, int]
Maker = Callable[[Picture, Seed], Iterator[copies.Copy]]


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """Rated rows come first, real photos ahead of rebuilt LIVE. Copies follow, two by two."""

    views: tuple[View, ...]
    matrix: Floats
    scores: Floats
    # For every row: its scene. A copy shares its photo's, so both fall on one side of a split.
    groups: Rows
    real_photos: int
    # For each copy: the row that it is one step worse than, and the share of quality that it keeps.
    parents: Rows
    keeps: Floats
    is_twin: NDArray[np.bool_]
    hashes: NDArray[np.uint64]


def load_corpus(
    views: tuple[View, ...], damaged_pairs: float, twin_pairs: float, cluster: Cluster
) -> Corpus:
    """The numbers of pairs are for each real photo."""
    wild = features_of(live_wild(), views, cluster)
    live = features_of(borderless_live(), views, cluster)
    photos, rated = len(wild.labels), len(wild.labels) + len(live.labels)
    # The best photos first: where there are few pairs, damage says most about them.
    best = np.argsort(-wild.scores, kind="stable").tolist()
    files = [live_wild().parent / label.path for label in wild.labels]
    seeds = {
        module: [(best[n % photos], n // photos) for n in range(round(pairs * photos))]
        for module, pairs in ((copies, damaged_pairs), (twins, twin_pairs))
    }
    measured = []
    for view in views:
        parts = (_measure_copies(module, view, files, seeds[module], cluster) for module in seeds)
        measured.append([np.concatenate(each) for each in zip(*parts, strict=True)])
    stacks = zip(wild.stacks, live.stacks, (stack for stack, _ in measured), strict=True)
    first, second = measured[0][1].reshape(-1, 2).T
    originals = np.array([row for each in seeds.values() for row, _ in each])
    return Corpus(
        views=views,
        matrix=learning_matrix(views, [np.concatenate(parts) for parts in stacks]),
        # An undamaged LIVE photo then scores as a good real one does.
        scores=np.concatenate([wild.scores, 80 - 0.8 * live.scores]),
        groups=np.concatenate(
            [wild.groups, live.groups + photos, wild.groups[originals].repeat(2)]
        ),
        real_photos=photos,
        parents=np.column_stack([originals, rated + 2 * np.arange(len(originals))]).ravel(),
        keeps=np.column_stack([first, np.minimum(second / first, 1)]).ravel(),
        is_twin=np.arange(2 * len(originals)) >= 2 * len(seeds[copies]),
        hashes=np.unique(np.concatenate([wild.hashes, live.hashes])),
    )


def _measure_copies(
    maker: ModuleType, view: View, files: Sequence[Path], seeds: Sequence[Seed], cluster: Cluster
) -> tuple[NDArray[np.float32], Floats]:
    """Kept on disk for as long as the recipe stays the same."""
    recipe = b"".join(Path(module.__file__ or "").read_bytes() for module in (maker, damage))
    file = work_folder() / f"copies-{view.key}-{hashlib.sha256(recipe).hexdigest()[:12]}.npz"
    stacks, keeps = np.load(file).values() if file.exists() else ((), ())
    if len(keeps) < 2 * len(seeds):
        jobs = [
            (maker.pair_of_copies, view, files[seed[0]], seed) for seed in seeds[len(keeps) // 2 :]
        ]
        batches = [jobs[start : start + 8] for start in range(0, len(jobs), 8)]
        with Progress(f"Damaging for {view.name}", "batches", shown=True) as progress:
            found = list(progress.track(cluster.map(measure_pairs, batches), len(batches)))
        stacks = np.array([*stacks, *(stack for batch in found for stack, _ in batch)])
        keeps = np.array([*keeps, *(share for batch in found for _, share in batch)])
        np.savez(file, stacks, keeps)
    return stacks[: 2 * len(seeds)], keeps[: 2 * len(seeds)]


def measure_pairs(jobs: Sequence[tuple[Maker, View, Path, Seed]]) -> list[tuple[np.ndarray, float]]:
    return [
        (view.measure(copy.picture), copy.keeps)
        for make, view, file, seed in jobs
        for copy in make(load(file, VIEWING_SIZE), seed)
    ]

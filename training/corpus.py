"""What the 0 to 100 models and the flags learn from: rated photos, and copies of real ones."""

import ast
import hashlib
import inspect
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import photograde
from photograde.engine.cluster.connection import Cluster
from photograde.engine.progress import Progress
from photograde.features.base import Stack
from photograde.features.sketch import fingerprints
from photograde.features.view import View
from photograde.images import damage
from photograde.images.inputs import load
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.predictors.svr import Floats, learning_matrix
from training import copies, everyday
from training.data import borderless_live, features_of, live_wild, work_folder
from training.harms import KINDS
from training.likeness import Distance, share_kept

REAL, LAB, STOCK = "real", "lab", "stock"
# Stock photos are few, and the likest to those that the rare kinds of damage are done to.
_STOCK_WEIGHT = 2.5
_CHAINS_IN_A_TASK = 8
_RECIPE = ("copies.py", "staging.py", "harms/*.py")


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """`rows` has, for each row of the stacks:

    role    `REAL`, `LAB` or `STOCK` for a photo with a `score`, or else its maker in `copies`
    group   its scene. A copy shares its photo's, so both fall on one side of a split
    parent  the row that it was made from, or -1
    keeps   the share of its parent's quality that it keeps
    kind, place, also, levels   what was done to it, as in `Copy` and `Distance`
    """

    views: tuple[View, ...]
    stacks: list[Stack]
    rows: pd.DataFrame
    hashes: NDArray[np.uint64]

    @cached_property
    def matrix(self) -> Floats:
        return learning_matrix(self.views, self.stacks).astype(np.float32)

    def where(self, condition: pd.Series) -> NDArray[np.intp]:
        return np.flatnonzero(condition.to_numpy())


def load_corpus(
    views: tuple[View, ...], chains: Mapping[copies.Maker, int], cluster: Cluster
) -> Corpus:
    wild = features_of(live_wild(), views, cluster)
    live = features_of(borderless_live(), views, cluster)
    stock = everyday.training_photos()
    pictures = [load(file, VIEWING_SIZE) for file in stock]
    files = [*(live_wild().parent / label.path for label in wild.labels), *stock]
    count = len(files)
    tables = [
        pd.DataFrame({"role": REAL, "score": wild.scores, "group": wild.groups}),
        pd.DataFrame(
            {"role": STOCK, "score": _labels(stock), "group": range(len(wild.scores), count)}
        ),
        # An undamaged LIVE photo then scores as a good real one does.
        pd.DataFrame({"role": LAB, "score": 80 - 0.8 * live.scores, "group": live.groups + count}),
    ]
    stacks = [
        [real, np.array([view.measure(picture) for picture in pictures]), lab]
        for view, real, lab in zip(views, wild.stacks, live.stacks, strict=True)
    ]
    groups = pd.concat(tables).group.to_numpy()
    # Damage says most about good photos.
    weights = np.concatenate([wild.scores / wild.scores.mean(), [_STOCK_WEIGHT] * len(stock)])
    for maker, number in chains.items():
        random = np.random.default_rng(zlib.crc32(maker.__name__.encode()))
        sources = random.choice(count, number, p=weights / weights.sum())
        for view, parts in zip(views, stacks, strict=True):
            stack, table = measured_copies(maker, view, [files[n] for n in sources], cluster)
            parts.append(stack)
        tables.append(linked(table, sources, groups, sum(map(len, tables))))
        tables[-1]["role"] = maker.__name__
    rows = pd.concat(tables, ignore_index=True).fillna({"parent": -1, "kind": "", "also": ""})
    hashes = np.array([fingerprints(picture)[0] for picture in pictures], np.uint64)
    return Corpus(
        views,
        [np.concatenate(parts) for parts in stacks],
        rows.astype({"parent": int}),
        np.unique(np.concatenate([wild.hashes, live.hashes, hashes])),
    )


def _labels(files: Sequence[Path]) -> Floats:
    """Model-labelled, by the first deep model, which never saw them."""
    names = hashlib.sha256("".join(file.name for file in files).encode()).hexdigest()[:12]
    if not (file := work_folder() / f"stock-scores-{names}.npy").exists():
        np.save(file, [photograde.score(each, "deep-1") for each in files])
    return np.load(file)


def linked(
    table: pd.DataFrame, sources: np.ndarray, groups: np.ndarray, first: int
) -> pd.DataFrame:
    """Turns places in a chain into rows of the corpus, in which `table` starts at `first`."""
    chain, parent = table.chain.to_numpy(), table.parent.to_numpy()
    is_first = parent == copies.PHOTO
    own = np.searchsorted(chain, chain) + parent
    kept = np.array(
        [
            share_kept(row.kind, row.place, Distance(row.gradients, row.colours, row.levels))
            if row.kind in KINDS
            else 1
            for row in table.itertuples()
        ]
    )
    # Both steps of a ladder were compared with the undamaged picture.
    is_step = ~is_first & (table.kind.to_numpy() == table.kind.to_numpy()[own])
    return table.assign(
        group=groups[sources[chain]],
        parent=np.where(is_first, sources[chain], first + own),
        keeps=np.minimum(kept / np.where(is_step, kept[own], 1), 1),
    )


def recipe_digest(*patterns: str) -> str:
    """Changes when the code of these training modules does."""
    folder = Path(__file__).parent
    files = [Path(damage.__file__), *(f for each in patterns for f in sorted(folder.glob(each)))]
    code = "".join(ast.dump(ast.parse(file.read_text())) for file in files)
    return hashlib.sha256(code.encode()).hexdigest()[:12]


def measured_copies(
    maker: copies.Maker, view: View, files: Sequence[Path], cluster: Cluster
) -> tuple[Stack, pd.DataFrame]:
    """A chain for each file. They are kept on disk for as long as the recipe stays the same."""
    recipe = recipe_digest(*dict.fromkeys([*_RECIPE, Path(inspect.getfile(maker)).name]))
    name = work_folder() / f"{maker.__name__}-{view.key}-{recipe}"
    stack_file, table_file = name.with_suffix(".npy"), name.with_suffix(".parquet")
    stack, table = np.empty((0, *view.features.shape), np.float32), pd.DataFrame({"chain": []})
    if table_file.exists():
        table = pd.read_parquet(table_file)
        stack = np.load(stack_file)[: len(table)]
    if jobs := [(maker, view, *job) for job in enumerate(files)][table.chain.nunique() :]:
        tasks = [jobs[n : n + _CHAINS_IN_A_TASK] for n in range(0, len(jobs), _CHAINS_IN_A_TASK)]
        with Progress(f"Making {maker.__name__} for {view.name}", "tasks", shown=True) as progress:
            found = progress.track(cluster.map(measure_chains, tasks), len(tasks))
            stacks, records = zip(*(copy for task in found for copy in task), strict=True)
        stack = np.concatenate([stack, stacks])
        table = pd.DataFrame([*table.to_dict("records"), *records])
        np.save(stack_file, stack)
        table.to_parquet(table_file)
    wanted = int(table.chain.searchsorted(len(files)))
    return stack[:wanted], table[:wanted]


def measure_chains(
    jobs: Sequence[tuple[copies.Maker, View, int, Path]],
) -> list[tuple[Stack, dict]]:
    found = []
    for make, view, chain, file in jobs:
        photo = np.atleast_3d(load(file, None).unframed().pixels)
        photo = np.broadcast_to(photo, (*photo.shape[:2], 3)).copy()
        random = np.random.default_rng([chain, zlib.crc32(make.__name__.encode())])
        for pixels, kind, parent, place, distance, also in make(photo, random):
            pixels = pixels.copy()
            # Heavy damage can leave one flat colour, which would not be measured.
            pixels[0, 0] ^= (pixels[0, 0] == pixels[-1, -1]).all()
            record = {"chain": chain, "kind": kind, "parent": parent, "place": place, "also": also}
            found.append((view.measure(load(pixels, VIEWING_SIZE)), record | distance._asdict()))
    return found

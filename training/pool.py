"""A wider pool of good photos, from Debian's wallpapers, and the copies that teach taste."""

import sys
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from photograde.engine.cluster.connection import Cluster
from photograde.features.base import Stack
from photograde.features.sketch import fingerprints
from photograde.features.view import View
from photograde.images.inputs import load
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.library import bundled_model
from photograde.models.predictors.grades import eased
from training import copies, everyday, staging
from training.corpus import REAL, STOCK, Corpus, linked, measured_copies, recipe_digest
from training.data import features_of, live_wild, work_folder

POOL = "pool"
_PACKAGES = (
    "lomiri-wallpapers-16.04 lomiri-wallpapers-20.04 mate-backgrounds plasma-workspace-wallpapers"
)
# The photos among them, model-labelled from a contact sheet. The rest are drawn.
_PHOTOS = {
    "backgrounds/{}_by_*.jpg": "Bridge Dragonfly Kleiber Picture_0B Picture_1A Wine aitzgorri free "
    "friends greentock life picosdeeuropa seeding sunset",
    "backgrounds/mate/nature/{}.jpg": "Aqua Blinds Dune FreshFlower Garden GreenMeadow LadyBird "
    "RainDrops Storm TwoWings Wood YellowFlower",
    "wallpapers/{}/contents/images/2560x1600.jpg": "BytheWater ColdRipple ColorfulCups DarkestHour "
    "EveningGlow FallenLeaf Grey Kite OneStandsOut Path summer_1am",
}
_CROPS = 5
_LABELLER = "deep-2"
# How often a source is drawn, beside a real photo with the same score.
_DRAWS = {REAL: 1, STOCK: 3, POOL: 0.8}


def _wallpapers() -> dict[str, Path]:
    found = {
        name: next(Path("/usr/share").glob(pattern.format(name)), None)
        for pattern, names in _PHOTOS.items()
        for name in names.split()
    }
    if None in found.values():
        sys.exit(f"Training needs Debian's wallpapers: apt-get install {_PACKAGES}")
    return found


def _crops() -> list[Path]:
    """Each photo whole and then in parts, as files, since makers read those."""
    folder, files = work_folder() / f"pool-{recipe_digest('staging.py')}", []
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in _wallpapers().items():
        files += (own := [folder / f"{name}-{n}.png" for n in range(_CROPS)])
        if own[-1].exists():
            continue
        whole, random = load(source, 1000).pixels, np.random.default_rng(everyday.draw_of(name))
        for n, file in enumerate(own):
            part = staging.cropped(whole, random, 620) if n else whole
            part = staging.reduced(part, random.uniform(400, 560), random)
            Image.fromarray(staging.saved(part, random, 0.7)).save(file, compress_level=1)
    return files


def _stack_of(view: View, files: list[Path]) -> Stack:
    if not (file := files[0].with_name(f"{view.key}-{len(files)}.npy")).exists():
        np.save(file, [view.measure(load(each, VIEWING_SIZE)) for each in files])
    return np.load(file)


def _labels(files: list[Path]) -> np.ndarray:
    """Without the labeller's penalty, which takes a leaf for a cast. These are undamaged."""
    model = bundled_model(_LABELLER)
    stacks = [_stack_of(view, files) for view in model.views]
    return eased(model.predictor.regression.predict(model.views, stacks), model.predictor.softness)


def widened(corpus: Corpus, chains: Mapping[copies.Maker, int], cluster: Cluster) -> Corpus:
    """With the pool, and with more chains, which are made from all three kinds of photo."""
    crops = _crops()
    groups = corpus.rows.group.max() + 1 + np.arange(len(crops)) // _CROPS
    pool = pd.DataFrame({"role": POOL, "score": _labels(crops), "group": groups})
    tables = [corpus.rows, pool]
    stacks = [
        [stack, _stack_of(view, crops)]
        for view, stack in zip(corpus.views, corpus.stacks, strict=True)
    ]
    wild = features_of(live_wild(), corpus.views, cluster).labels
    files = [
        *(live_wild().parent / each.path for each in wild),
        *everyday.training_photos(),
        *crops,
    ]
    rows = pd.concat(tables, ignore_index=True)
    photos = rows[rows.role.isin(_DRAWS)]
    # Rounded, so that the draws do not hang on the last bits of a label.
    weights = (photos.role.map(_DRAWS) * photos.score.round(-1)).to_numpy()
    for maker, number in chains.items():
        random = np.random.default_rng(zlib.crc32(maker.__name__.encode()))
        drawn = random.choice(len(files), number, p=weights / weights.sum())
        for view, parts in zip(corpus.views, stacks, strict=True):
            stack, table = measured_copies(maker, view, [files[n] for n in drawn], cluster)
            parts.append(stack)
        sources, first = photos.index.to_numpy()[drawn], sum(map(len, tables))
        table = linked(table, sources, rows.group.to_numpy(), first)
        tables.append(table.assign(role=maker.__name__))
    rows = pd.concat(tables, ignore_index=True).fillna({"parent": -1, "kind": "", "also": ""})
    hashes = np.array([fingerprints(load(file, VIEWING_SIZE))[0] for file in crops], np.uint64)
    return Corpus(
        corpus.views,
        [np.concatenate(parts) for parts in stacks],
        rows.astype({"parent": int}),
        np.union1d(corpus.hashes, hashes),
    )

"""The 0 to 100 models, `default` and `deep`: both rated sets on one scale, at viewing size."""

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from photograde.engine.cluster.connection import Cluster
from photograde.features.photo import lines, palette
from photograde.features.view import choose_views
from photograde.models.library import bundled_model
from photograde.models.model import Model
from photograde.models.predictors.grades import Penalised, eased, share_kept
from photograde.models.predictors.network import Network
from training import copies
from training.corpus import LAB, REAL, STOCK, Corpus, load_corpus
from training.networks import Training
from training.paired import Recipe, fit_paired
from training.penalty import fit_penalty
from training.pool import POOL, widened
from training.styles import overdone, portraits, styles
from training.tints import tints


class Design(NamedTuple):
    features: str
    # How many chains of copies each maker gives.
    chains: dict[copies.Maker, int]
    # As many, from the wider pool too. The flags' detectors do without these.
    wider: dict[copies.Maker, int]
    recipe: Recipe


# These say less about real photos than the rest, and change more when a photo is saved again.
_EMPHASIS = dict.fromkeys(lines.NAMES + palette.NAMES, 0.6)
# Features and most settings were chosen on `design_rows`.
DESIGNS = {
    "default": Design(
        "photo",
        {
            copies.ladder: 3500,
            copies.twins: 2500,
            copies.thumbnails: 2600,
            copies.backdrops: 1100,
            copies.captions: 1000,
            copies.faults: 3500,
            tints: 2000,
        },
        {styles: 1100, portraits: 400, overdone: 600},
        Recipe(
            (1,),
            gamma=0.18,
            ridge=0.018,
            weights={
                REAL: 1,
                STOCK: 0.5,
                LAB: 0.4,
                "ladder": 0.08,
                "twins": 1.7,
                "thumbnails": 0.3,
                "backdrops": 0.08,
                POOL: 0.3,
                "styles": 0.25,
                "portraits": 0.05,
            },
            vectors={
                LAB: 100,
                "ladder": 350,
                "twins": 100,
                "thumbnails": 550,
                "backdrops": 200,
                POOL: 120,
                "styles": 350,
                "portraits": 60,
            },
            twin_shrinking=1,
            emphasis=_EMPHASIS,
            size_distance=0.5,
        ),
    ),
    "deep": Design(
        "photo,deep",
        {
            copies.ladder: 550,
            copies.twins: 400,
            copies.thumbnails: 200,
            copies.backdrops: 150,
            copies.captions: 80,
            copies.faults: 220,
        },
        {styles: 220, portraits: 80},
        Recipe(
            (0.5, 0.5),
            gamma=0.3,
            ridge=0.1,
            weights={
                REAL: 1,
                STOCK: 0.5,
                LAB: 0.4,
                "ladder": 0.15,
                "twins": 2,
                "thumbnails": 0.7,
                "backdrops": 0.1,
                "captions": 0.05,
                "faults": 0.03,
                POOL: 0.3,
                "styles": 0.35,
                "portraits": 0.2,
            },
            vectors={
                LAB: 150,
                "ladder": 250,
                "thumbnails": 150,
                "backdrops": 100,
                "faults": 150,
                "twins": 220,
                POOL: 80,
                "styles": 250,
                "portraits": 40,
            },
            twin_shrinking=0.1,
            size_distance=0.5,
            emphasis=_EMPHASIS | {"class_": 1.3},
        ),
    ),
}
PENALTY = Training(hidden=(160, 96), epochs=18, members=3, decay=0.6, dropout=0.05)


def design_rows(real_photos: int) -> np.ndarray:
    """Three fifths of the real photos. The rest give a figure of their own."""
    return np.random.default_rng(0).permutation(real_photos)[: int(0.6 * real_photos)]


def corpus_of(name: str, cluster: Cluster) -> Corpus:
    return load_corpus(choose_views(DESIGNS[name].features), DESIGNS[name].chains, cluster)


def wide_corpus_of(name: str, cluster: Cluster) -> Corpus:
    return widened(corpus_of(name, cluster), DESIGNS[name].wider, cluster)


def fit_default(corpus: Corpus, used: np.ndarray, how: Training = PENALTY) -> Penalised:
    """`used` marks the training rows."""
    regression = fit_paired(corpus, used, DESIGNS["default"].recipe)
    scores = eased(regression.apply(corpus.matrix), Penalised.softness)
    return Penalised(regression, fit_penalty(corpus, used, scores, how))


def fit_deep(corpus: Corpus, used: np.ndarray, penalty: Network) -> Penalised:
    """It borrows `default`'s penalty, which learnt from more copies than the backbone could see."""
    kept = share_kept(penalty, corpus.stacks[0])
    return Penalised(fit_paired(corpus, used, DESIGNS["deep"].recipe, kept), penalty)


def with_detectors(predictor: Penalised) -> Penalised:
    bundled_model.cache_clear()
    names = ("not_a_photo", "lettering")
    return replace(predictor, **{n: bundled_model(f"detectors/{n}").predictor for n in names})


def build_graded(name: str, cluster: Cluster) -> Model:
    corpus = wide_corpus_of(name, cluster)
    everything = np.ones(len(corpus.rows), bool)
    if name == "default":
        predictor = fit_default(corpus, everything)
    else:
        bundled_model.cache_clear()
        predictor = fit_deep(corpus, everything, bundled_model("default").predictor.penalty)
    settings = asdict(DESIGNS[name].recipe)
    del settings["emphasis"]
    photos = int((corpus.rows.parent < 0).sum())
    return Model(
        name=name,
        views=corpus.views,
        predictor=with_detectors(predictor),
        higher_is_better=True,
        score_range=(0, 100),
        trained_on={
            "data": "LIVE In the Wild, CID22, CLIC, wallpapers, copies of them, and rebuilt LIVE",
            "photos": photos,
            "copies": len(corpus.rows) - photos,
            "settings": settings,
        },
        seen=corpus.hashes,
    )

"""The 0 to 100 models, `default` and `deep`: both rated sets on one scale, at viewing size."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from photograde.features.view import choose_views
from photograde.models.graded import Graded
from photograde.models.model import Model
from photograde.stages.cluster import Cluster
from training.corpus import Corpus, load_corpus
from training.paired import Recipe, fit_paired


class Design(NamedTuple):
    features: str
    # For each real photo: pairs of damaged copies, and pairs of twins.
    pairs: tuple[float, float]
    recipe: Recipe


# Features and settings were chosen on `design_rows`. docs/models/default.md has the one exception.
DESIGNS = {
    "default": Design(
        "photo",
        (5, 4),
        Recipe(
            (1,),
            gamma=0.18,
            ridge=0.018,
            live_weight=0.4,
            pair_weight=0.05,
            twin_weight=0.7,
            twin_shrinking=1,
            tube=0.7,
        ),
    ),
    "deep": Design(
        "photo,deep",
        (0.55, 0.1),
        Recipe(
            (0.2, 0.8),
            gamma=0.15,
            ridge=0.03,
            live_weight=0.4,
            pair_weight=0.12,
            twin_weight=0.5,
            twin_shrinking=0.3,
            tube=0.7,
            emphasis=(("class_", 1.73),),
        ),
    ),
}


def design_rows(real_photos: int) -> np.ndarray:
    """Three fifths of the real photos. The rest give a figure of their own."""
    return np.random.default_rng(0).permutation(real_photos)[: int(0.6 * real_photos)]


def corpus_of(name: str, cluster: Cluster) -> Corpus:
    return load_corpus(choose_views(DESIGNS[name].features), *DESIGNS[name].pairs, cluster)


def build_graded(name: str, cluster: Cluster) -> Model:
    corpus, recipe = corpus_of(name, cluster), DESIGNS[name].recipe
    return Model(
        name=name,
        views=corpus.views,
        predictor=Graded(fit_paired(corpus, np.unique(corpus.groups), recipe)),
        higher_is_better=True,
        score_range=(0, 100),
        trained_on={
            "data": "LIVE In the Wild, damaged copies of it, and rebuilt LIVE",
            "photos": len(corpus.scores),
            "copies": len(corpus.keeps),
            "settings": asdict(recipe),
        },
        seen=corpus.hashes,
    )

"""The default model: both rated sets on one scale, at viewing size."""

from dataclasses import asdict

import numpy as np

from photograde.features.view import View
from photograde.images.resize import VIEWING_SIZE
from photograde.models.model import Model
from photograde.models.svr import learning_matrix
from photograde.stages.cluster import Cluster
from photograde.stages.train import Examples, fit_and_validate
from training.data import borderless_live, features_of, live_wild


def build_default(name: str, cluster: Cluster) -> Model:
    views = (View.of("brisque", VIEWING_SIZE),)
    wild = features_of(live_wild(), views, cluster)
    live = features_of(borderless_live(), views, cluster)
    examples = Examples(
        np.vstack([learning_matrix(views, rated.stacks) for rated in (wild, live)]),
        # An undamaged LIVE photo then scores as a good real one does.
        np.concatenate([wild.scores, 80 - 0.8 * live.scores]),
        np.concatenate([wild.groups, live.groups + len(wild.groups)]),
    )
    svr, settings, agreed = fit_and_validate(examples, cluster)
    return Model(
        name=name,
        views=views,
        predictor=svr,
        higher_is_better=True,
        score_range=(0, 100),
        bounded=True,
        trained_on={
            "data": "LIVE In the Wild and rebuilt LIVE",
            "photos": len(examples.scores),
            "cross_validation": agreed._asdict(),
            "settings": asdict(settings),
        },
    )

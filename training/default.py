"""The default model: both rated sets on one scale, at viewing size."""

from dataclasses import replace

import numpy as np

from photograde.features.view import View
from photograde.images.resize import VIEWING_SIZE
from photograde.models.model import Model
from photograde.stages.cluster import Cluster
from photograde.stages.rated import Rated
from photograde.stages.train import fit_model
from training.data import borderless_live, features_of, live_wild


def build_default(name: str, cluster: Cluster) -> Model:
    views = (View.of("brisque", VIEWING_SIZE),)
    wild = features_of(live_wild(), views, cluster)
    live = features_of(borderless_live(), views, cluster)
    both = Rated(
        # An undamaged LIVE photo then scores as a good real one does.
        wild.labels + [replace(label, score=80 - 0.8 * label.score) for label in live.labels],
        views,
        [np.concatenate(pair) for pair in zip(wild.stacks, live.stacks, strict=True)],
        wild.digests + live.digests,
        np.concatenate([wild.hashes, live.hashes]),
        wild.extraction,
    )
    data = "LIVE In the Wild and rebuilt LIVE"
    model = fit_model(name, data, both, cluster, higher_is_better=True)
    return replace(model, score_range=(0, 100), bounded=True)

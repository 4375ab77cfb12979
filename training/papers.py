"""The papers' models: native size, rebuilt LIVE, on the DMOS scale."""

from dataclasses import asdict

from photograde.features.view import View
from photograde.models.model import Model
from photograde.models.svr import learning_matrix
from photograde.stages.cluster import Cluster
from photograde.stages.train import Examples, fit_and_validate
from training.data import borderless_live, features_of


def build_paper_model(name: str, cluster: Cluster) -> Model:
    rated = features_of(borderless_live(), [View.of(name, None)], cluster)
    examples = Examples(learning_matrix(rated.views, rated.stacks), rated.scores, rated.groups)
    svr, settings, agreed = fit_and_validate(examples, cluster)
    return Model(
        name=name,
        views=rated.views,
        predictor=svr,
        higher_is_better=False,
        score_range=(0, 100),
        trained_on={
            "data": "rebuilt LIVE",
            "photos": len(rated.labels),
            "cross_validation": agreed._asdict(),
            "settings": asdict(settings),
        },
    )

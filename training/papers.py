"""The papers' models: native size, rebuilt LIVE, on the DMOS scale."""

from dataclasses import replace

from photograde.engine.cluster.connection import Cluster
from photograde.features.view import View
from photograde.models.files.conversions import read_published
from photograde.models.model import Direct, Model
from photograde.stages.train import fit_model
from training.data import borderless_live, data_folder, features_of


def build_paper_model(name: str, cluster: Cluster) -> Model:
    features = name.removesuffix("-two-stage")
    rated = features_of(borderless_live(), [View.of(features, None)], cluster)
    model = fit_model(
        name, "rebuilt LIVE", rated, cluster, higher_is_better=False, two_stage=features != name
    )
    return replace(model, score_range=(0, 100))


def build_piqe(name: str, _: Cluster) -> Model:
    views = (View.of(name, None),)
    return Model(name, views, Direct("score"), False, (0, 100), trained_on={"data": "untrained"})


def build_niqe(name: str, _: Cluster) -> Model:
    folder = data_folder() / "reference" / "niqe-live"
    texts = {file: (folder / file).read_text() for file in ("mean.csv", "covariance.csv")}
    model = read_published(name, texts, (), higher_is_better=False)
    return replace(model, trained_on={"data": "the authors' good photos, with no ratings"})

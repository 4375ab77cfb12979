"""Grade photos by how good they look. `__all__` is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from photograde.errors import ImageError, IncompleteError, PhotogradeError
from photograde.version import __version__ as __version__

if TYPE_CHECKING:
    from photograde.audit.stage import run_audit
    from photograde.curation.stage import curate
    from photograde.features.base import FeatureSet
    from photograde.images.picture import Picture
    from photograde.report.stage import write_report
    from photograde.single.grades import grade
    from photograde.single.scores import measure, piqe_masks, score
    from photograde.stages.evaluate import evaluate
    from photograde.stages.extract import extract
    from photograde.stages.score import score_source
    from photograde.stages.score.frames import load_features, load_scores
    from photograde.stages.train import train

__all__ = [
    "FeatureSet",
    "ImageError",
    "IncompleteError",
    "PhotogradeError",
    "Picture",
    "curate",
    "evaluate",
    "extract",
    "grade",
    "load_features",
    "load_scores",
    "measure",
    "piqe_masks",
    "run_audit",
    "score",
    "score_source",
    "train",
    "write_report",
]

# Loaded on first use, so that importing the package costs neither Dask nor numba.
_HOMES = {
    "FeatureSet": "features.base",
    "Picture": "images.picture",
    "grade": "single.grades",
    "curate": "curation.stage",
    "load_features": "stages.score.frames",
    "load_scores": "stages.score.frames",
    "evaluate": "stages.evaluate",
    "piqe_masks": "single.scores",
    "extract": "stages.extract",
    "measure": "single.scores",
    "run_audit": "audit.stage",
    "score": "single.scores",
    "score_source": "stages.score",
    "train": "stages.train",
    "write_report": "report.stage",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'photograde' has no attribute {name!r}")
    return getattr(import_module(f"photograde.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

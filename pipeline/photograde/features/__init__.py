"""Pixels to numbers: one module per method, each with a `FEATURE_SET`."""

from importlib import import_module

from photograde.errors import PhotogradeError
from photograde.features.base import FeatureSet

# A method is registered by adding its module's name here. Modules load on first use.
NAMES = ("brisque", "piqe", "structure", "bws", "seer", "niqe", "niqe_pristine", "photo", "deep")
# Stored beside any of those, for finding copies.
SKETCH_NAME = "sketch"


def feature_set(name: str) -> FeatureSet:
    if name not in NAMES and name != SKETCH_NAME:
        raise PhotogradeError(f"There is no feature set {name!r}. Choose from: {', '.join(NAMES)}.")
    found: FeatureSet = import_module(f"{__name__}.{name}").FEATURE_SET
    return found

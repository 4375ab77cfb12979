"""Pixels to numbers: one module per method, each with a `FEATURE_SET`."""

from functools import cache
from importlib import import_module

from photograde.errors import PhotogradeError
from photograde.features.base import FeatureSet
from photograde.features.plugins import load_plugin
from photograde.jit.switch import wants_kernels

# A method is registered by adding its module's name here. Modules load on first use.
NAMES = ("brisque", "piqe", "structure", "bws", "seer", "niqe", "niqe_pristine", "photo", "deep")
# Stored beside any of those, for finding copies.
SKETCH_NAME = "sketch"


def feature_set(name: str, version: int | None = None) -> FeatureSet:
    """The current version, unless another is asked for."""
    # A wrong setting is refused here, before it could be met on a photo.
    wants_kernels()
    known = versions_of(name)
    if version is not None and version not in known:
        raise PhotogradeError(
            f"There is no version {version} of the {name} features. This "
            f"{package_of(name) or 'photograde'} computes version {' and '.join(map(str, known))}."
        )
    return known[max(known) if version is None else version]


@cache
def versions_of(name: str) -> dict[int, FeatureSet]:
    """A module keeps the versions that were released before its current one in `EARLIER`."""
    if not _is_built_in(name):
        return load_plugin(name, NAMES).versions
    module = import_module(f"{__name__}.{name}")
    return {each.version: each for each in (*getattr(module, "EARLIER", ()), module.FEATURE_SET)}


def package_of(name: str) -> str | None:
    """The package that adds a set, or None for a built-in one."""
    return None if _is_built_in(name) else load_plugin(name, NAMES).package


def _is_built_in(name: str) -> bool:
    return name in NAMES or name == SKETCH_NAME

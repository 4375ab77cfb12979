"""Feature sets that other packages add through an entry point. docs/plugins.md is the contract."""

import logging
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import EntryPoint, distributions
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from photograde.errors import ImageError, OwnFaultError, PhotogradeError, Status
from photograde.features.base import FeatureSet, Stack
from photograde.images.picture import Picture

GROUP = "photograde.features"
# A name becomes a folder in a store, and "-2" after it picks a version.
_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_PACKAGE = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_LAST_VERSION = 9999

log = logging.getLogger("photograde")


class Plugin(NamedTuple):
    package: str
    versions: dict[int, FeatureSet]


class MissingSetError(PhotogradeError):
    """No installed package has a feature set of this name."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message, name)
        self.name = name

    def __str__(self) -> str:
        return str(self.args[0])


def offered() -> dict[str, dict[str, EntryPoint]]:
    """By the set's name, and then the package's. Nothing is imported."""
    found: dict[str, dict[str, EntryPoint]] = {}
    for package in distributions():
        # One package's damaged metadata must not hide the others.
        with suppress(Exception):
            for entry in package.entry_points.select(group=GROUP):
                found.setdefault(entry.name.lower(), {}).setdefault(package.name, entry)
    return found


def what_to_install(name: str, package: object = None) -> str:
    """`package` may come from a file, so only a plain name is shown."""
    if isinstance(package, str) and _PACKAGE.fullmatch(package):
        return f"Install the package {package}"
    return f"Install the package that has the entry point {name!r} in {GROUP}"


@cache
def warn_of_clashes(built_in: Collection[str]) -> None:
    for name, packages in offered().items():
        if name in built_in:
            log.warning(
                "The feature set %r of %s is not used, because a built-in set has that name. "
                "Rename it in that package, or uninstall the package.",
                name,
                " and ".join(sorted(packages)),
            )


@cache
def load_plugin(name: str, built_in: Collection[str]) -> Plugin:
    """Only the set that is asked for is imported, so a broken one harms no other."""
    everything = offered()
    if name not in everything:
        names = ", ".join(dict.fromkeys([*built_in, *sorted(everything)]))
        raise MissingSetError(
            f"There is no feature set {name!r}. Choose from: {names}. Is it a plugin's? "
            f"{what_to_install(name)}.",
            name,
        )
    (package, entry), *others = everything[name].items()
    if others:
        raise PhotogradeError(
            f"The packages {' and '.join(sorted(everything[name]))} each add a feature set "
            f"{name!r}. Uninstall all but one."
        )
    about = f"The feature set {name!r} of the package {package}"
    try:
        sets = _checked(entry)
    except (Exception, SystemExit) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
        raise PhotogradeError(
            f"{about} cannot be loaded ({cause}). Mend, upgrade or reinstall that package."
        ) from error
    return Plugin(package, {each.version: _guarded(each, about) for each in sets})


def _checked(entry: EntryPoint) -> list[FeatureSet]:
    if not _NAME.fullmatch(entry.name):
        raise ValueError("a name is a small letter, and then up to 39 of a-z, 0-9 and _")
    loaded = entry.load()
    sets = list(loaded) if isinstance(loaded, list | tuple) else [loaded]
    if not sets or not all(isinstance(each, FeatureSet) for each in sets):
        raise TypeError(f"{entry.value} is not a photograde.FeatureSet, or a list of them")
    for each in sets:
        names = each.feature_names
        are_texts = isinstance(names, tuple | list) and all(isinstance(n, str) for n in names)
        demands = {
            f"name must be {entry.name!r}, as its entry point's is": each.name == entry.name,
            f"version must be from 1 to {_LAST_VERSION}": _is_count(each.version, _LAST_VERSION),
            "scales must be 1 or more": _is_count(each.scales),
            "feature_names must be a tuple of different strings": (
                are_texts and 0 < len(names) == len(set(names))
            ),
            "compute must be a function": callable(each.compute),
            "min_side must be 1 or more": _is_count(each.min_side),
            "size must be None, or from 64 to 8192": (
                each.size is None or (_is_count(each.size, 8192) and each.size >= 64)
            ),
        }
        if unmet := [demand for demand, is_met in demands.items() if not is_met]:
            raise ValueError(f"its {unmet[0]}")
    if len({each.version for each in sets}) < len(sets):
        raise ValueError("two of its sets have the same version")
    return sets


def _is_count(value: object, most: float = np.inf) -> bool:
    return type(value) is int and 1 <= value <= most


def _guarded(features: FeatureSet, about: str) -> FeatureSet:
    transform = features.for_learning
    return replace(
        features,
        feature_names=tuple(features.feature_names),
        compute=partial(_compute, features, about),
        for_learning=transform and partial(_for_learning, transform, about),
        # A batch runs outside the decoder's process, where one bad photo would stop a run.
        compute_many=None,
    )


def _compute(features: FeatureSet, about: str, picture: Picture) -> Stack:
    try:
        stack = np.asarray(features.compute(picture), np.float32)
    except ImageError as error:
        # A plugin gives the status as a string.
        is_known = error.status in list(Status) and error.status != Status.OK
        status = Status(error.status) if is_known else Status.UNSUPPORTED
        raise ImageError(status, str(error.detail)) from None
    except MemoryError:
        raise
    except Exception as error:
        raise OwnFaultError(f"{about} failed with {OwnFaultError.of(error)}") from error
    if stack.shape != features.shape:
        raise PhotogradeError(
            f"{about} gave an array of shape {stack.shape}, and declares {features.shape}: "
            "(scales, features). Mend or upgrade that package."
        )
    return stack


def _for_learning(
    transform: Callable[[NDArray[np.float64]], Any], about: str, stacks: NDArray[np.float64]
) -> NDArray[np.float64]:
    try:
        return np.asarray(transform(stacks), np.float64)
    except Exception as error:
        raise PhotogradeError(
            f"{about} failed in for_learning ({OwnFaultError.of(error)}). Mend or upgrade it."
        ) from error

"""Checks that workers can do a run's work: at its start, and in each task for those that join."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from photograde.engine.cluster.connection import Cluster
from photograde.engine.cluster.versions import require_version, version_question
from photograde.errors import PhotogradeError
from photograde.features import feature_set, package_of
from photograde.features.plugins import MissingSetError, what_to_install
from photograde.features.view import View
from photograde.filesystems.location import Location
from photograde.version import __version__


@dataclass(frozen=True)
class WorkerRequirements:
    version: str
    # A worker that lacked a local path would take every photo for deleted.
    paths: tuple[str, ...]
    # The views that other packages compute, each with its package's name.
    plugins: tuple[tuple[View, str], ...] = ()

    @classmethod
    def of(cls, *places: Location) -> "WorkerRequirements":
        local = (place.path for place in places if place.is_local)
        return cls(__version__, tuple(filter(os.path.exists, local)))

    def using(self, views: Iterable[View]) -> "WorkerRequirements":
        added = ((view, package) for view in views if (package := package_of(view.name)))
        return replace(self, plugins=tuple(added))

    def check(self) -> None:
        """On a worker."""
        require_version(self.version, "A worker", __version__)
        for path in self.paths:
            self._confirm("A worker", path, os.path.exists(path))
        if lack := self._lacking_plugin():
            raise PhotogradeError(f"A worker {lack}")

    def check_all(self, cluster: Cluster) -> None:
        """From the client, before any work."""
        if not cluster.is_foreign:
            return
        for worker, version in cluster.ask_workers(version_question()).items():
            require_version(self.version, f"The worker {worker}", version)
        for path in self.paths:
            for worker, exists in cluster.ask_workers(partial(os.path.exists, path)).items():
                self._confirm(f"The worker {worker}", path, exists)
        if self.plugins:
            for worker, lack in cluster.ask_workers(self._lacking_plugin).items():
                if lack:
                    raise PhotogradeError(f"The worker {worker} {lack}")

    def _lacking_plugin(self) -> str | None:
        """On a worker: the rest of a sentence about it."""
        for view, package in self.plugins:
            cure = f"{what_to_install(view.name, package)} on every worker, as it is on the client."
            try:
                feature_set(view.name, view.version)
            except MissingSetError:
                return f"lacks the feature set {view.name!r}. {cure}"
            except PhotogradeError as error:
                return f"cannot compute {view.key}. {error} {cure}"
        return None

    def _confirm(self, worker: str, path: str, exists: bool) -> None:
        if not exists:
            raise PhotogradeError(
                f"{worker} cannot see {path}. Put the photos and the store in a bucket, or in "
                "a folder that every worker has at the same path."
            )

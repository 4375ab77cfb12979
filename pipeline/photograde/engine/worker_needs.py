"""Checks that workers can do a run's work: at its start, and in each task for those that join."""

import os
from dataclasses import dataclass
from importlib import import_module

from photograde.engine.cluster import Cluster
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.version import __version__


@dataclass(frozen=True)
class Needs:
    version: str
    # A worker that lacked a local path would take every photo for deleted.
    paths: tuple[str, ...]

    @classmethod
    def of(cls, *places: Location) -> "Needs":
        local = (place.path for place in places if place.is_local)
        return cls(__version__, tuple(filter(os.path.exists, local)))

    def check(self) -> None:
        """On a worker."""
        self._compare("A worker", __version__)
        for path in self.paths:
            self._confirm("A worker", path, os.path.exists(path))

    def check_all(self, cluster: Cluster) -> None:
        """From the client, before any work."""
        if not cluster.is_foreign:
            return

        # A local function is sent whole, so it also runs on a worker that has no photograde.
        def version_there() -> str | None:
            try:
                return str(import_module("photograde").__version__)
            except ImportError:
                return None

        for worker, version in cluster.client.run(version_there).items():
            self._compare(f"The worker {worker}", version)
        for path in self.paths:
            for worker, exists in cluster.client.run(os.path.exists, path).items():
                self._confirm(f"The worker {worker}", path, exists)

    def _compare(self, worker: str, version: str | None) -> None:
        if version != self.version:
            has = f"photograde {version}" if version else "no photograde"
            raise PhotogradeError(
                f"{worker} has {has}, and this is version {self.version}. Install the same "
                "version on the scheduler and on every worker."
            )

    def _confirm(self, worker: str, path: str, exists: bool) -> None:
        if not exists:
            raise PhotogradeError(
                f"{worker} cannot see {path}. Put the photos and the store in a bucket, or in "
                "a folder that every worker has at the same path."
            )

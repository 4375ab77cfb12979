"""Checks, before any work, that a user's workers can reach what the run needs."""

import os

from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.stages.run import Run
from photograde.store.log import HEADER


def check_workers(run: Run, photo: str | None = None) -> None:
    """A worker that lacked a local path would take every photo for deleted."""
    if not run.cluster.is_foreign:
        return
    places: dict[str, Location] = {"store": run.store.location / HEADER}
    if photo is not None:
        places["source"] = run.source.root / from_stored(photo)
    for role, file in places.items():
        if not file.is_local or not os.path.exists(file.path):
            continue
        for worker, found in run.cluster.client.run(os.path.exists, file.path).items():
            if not found:
                raise PhotogradeError(
                    f"The worker {worker} cannot see {file}. Put the {role} in a bucket, or in a "
                    "folder that every worker has at the same path."
                )

"""Where a run's work is done."""

from dataclasses import dataclass, field
from typing import Self

from photograde.engine.cluster.connection import Cluster
from photograde.filesystems.location import Options
from photograde.options.shared import Placement


@dataclass(frozen=True)
class Running:
    """The cluster, how it reaches storage, and whether it shows progress."""

    cluster: Cluster = field(default_factory=Cluster)
    storage_options: Options | None = field(default=None, repr=False)
    progress: bool = False

    @classmethod
    def of(cls, placement: Placement) -> Self:
        cluster = Cluster(placement.workers, placement.scheduler, placement.client)
        return cls(cluster, placement.storage_options, placement.progress)

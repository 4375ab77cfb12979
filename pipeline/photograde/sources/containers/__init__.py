"""Files that hold many photos. To add a kind, write its `Container` and name it in `CONTAINERS`."""

from photograde.sources.containers.base import Container
from photograde.sources.containers.tar import Tar

CONTAINERS: tuple[Container, ...] = (Tar(),)


def container_for(path: str) -> Container | None:
    name = path.rpartition("/")[2].lower()
    if name.startswith("._"):
        return None
    return next((each for each in CONTAINERS if name.endswith(each.endings)), None)

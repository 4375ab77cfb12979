"""Files that hold many photos. To add a kind, write its `Container` and name it in `CONTAINERS`."""

from photograde.containers.base import Container
from photograde.containers.parquet import Parquet
from photograde.containers.tar import Tar
from photograde.containers.zip import Zip

CONTAINERS: tuple[Container, ...] = (Tar(), Zip(), Parquet())


def container_for(path: str) -> Container | None:
    name = path.rpartition("/")[2].lower()
    if name.startswith("._"):
        return None
    return next((each for each in CONTAINERS if name.endswith(each.endings)), None)


def is_container(path: str) -> bool:
    return container_for(path) is not None


def container_of(path: str) -> Container:
    """For a path that is known to name one."""
    if (container := container_for(path)) is None:
        raise LookupError(f"{path} is no container")
    return container

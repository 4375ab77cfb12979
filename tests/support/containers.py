from photograde.filesystems.location import Location
from photograde.sources.folder import FolderSource
from photograde.sources.source_file import SourceFile


def container_file(path, data=None):
    """A file on disk as a container takes it. It is written first, if there is data."""
    if data is not None:
        path.write_bytes(data)
    source = FolderSource(Location.parse(path.parent))
    return SourceFile.of(source, source.stat(path.name))

"""The source for a folder, whichever file system it is on."""

from collections.abc import Callable

from photograde.filesystems.clouds import AZURE, GOOGLE
from photograde.filesystems.location import Location
from photograde.sources.azure import AzureSource
from photograde.sources.base import Source
from photograde.sources.folder import FolderSource
from photograde.sources.fsspec_folder import RemoteSource
from photograde.sources.gcs import GoogleSource
from photograde.sources.s3 import S3Source


def web_source(location: Location) -> Source:
    # Its library takes longer to import than twenty photos take to score.
    from photograde.sources.web.client import WebSource

    return WebSource(location)


# By protocol. Any other is read through fsspec's own methods.
SOURCES: dict[str, Callable[[Location], Source]] = {
    "file": FolderSource,
    "s3": S3Source,
    **dict.fromkeys(("http", "https"), web_source),
    **dict.fromkeys(GOOGLE, GoogleSource),
    **dict.fromkeys(AZURE, AzureSource),
}


def folder_source(location: Location) -> Source:
    return SOURCES.get(location.protocol, RemoteSource)(location)

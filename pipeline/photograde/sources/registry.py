"""The source for a folder, whichever file system it is on."""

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


def folder_source(location: Location) -> Source:
    if location.is_local:
        return FolderSource(location)
    if location.protocol in ("http", "https"):
        return web_source(location)
    if location.protocol in GOOGLE:
        return GoogleSource(location)
    if location.protocol in AZURE:
        return AzureSource(location)
    return S3Source(location) if location.protocol == "s3" else RemoteSource(location)

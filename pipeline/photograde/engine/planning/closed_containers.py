"""Which of a listing's zip and Parquet files are opened. Beside photos, they are seldom meant."""

from contextlib import suppress

from photograde.containers import container_for
from photograde.filesystems.read_ahead import ahead
from photograde.images.decoder import looks_like_image
from photograde.images.kinds import Kind, is_litter, kind_of
from photograde.sources.base import Listed, Source
from photograde.sources.selection import Selection

# Of the files whose names say nothing, such as LICENSE, so many are looked into.
_MOST_LOOKS = 256
_HEAD_BYTES = 4096


class ContainerFilter:
    """Sees a whole listing, and holds back the containers that nobody asked for."""

    def __init__(self, source: Source, selection: Selection) -> None:
        self._source, self._selection = source, selection
        self._has_photos = False
        self._unknown: list[str] = []
        self.held: list[Listed] = []

    def holds_back(self, listed: Listed) -> bool:
        path = listed.path
        container = container_for(path)
        if container and not container.opens_unasked:
            if not self._source.lists_by_name and not self._selection.names(
                path, container.endings
            ):
                self.held.append(listed)
                return True
        elif not self._has_photos and self._selection.admits(path):
            kind = kind_of(path)
            self._has_photos = container is not None or kind is Kind.IMAGE
            if kind is Kind.UNKNOWN and len(self._unknown) < _MOST_LOOKS:
                self._unknown.append(path)
        return False

    def candidates(self) -> list[Listed]:
        """Those held back that the user has not ruled out."""
        admits = self._selection.admits
        return [each for each in self.held if admits(each.path) and not is_litter(each.path)]

    def saw_photos(self) -> bool:
        threads = 0 if self._source.location.is_local else 16
        return self._has_photos or any(ahead(self._may_be_photo, self._unknown, threads))

    def _may_be_photo(self, path: str) -> bool:
        with suppress(Exception):  # Each file system has its own types of error.
            head = self._source.read(path, _HEAD_BYTES)
            return head.is_encoded or looks_like_image(head.data)
        return True

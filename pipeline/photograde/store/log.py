"""A store's header and its commit log.

Every commit is a file of its own with a unique name, so writers need no lock and any file system
that writes a file whole will do.
"""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.store.segments import SEGMENT_NAME, DamagedStoreError, Segment

FORMAT = "photograde-store"
FORMAT_VERSION = 1
HEADER = "photograde.json"
_COMMIT = re.compile(rf"{SEGMENT_NAME}\.json")
_OWN_FILE = re.compile(rf"(?:^|/)(?:(?:segments|commits)/{SEGMENT_NAME}[/.]|photograde\.json$)")


def belongs_to_a_store(path: str) -> bool:
    """Whether a listed file is part of any store, and so is no photo."""
    return _OWN_FILE.search(path) is not None


def stored_source(location: Location) -> str | None:
    """The source that a store was made from, or None if there is no store yet."""
    with explained("open the store", location):
        try:
            data = (location / HEADER).read()
        except FileNotFoundError:
            return None
    try:
        header = json.loads(data)
        if header["format_version"] > FORMAT_VERSION:
            raise PhotogradeError(
                f"The store {location} has format {header['format_version']}, and this "
                f"photograde reads up to {FORMAT_VERSION}. Upgrade photograde."
            )
        return str(header["source"])
    except (ValueError, KeyError, TypeError):
        raise DamagedStoreError.at(location / HEADER, "cannot be read") from None


@dataclass
class Store:
    """The segments that were committed when the store was opened, and this run's own."""

    location: Location
    source: str
    exists: bool
    segments: list[Segment] = field(default_factory=list)

    @classmethod
    def open(cls, location: Location, source: str) -> "Store":
        """Opens the store of a source. Nothing is written before `create`."""
        made_from = stored_source(location)
        if made_from is None:
            _refuse_other_files(location)
            return cls(location, source, exists=False)
        if made_from != source:
            raise PhotogradeError(
                f"The store {location} was made from another source, {made_from}. Give a new "
                f'--store for {source}. If the photos have only moved, change "source" in '
                f"{location / HEADER}."
            )
        return cls(location, source, exists=True, segments=_read_commits(location))

    def create(self) -> None:
        if self.exists:
            return
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "source": self.source}
        with explained("write to the store", self.location):
            (self.location / HEADER).write(json.dumps(header, indent=1).encode())
        self.exists = True

    @property
    def stack_keys(self) -> list[str]:
        return sorted({key for segment in self.segments for key in segment.stacks})

    @property
    def last_sequence(self) -> int:
        return max((segment.sequence for segment in self.segments), default=0)

    def commit(self, segment: Segment) -> None:
        record = {"time": datetime.now(UTC).isoformat(), "segments": [asdict(segment)]}
        with explained("write to the store", self.location):
            (self.location / "commits" / f"{segment.name}.json").write(json.dumps(record).encode())
        self.segments.append(segment)


def _refuse_other_files(location: Location) -> None:
    with explained("open the store", location):
        names = [name for name in location.children() if not name.startswith(".")]
    if set(names) - {HEADER, "commits", "segments", "lost+found"}:
        raise PhotogradeError(
            f"{location} holds other files and is not a photograde store. "
            "Give --store a new or empty folder."
        )
    # Another run may have made the store a moment ago, and it writes the header first.
    if "commits" in names and stored_source(location) is None:
        raise DamagedStoreError.at(location / HEADER, "is missing")


def _read_commits(location: Location) -> list[Segment]:
    def read(name: str) -> list[Segment]:
        file = location / "commits" / name
        data = file.read()
        try:
            return [
                Segment(**each | {"stacks": tuple(each["stacks"])})
                for each in json.loads(data)["segments"]
            ]
        except (ValueError, KeyError, TypeError):
            raise DamagedStoreError.at(file, "cannot be read") from None

    with explained("open the store", location), ThreadPoolExecutor(16) as pool:
        names = sorted(filter(_COMMIT.fullmatch, (location / "commits").children()))
        return [segment for segments in pool.map(read, names) for segment in segments]

"""A store's header and its commit log.

Every commit is a file of its own with a unique name, so writers need no lock and any file system
that writes a file whole will do.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, unusable
from photograde.store.segments import SEGMENT_NAME, DamagedStoreError, Segment, new_name

FORMAT = "photograde-store"
FORMAT_VERSION = 1
HEADER = "photograde.json"
_COMMIT = re.compile(rf"{SEGMENT_NAME}\.json")
_OWN_FILE = re.compile(
    rf"(?:^|/)(?:(?:segments|commits|audits|comparisons)/{SEGMENT_NAME}[/.]|photograde\.json$)"
)


def belongs_to_a_store(path: str) -> bool:
    """Whether a listed file is part of any store, and so is no photo."""
    # The plain tests spare nearly every path the pattern.
    return ("s/0" in path or path.endswith(HEADER)) and _OWN_FILE.search(path) is not None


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
        raise _no_header(location, "cannot be read") from None


def _no_header(location: Location, problem: str) -> PhotogradeError:
    example = {"format": FORMAT, "format_version": FORMAT_VERSION, "source": "/its/photos"}
    return PhotogradeError(
        f"The store is damaged: {location / HEADER} {problem}. Write it again, as "
        f"{json.dumps(example)}, or give a new --store."
    )


@dataclass(frozen=True)
class Commit:
    name: str
    time: datetime
    segments: tuple[Segment, ...]
    # Segments that no longer count: merged into these, or found damaged.
    replaces: tuple[str, ...] = ()


@dataclass
class Store:
    """The commits that there were when the log was last read, and this run's own."""

    location: Location
    source: str
    exists: bool
    commits: list[Commit] = field(default_factory=list)

    @classmethod
    def open(cls, location: Location, source: str) -> "Store":
        """Opens the store of a source. Nothing is written before `create`."""
        if location.protocol == "ftp":
            # fsspec's client reports every failed read as a missing file.
            raise unusable("ftp", "for a store")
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
        store = cls(location, source, exists=True)
        store.refresh()
        return store

    def refresh(self, on_damage: Callable[[Location], None] | None = None) -> None:
        """Reads the log again. Without `on_damage`, a commit that cannot be read is an error."""
        known = {commit.name: commit for commit in self.commits}

        def read(name: str) -> Commit | None:
            return known.get(name) or _read_commit(self.commit_file(name), on_damage)

        with explained("open the store", self.location), ThreadPoolExecutor(16) as pool:
            files = sorted(filter(_COMMIT.fullmatch, (self.location / "commits").children()))
            names = (file.removesuffix(".json") for file in files)
            self.commits = list(filter(None, pool.map(read, names)))

    def commit_file(self, name: str) -> Location:
        return self.location / "commits" / f"{name}.json"

    @property
    def segments(self) -> list[Segment]:
        """Those that count, oldest first."""
        replaced = {name for commit in self.commits for name in commit.replaces}
        added = (segment for commit in self.commits for segment in commit.segments)
        return sorted((each for each in added if each.name not in replaced), key=lambda s: s.name)

    def create(self) -> None:
        if self.exists:
            return
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "source": self.source}
        with explained("write to the store", self.location):
            (self.location / HEADER).write(json.dumps(header, indent=1).encode())
        self.exists = True

    def plugins(self) -> dict[str, object]:
        """For each stored feature set that is not built in, the package that computed it."""
        found = self._header().get("plugins") if self.exists else None
        return found if isinstance(found, dict) else {}

    def note_plugins(self, plugins: Mapping[str, str]) -> None:
        """Only messages rest on this, so it does no harm if two runs at once lose a name."""
        if plugins and (noted := self.plugins()) != {**noted, **plugins}:
            header = self._header() | {"plugins": {**noted, **plugins}}
            with explained("write to the store", self.location):
                (self.location / HEADER).write(json.dumps(header, indent=1).encode())

    def _header(self) -> dict[str, object]:
        with explained("open the store", self.location):
            return dict(json.loads((self.location / HEADER).read()))

    @property
    def stack_keys(self) -> list[str]:
        return sorted({key for segment in self.segments for key in segment.stacks})

    @property
    def last_sequence(self) -> int:
        return max((int(commit.name.partition("-")[0]) for commit in self.commits), default=0)

    def commit(self, segment: Segment | None, replaces: Sequence[str] = ()) -> None:
        name = segment.name if segment else new_name(self.last_sequence + 1)
        commit = Commit(name, datetime.now(UTC), (segment,) if segment else (), tuple(replaces))
        record = {
            "time": commit.time.isoformat(),
            "segments": list(map(asdict, commit.segments)),
            "replaces": commit.replaces,
        }
        with explained("write to the store", self.location):
            self.commit_file(name).write(json.dumps(record).encode())
        self.commits.append(commit)


def _refuse_other_files(location: Location) -> None:
    with explained("open the store", location):
        names = [name for name in location.children() if not name.startswith(".")]
    if set(names) - {HEADER, "commits", "segments", "audits", "comparisons", "lost+found"}:
        raise PhotogradeError(
            f"{location} holds other files and is not a photograde store. "
            "Give --store a new or empty folder."
        )
    # Another run may have made the store a moment ago, and it writes the header first.
    if "commits" in names and stored_source(location) is None:
        raise _no_header(location, "is missing")


def _read_commit(file: Location, on_damage: Callable[[Location], None] | None) -> Commit | None:
    try:
        data = file.read()
    except FileNotFoundError:  # Swept away since the listing, long after it was replaced.
        return None
    try:
        record = json.loads(data)
        return Commit(
            file.name.removesuffix(".json"),
            datetime.fromisoformat(record["time"]),
            tuple(
                Segment(**each | {"stacks": tuple(each["stacks"])}) for each in record["segments"]
            ),
            tuple(record["replaces"]),
        )
    except (ValueError, KeyError, TypeError):
        if on_damage is None:
            raise DamagedStoreError.at(file, "cannot be read") from None
        on_damage(file)
        return None

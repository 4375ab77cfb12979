"""Delivers files of the source to names in a target, on the cluster, each whole or not at all.

`--copy-to` and `--export` differ only in which names they ask for, and how a file is put there.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, tee
from typing import NamedTuple, Protocol, Self

from photograde.containers.base import ReadError
from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import StoredPhoto, in_batches, read_many
from photograde.engine.reads.stored_streams import is_streamed, loose_pieces, member_pieces
from photograde.engine.run import Run
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Data, Location
from photograde.filesystems.names import from_stored
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.layouts.sidecars import owners_of
from photograde.sources.base import PIECE_BYTES, Listed, ReplacedError, Source

CHANGED = "it has changed or gone since it was scored"
# A summary names so many files of each kind.
NAMED = 10
_BATCH_FILES = 64
# Both it and the pieces that it may give raise only `ReadError`.
Fetch = Callable[[], Data]


class Delivery(NamedTuple):
    path: str
    # Why it was not written.
    problem: str | None = None
    is_outage: bool = False
    # Dropped images that were written, because their sample holds a kept one.
    carried: int = 0
    was_there: bool = False
    # Of a sidecar: whether a person's rating stands in place of ours.
    is_rated: bool = False


class DeliveryJob(Protocol):
    def run(self) -> list[Delivery]: ...


def deliver(
    run: Run,
    jobs: Iterable[DeliveryJob],
    target: Location,
    progress: Progress,
    total: int,
    local_jobs: Iterable[DeliveryJob] = (),
) -> Iterator[Delivery]:
    """`local_jobs` need what only this process has."""
    run.needs(target).check_all(run.cluster)
    results = chain(run.cluster.map(run_job, jobs), map(run_job, local_jobs))
    return progress.track(chain.from_iterable(results), total)


def run_job(job: DeliveryJob) -> list[Delivery]:
    return job.run()


@dataclass(frozen=True)
class FileJob(ABC):
    """A batch of files, loose or inside containers, that are delivered as they are."""

    source: Source
    target: Location
    names: dict[StoredPhoto, str] = field(repr=False)

    @classmethod
    def batches(
        cls, source: Source, target: Location, names: Iterable[tuple[StoredPhoto, str]]
    ) -> Iterator[Self]:
        """Takes them in `STORED_ORDER`."""
        leading, following = tee(names)
        for batch in in_batches((file for file, _ in leading), _BATCH_FILES):
            yield cls(source, target, dict(islice(following, len(batch))))

    @abstractmethod
    def put(self, file: StoredPhoto, fetch: Fetch) -> Delivery: ...

    def unfetched(self, file: StoredPhoto, error: BaseException) -> Delivery:
        if isinstance(error, ImageError) and file.sha256 is None:
            return Delivery(from_stored(file.path), error.detail)
        return unread(from_stored(file.path), error)

    def run(self) -> list[Delivery]:
        def chosen(is_member: bool, is_whole: bool) -> list[StoredPhoto]:
            kind = (is_member, is_whole)
            return [file for file in self.names if (bool(file.shard), _is_whole(file)) == kind]

        small = read_many(self.source, chosen(is_member=True, is_whole=True))
        large = member_pieces(self.source, chosen(is_member=True, is_whole=False))
        return [
            *ahead(self._loose, chosen(is_member=False, is_whole=True), 8),
            *ahead(self._loose, chosen(is_member=False, is_whole=False), 4),
            *ahead(self._member, small, 6),
            *map(self._member, large),
        ]

    def _loose(self, file: StoredPhoto) -> Delivery:
        def fetch() -> Data:
            if _is_whole(file):
                return _checked(*next(read_many(self.source, [file])))
            listed = Listed(from_stored(file.path), file.size, file.version)
            return loose_pieces(self.source, listed, file.sha256)

        return self._deliver(file, fetch)

    def _member(self, read: tuple[StoredPhoto, Data | Exception]) -> Delivery:
        return self._deliver(read[0], partial(_checked, *read))

    def _deliver(self, file: StoredPhoto, fetch: Fetch) -> Delivery:
        with explained("write", self.target / self.names[file]):
            try:
                return self.put(file, fetch)
            except ReadError as error:
                return self.unfetched(file, error.__cause__ or error)


def _is_whole(file: StoredPhoto) -> bool:
    # A sidecar has no digest, but may have a Content-Encoding, which only a whole read undoes.
    is_sidecar = bool(owners_of(file.path)) and file.size <= PIECE_BYTES
    return is_sidecar or not is_streamed(file.size, file.sha256)


def _checked(file: StoredPhoto, data: Data | Exception) -> Data:
    """Pieces check themselves."""
    if isinstance(data, Exception):
        raise ReadError from data
    if isinstance(data, bytes) and file.sha256 not in (None, hashlib.sha256(data).digest()):
        raise ReadError from ReplacedError()
    return data


def unread(path: str, error: BaseException) -> Delivery:
    fault = classify(error)
    if isinstance(error, ReplacedError | ImageError) or fault is Fault.MISSING:
        return Delivery(path, CHANGED)
    cause = cause_of(error).partition("\n")[0] or type(error).__name__
    is_outage = fault not in (Fault.DENIED, Fault.ARCHIVED)
    return Delivery(path, f"it could not be fetched: {cause}", is_outage)

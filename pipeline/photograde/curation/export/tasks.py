"""What a worker does: writes a container or a batch of loose files, each whole or not at all."""

import json
from dataclasses import dataclass, field
from gzip import BadGzipFile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from photograde.containers import container_of
from photograde.containers.base import DAMAGE, ChangedError, Cut, MemberVerdict, ReadError
from photograde.curation.export.destination import MEMBERS_LEFT, file_in
from photograde.curation.export.loose import read_loose
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.layouts.sidecars import orphans, owners_of
from photograde.sources.base import Listed, ReplacedError, Source
from photograde.sources.source_file import SourceFile

CHANGED = "it has changed or gone since it was scored"
_FILES_AT_ONCE = 8


class Delivery(NamedTuple):
    path: str
    # Why it was not written.
    problem: str | None = None
    is_outage: bool = False
    # Dropped images that were written, because their sample holds a kept one.
    carried: int = 0


@dataclass(frozen=True)
class ContainerJob:
    target: Location
    name: str
    stamp: str
    source: Source
    # Its size is not known yet, since the table lacks it.
    file: Listed
    verdicts: dict[int, MemberVerdict] = field(repr=False)
    is_damaged: bool

    def run(self) -> list[Delivery]:
        path, cut = self.file.path, Cut(self.verdicts, orphans, self.is_damaged)
        target = file_in(self.target, self.name)
        with explained("write", target), TemporaryDirectory(prefix="photograde-") as scratch:
            try:
                file = self._as_scored()
                with target.writing(Path(scratch)) as out:
                    carried, left = container_of(path).rewrite(file, cut, out)
                    if left := [name for name in left if not owners_of(name)]:
                        note = self.target / f"{MEMBERS_LEFT}{self.stamp}"
                        note.write(json.dumps(left).encode())
            except (ReadError, ChangedError) as error:
                return [_unread(self.file, error.__cause__ or error)]
            except (ImageError, *DAMAGE) as error:
                if _is_of_writing(error):
                    raise
                return [Delivery(path, f"it cannot be read whole: {error}")]
        return [Delivery(path, carried=carried)]

    def _as_scored(self) -> SourceFile:
        """Each read checks the version again."""
        try:
            found = self.source.stat(self.file.path)
        except Exception as error:  # Each file system has its own types of error.
            raise ReadError from error
        if found is None or found.version != self.file.version:
            raise ChangedError
        return SourceFile.of(self.source, found)


def _is_of_writing(error: Exception) -> bool:
    """gzip and Arrow also report damage as an `OSError`, but with no number and no cause."""
    if not isinstance(error, OSError):
        return False
    return type(error) not in (OSError, BadGzipFile) or bool(error.errno or error.__cause__)


class LooseFile(NamedTuple):
    name: str
    listed: Listed
    sha256: bytes | None


@dataclass(frozen=True)
class LooseJob:
    target: Location
    source: Source
    files: list[LooseFile] = field(repr=False)

    def run(self) -> list[Delivery]:
        return list(ahead(self._copy, self.files, _FILES_AT_ONCE))

    def _copy(self, file: LooseFile) -> Delivery:
        try:
            loose = read_loose(self.source, file.listed, file.sha256)
        except Exception as error:  # Each file system has its own types of error.
            return _unread(file.listed, error)
        target = file_in(self.target, file.name)
        with explained("write", target):
            try:
                loose.write(target)
            except ReadError as error:
                if isinstance(cause := error.__cause__ or error, ImageError) and not file.sha256:
                    return Delivery(file.listed.path, cause.detail)
                return _unread(file.listed, cause)
        return Delivery(file.listed.path)


def run_job(job: ContainerJob | LooseJob) -> list[Delivery]:
    return job.run()


def _unread(file: Listed, error: BaseException) -> Delivery:
    fault = classify(error)
    if isinstance(error, ChangedError | ReplacedError | ImageError) or fault is Fault.MISSING:
        return Delivery(file.path, CHANGED)
    cause = cause_of(error).partition("\n")[0] or type(error).__name__
    is_outage = fault not in (Fault.DENIED, Fault.ARCHIVED)
    return Delivery(file.path, f"it could not be fetched: {cause}", is_outage)

"""What a worker does: writes a container or a batch of loose files, each whole or not at all."""

import json
import struct
import tempfile
import zlib
from dataclasses import dataclass, field, replace
from gzip import BadGzipFile
from pathlib import Path
from tarfile import TarError
from typing import NamedTuple

import pyarrow as pa

from photograde.curation.export.destination import MEMBERS_LEFT, file_in
from photograde.curation.export.formats.base import ChangedError, Cut, Rewrite
from photograde.curation.export.formats.parquet import rewrite_parquet
from photograde.curation.export.formats.tar import rewrite_tar
from photograde.curation.export.formats.zip import rewrite_zip
from photograde.curation.export.loose import read_loose
from photograde.errors import ImageError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.filesystems.read_ahead import ahead
from photograde.filesystems.retries import Fault, cause_of, classify
from photograde.sources.base import Listed, ReplacedError, Source
from photograde.sources.containers import container_for
from photograde.sources.containers.base import ReadError

CHANGED = "it has changed or gone since it was scored"
# By the first of a container's endings.
_REWRITES: dict[str, Rewrite] = {
    ".tar": rewrite_tar,
    ".zip": rewrite_zip,
    ".parquet": rewrite_parquet,
}
_DAMAGE = (
    ImageError,
    TarError,
    EOFError,
    ValueError,
    BadGzipFile,
    zlib.error,
    struct.error,
    pa.ArrowException,
)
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
    cut: Cut

    def run(self) -> list[Delivery]:
        cut, path = self.cut, self.cut.file.path
        container = container_for(path)
        if container is None or (rewrite := _REWRITES.get(container.endings[0])) is None:
            return [Delivery(path, "this kind of file cannot be written")]
        file = file_in(self.target, self.name)
        with explained("write", file), tempfile.TemporaryDirectory(prefix="photograde-") as scratch:
            try:
                cut = _as_scored(cut)
                with file.writing(Path(scratch)) as out:
                    written = rewrite(cut, out)
                    if cut.left:
                        note = self.target / f"{MEMBERS_LEFT}{self.stamp}"
                        note.write(json.dumps(cut.left).encode())
            except (ReadError, ChangedError) as error:
                return [_unread(cut.file, error.__cause__ or error)]
            except (*_DAMAGE, OSError) as error:
                # Arrow reports a damaged page as an OSError with no number.
                is_arrows = type(error) is OSError and not (error.errno or error.__cause__)
                if not isinstance(error, _DAMAGE) and not is_arrows:
                    raise
                return [Delivery(path, f"it cannot be read whole: {error}")]
        return [Delivery(path, carried=sum(not cut.verdicts[offset].keep for offset in written))]


def _as_scored(cut: Cut) -> Cut:
    """With the file's size, which the table lacks. Each read checks the version again."""
    try:
        found = cut.source.stat(cut.file.path)
    except Exception as error:  # Each file system has its own types of error.
        raise ReadError from error
    if found is None or found.version != cut.file.version:
        raise ChangedError
    return replace(cut, file=found, left=[])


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

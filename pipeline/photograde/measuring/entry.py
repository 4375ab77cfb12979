"""One thing that was learnt about one version of one object, and so the manifest's columns."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any

from photograde.errors import PASSING_STATUSES, ImageError, IncompleteError, Status
from photograde.images.exif.capture import read_capture
from photograde.images.limits import Limits
from photograde.measuring.columns import Column, Probe

# Statuses that the manifest needs and no table shows.
DELETED = "deleted"
NOT_AN_IMAGE = "skipped"
# The file was read only for a probe, and its other entries give its status.
PROBED = "probed"
# Stores call a container a shard, here and in the column of that name.
CONTAINER = "shard"
# The detail for what a list names and is not there. Running again would not help.
MISSING = "there is no such file"
# The version of such an entry.
GONE = "gone"
# Starts the detail of a photo that came from another URL than its own.
REDIRECTED = "redirected to "


class OverBudgetError(ImageError):
    """A fact about this run's memory, and not about the file. The next run may have more."""


def _read_exif(data: bytes) -> dict[str, Any]:
    capture = read_capture(data)
    values = {f"exif_{name}": value for name, value in capture._asdict().items()}
    del values["exif_utc_offset"]
    return values | {"exif_taken": capture.taken and capture.taken.replace(microsecond=0)}


EXIF = Probe("exif", 1, _read_exif)


@dataclass(frozen=True)
class Entry:
    """Each field declares a column. A new one goes last, and is null in earlier segments."""

    path: Annotated[str, Column("string", "relative to the source", shown=True)]
    version: Annotated[str, Column("string", "the ETag, or size and time, of what was read")]
    size: Annotated[int, Column("int64", "in bytes")]
    status: Annotated[str, Column("string", "ok, or why there is no score", shown=True)]
    stacks: Annotated[
        tuple[str, ...], Column("list<string>", "the views and probes that the status speaks for")
    ] = ()
    detail: Annotated[str | None, Column("string", "the cause of a status", shown=True)] = None
    decided_by: Annotated[
        str | None, Column("string", "what the status rests on; null if it is to be tried again")
    ] = None
    width: Annotated[int | None, Column("int32", "as displayed", shown=True)] = None
    height: Annotated[int | None, Column("int32", "as displayed", shown=True)] = None
    sha256: Annotated[bytes | None, Column("binary", "the digest of the file")] = None
    phash: Annotated[int | None, Column("uint64", "the perceptual hash")] = None
    shard: Annotated[str | None, Column("string", "the container that holds the photo")] = None
    offset: Annotated[int | None, Column("int64", "the photo's place in its container")] = None
    exif_camera: Annotated[str | None, Column("string", "make and model", probe=EXIF)] = None
    exif_lens: Annotated[str | None, Column("string", "its name or range", probe=EXIF)] = None
    exif_iso: Annotated[int | None, Column("int32", "the ISO speed", probe=EXIF)] = None
    exif_exposure: Annotated[float | None, Column("float64", "in seconds", probe=EXIF)] = None
    exif_aperture: Annotated[float | None, Column("float64", "the f-number", probe=EXIF)] = None
    exif_focal_length: Annotated[float | None, Column("float64", "in mm", probe=EXIF)] = None
    exif_taken: Annotated[
        datetime | None, Column("timestamp[us]", "by the camera's clock", probe=EXIF)
    ] = None
    exif_software: Annotated[str | None, Column("string", "what saved it", probe=EXIF)] = None
    exif_has_location: Annotated[
        bool | None, Column("bool", "whether it holds a position", probe=EXIF)
    ] = None
    has_probes: Annotated[
        bool, Column("bool", "null once a release that drops probes' columns has compacted it")
    ] = True

    def failed(self, error: ImageError, limits: Limits) -> "Entry":
        width, height = error.dimensions or (self.width, self.height)
        is_passing = error.status in PASSING_STATUSES or isinstance(error, OverBudgetError)
        detail = f"{error.detail}; {self.detail}" if self.detail else error.detail
        return replace(
            self,
            status=error.status.value,
            detail=detail.encode(errors="backslashreplace").decode(),
            decided_by=None if is_passing else limits.decided_by(error.status),
            width=width,
            height=height,
        )

    def raise_failure(self) -> None:
        if self.status in PASSING_STATUSES:
            raise IncompleteError(f"The photo was {self.detail}.")
        if self.status != Status.OK:
            dimensions = (self.width, self.height) if self.width and self.height else None
            raise ImageError(Status(self.status), self.detail or "", dimensions)


COLUMNS: dict[str, Column] = {
    name: hint.__metadata__[0] for name, hint in Entry.__annotations__.items()
}
PROBES = tuple(dict.fromkeys(each.probe for each in COLUMNS.values() if each.probe))
# What a run gets for every photo. Those that are left out speak only of an entry.
PHOTO_COLUMNS = tuple(
    name
    for name, each in COLUMNS.items()
    if not each.probe and name not in ("stacks", "decided_by", "has_probes")
)


def shown_columns(asked: Collection[Probe] = ()) -> list[str]:
    return [
        name
        for name, each in COLUMNS.items()
        if (each.probe in asked if each.probe else each.shown)
    ]

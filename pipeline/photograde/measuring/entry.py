"""One thing that was learnt about one version of one object."""

from dataclasses import dataclass, replace

from photograde.errors import PASSING_STATUSES, ImageError, IncompleteError, Status
from photograde.images.limits import Limits

# Statuses that the manifest needs and no table shows.
DELETED = "deleted"
NOT_AN_IMAGE = "skipped"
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


@dataclass(frozen=True)
class Entry:
    path: str
    version: str
    size: int
    status: str
    # The stacks that this status speaks for. If it is "ok", each holds the photo's features.
    stacks: tuple[str, ...] = ()
    detail: str | None = None
    # What the status rests on. Without it, the next run tries a failure again.
    decided_by: str | None = None
    width: int | None = None
    height: int | None = None
    sha256: bytes | None = None
    phash: int | None = None
    # For a photo inside a container: that file's path, and the member's offset in it.
    shard: str | None = None
    offset: int | None = None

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

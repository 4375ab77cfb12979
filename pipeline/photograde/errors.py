"""The errors that a user can act on. Each message names the cause and the cure."""

from enum import StrEnum


class Status(StrEnum):
    """What became of a photo."""

    OK = "ok"
    # Facts about the file: kept until it changes, or what decided them does.
    BLANK = "blank"
    TOO_SMALL = "too_small"
    TOO_LARGE = "too_large"
    TRUNCATED = "truncated"
    CORRUPT = "corrupt"
    UNSUPPORTED = "unsupported"
    # Facts about the moment: tried again on the next run.
    ARCHIVED = "archived"
    DENIED = "denied"
    UNAVAILABLE = "unavailable"


PASSING_STATUSES = (Status.ARCHIVED, Status.DENIED, Status.UNAVAILABLE)


class PhotogradeError(Exception):
    """A wrong call, config, source or store. The command exits with 2."""

    exit_code = 2


class IncompleteError(PhotogradeError):
    """The run stopped early. Finished work is stored, so run it again. The command exits with 3."""

    exit_code = 3


class ImageError(PhotogradeError):
    """One photo cannot be scored. `status` and `detail` are what its table row would hold."""

    def __init__(
        self, status: Status, detail: str, dimensions: tuple[int, int] | None = None
    ) -> None:
        super().__init__(status, detail, dimensions)
        self.status = status
        self.detail = detail
        self.dimensions = dimensions

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


def install_hint(extra: str) -> str:
    """photograde is not on PyPI, so a hint must not name it as a package."""
    return f'Install it with `pip install ".[{extra}]"` in your clone of photograde.'

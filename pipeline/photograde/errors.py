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
# These say what photograde cannot do, and nothing against the file.
UNJUDGED_STATUSES = (Status.TOO_LARGE, Status.UNSUPPORTED)


class PhotogradeError(Exception):
    """A wrong call, config, source or store, and the base of photograde's other errors.

    Its message names the cause and the cure.

    Attributes
    ----------
    exit_code : int
        What the command exits with: 2.

    Examples
    --------
    >>> import photograde
    >>> try:
    ...     photograde.measure("photo.jpg", "brisque,niqe")
    ... except photograde.PhotogradeError as error:
    ...     print(error)
    measure() takes one feature set. Call it once for each.
    """

    exit_code = 2


class IncompleteError(PhotogradeError):
    """The work stopped early, as in an outage. What was finished is stored, so call again.

    Attributes
    ----------
    exit_code : int
        What the command exits with: 3.

    Examples
    --------
    Catch it before `PhotogradeError`, which is its base, to try again only what may pass:

    >>> import photograde
    >>> from skimage import data
    >>> def score_patiently(image, attempts=3):
    ...     for _ in range(attempts - 1):
    ...         try:
    ...             return photograde.score(image)
    ...         except photograde.IncompleteError:
    ...             continue
    ...     return photograde.score(image)
    >>> score_patiently(data.astronaut()) > 50
    True
    """

    exit_code = 3


class OwnFaultError(IncompleteError):
    """A fault of this program, its libraries or its machine. It says nothing about the file."""

    @classmethod
    def of(cls, error: Exception) -> "OwnFaultError":
        return cls(" ".join(f"{type(error).__name__}: {error}".split()).rstrip(":"))


class ImageError(PhotogradeError):
    """One photo cannot be scored. A run over many gives it a row, and does not raise this.

    Parameters
    ----------
    status : str
        What its row would hold: ``blank``, ``too_small``, ``too_large``, ``truncated``,
        ``corrupt`` or ``unsupported``.
    detail : str
        The cause, in words.
    dimensions : tuple of int, optional
        Its width and height in pixels, if they are known.

    Notes
    -----
    Each parameter is kept as an attribute of the same name.

    Examples
    --------
    >>> import numpy as np
    >>> import photograde
    >>> try:
    ...     photograde.score(np.zeros((200, 300), np.uint8))
    ... except photograde.ImageError as error:
    ...     print(error.status)
    blank
    """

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

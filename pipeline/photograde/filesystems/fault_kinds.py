"""The kinds of failure that every file system's errors are sorted into."""

from enum import Enum, auto


class Fault(Enum):
    MISSING = auto()
    NO_BUCKET = auto()
    DENIED = auto()
    ARCHIVED = auto()
    CREDENTIALS = auto()
    EXPIRED = auto()
    CLOCK = auto()
    FULL = auto()
    WRONG_CALL = auto()
    UNAVAILABLE = auto()

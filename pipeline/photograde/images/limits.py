"""How large a file may be."""

import sys
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec

from photograde.errors import ImageError, Status
from photograde.images.revisions import REVISIONS


@cache
def has_heif() -> bool:
    return find_spec("pillow_heif") is not None


@cache
def has_avif() -> bool:
    return find_spec("PIL._avif") is not None


@cache
def has_raw() -> bool:
    return find_spec("rawpy") is not None


@dataclass(frozen=True)
class Limits:
    """Past these a file is `too_large`."""

    max_pixels: int = 250_000_000
    max_bytes: int = 512 * 2**20

    def decided_by(self, status: Status) -> str:
        """What a status rests on besides the file. It is kept for as long as this is the same."""
        rules = f"rules={REVISIONS[-1].number}"
        if status is Status.TOO_LARGE:
            return f"{rules} max_pixels={self.max_pixels} max_bytes={self.max_bytes}"
        if status is Status.UNSUPPORTED:
            return f"{rules} heif={has_heif()} avif={has_avif()} raw={has_raw()}"
        return rules

    def check_bytes(self, size: int) -> None:
        if size > self.max_bytes:
            raise ImageError(Status.TOO_LARGE, f"{size:,} bytes; the limit is {self.max_bytes:,}")

    def check_pixels(self, width: int, height: int) -> None:
        if width * height > self.max_pixels:
            detail = f"{width} x {height} pixels; the limit is {self.max_pixels:,}"
            raise ImageError(Status.TOO_LARGE, detail)


DEFAULT_LIMITS = Limits()
# For bytes that were decoded once already, in a child process and within the user's limits.
NO_LIMITS = Limits(sys.maxsize, sys.maxsize)

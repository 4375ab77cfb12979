"""Which of a source's objects a run looks at."""

import fnmatch
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from photograde.errors import PhotogradeError

Patterns = str | Sequence[str]
# A draw is from 0 to 1, and a sample is the lowest draws.
LEFT_OUT = 2.0
_NUMBERS = re.compile(r"\{(\d+)\.\.(\d+)\}")


def _expanded(pattern: str) -> list[str]:
    """`{000..012}` stands for each number, as in WebDataset's shard names."""
    if not (match := _NUMBERS.search(pattern)):
        return [pattern]
    numbers = (str(n).zfill(len(match[1])) for n in range(int(match[1]), int(match[2]) + 1))
    return [
        pattern[: match.start()] + n + rest
        for n in numbers
        for rest in _expanded(pattern[match.end() :])
    ]


def _compiled(patterns: Patterns) -> re.Pattern[str] | None:
    """A pattern matches a path, its end after any slash, or a folder above it."""
    given = [patterns] if isinstance(patterns, str) else patterns
    globs = [glob.removeprefix("./").rstrip("/") for each in given for glob in _expanded(each)]
    forms = (form for g in globs for form in (g, f"*/{g}", f"{g}/*", f"*/{g}/*"))
    return re.compile("|".join(map(fnmatch.translate, forms)), re.IGNORECASE) if globs else None


@dataclass(frozen=True)
class Selection:
    include: Patterns = ()
    exclude: Patterns = ()
    # A number of objects, or a share between 0 and 1.
    sample: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.sample is not None and not (0 < self.sample < 1 or self.count):
            raise PhotogradeError(
                f"--sample is {self.sample}. Give a number of photos, or a share such as 1%."
            )

    @property
    def count(self) -> int | None:
        is_whole = self.sample is not None and self.sample >= 1 and self.sample % 1 == 0
        return int(self.sample or 0) if is_whole else None

    @property
    def highest_draw(self) -> float:
        """For a count, the whole listing must first show how far the draws need to go."""
        return 1.0 if self.sample is None or self.count else self.sample

    @property
    def is_everything(self) -> bool:
        return not self.include and not self.exclude and self.sample is None

    @cached_property
    def _filters(self) -> tuple[re.Pattern[str] | None, re.Pattern[str] | None]:
        return _compiled(self.include), _compiled(self.exclude)

    def draw(self, path: str) -> float:
        """It depends on the path and the seed alone, so a sample is stable as the source grows."""
        include, exclude = self._filters
        if (include and not include.match(path)) or (exclude and exclude.match(path)):
            return LEFT_OUT
        if self.sample is None:
            return 0.0
        name = f"{self.seed} {path}".encode(errors="surrogateescape")
        return int.from_bytes(hashlib.blake2b(name, digest_size=6).digest()) / 2**48


EVERYTHING = Selection()

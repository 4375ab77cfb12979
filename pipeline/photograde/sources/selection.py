"""Which of a source's objects a run looks at."""

import fnmatch
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from photograde.errors import PhotogradeError

Patterns = str | Sequence[str]
# A draw is from 0 to 1, and a sample is the lowest draws.
LEFT_OUT = 2.0
_NUMBERS = re.compile(r"\{(\d+)\.\.(\d+)\}")
_WILDCARD = re.compile(r"[*?[]")
_MOST_NAMES = 1_000_000


def _expanded(pattern: str) -> list[str]:
    """`{000..012}` stands for each number, as in WebDataset's shard names."""
    start, *rest = _NUMBERS.split(pattern.removeprefix("./").rstrip("/"))
    found = [start]
    for first, last, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        low, high = sorted((first, last), key=int)
        if len(found) * (int(high) - int(low) + 1) > _MOST_NAMES:
            raise PhotogradeError(f"{pattern} stands for over {_MOST_NAMES:,} names. Use * in it.")
        numbers = [str(n).zfill(len(low)) for n in range(int(low), int(high) + 1)]
        found = [name + number + text for name in found for number in numbers]
    return found


def _each(patterns: Patterns) -> Sequence[str]:
    return [patterns] if isinstance(patterns, str) else patterns


class Globs:
    """Each matches a path, its end after any slash, or a folder above it, in any letter case.

    Whatever characters it holds, a glob also matches the name that is spelt as it is.
    """

    def __init__(self, globs: Iterable[str]) -> None:
        self._names = {glob.lower() for glob in globs}
        self._depths = {name.count("/") + 1 for name in self._names}
        self._wild = {name: _compiled(name) for name in self._names if _WILDCARD.search(name)}

    def matching(self, path: str) -> Iterator[str]:
        """The globs that match, in lower case."""
        path = path.lower()
        parts = path.split("/")
        for depth in self._depths:
            runs = ("/".join(parts[n : n + depth]) for n in range(len(parts) - depth + 1))
            yield from self._names.intersection(runs)
        yield from (name for name, compiled in self._wild.items() if compiled.match(path))

    def match(self, path: str) -> bool:
        return next(self.matching(path), None) is not None


def _compiled(glob: str) -> re.Pattern[str]:
    forms = (glob, f"*/{glob}", f"{glob}/*", f"*/{glob}/*")
    return re.compile("|".join(map(fnmatch.translate, forms)))


def _globs(patterns: Patterns) -> Globs | None:
    names = [name for pattern in _each(patterns) for name in _expanded(pattern)]
    return Globs(names) if names else None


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
    def _filters(self) -> tuple[Globs | None, Globs | None]:
        return _globs(self.include), _globs(self.exclude)

    @property
    def numbered(self) -> list[str]:
        """What the ranges in `include` spell out, but for what is excluded."""
        ranges = filter(_NUMBERS.search, _each(self.include))
        return [name for each in ranges for name in _expanded(each) if self.admits(name)]

    def excludes(self, path: str) -> bool:
        return (exclude := self._filters[1]) is not None and exclude.match(path)

    def admits(self, path: str) -> bool:
        include = self._filters[0]
        return (not include or include.match(path)) and not self.excludes(path)

    def names(self, path: str, endings: tuple[str, ...]) -> bool:
        """Whether `include` asks for such a file by its ending, and not just for what is near."""
        include = self._filters[0]
        return include is not None and any(g.endswith(endings) for g in include.matching(path))

    def draw(self, path: str) -> float:
        """It depends on the path and the seed alone, so a sample is stable as the source grows."""
        if not self.admits(path):
            return LEFT_OUT
        if self.sample is None:
            return 0.0
        name = f"{self.seed} {path}".encode(errors="surrogateescape")
        return int.from_bytes(hashlib.blake2b(name, digest_size=6).digest()) / 2**48

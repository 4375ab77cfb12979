"""What to read and where to run: the keywords that the public functions share, as two objects.

A public function spells its keywords out, and begins with `Reading.among(locals())`. To add one,
give it a field here, and tests/test_options.py names each place that still lacks it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from photograde.amounts import Amount, optional_amount, parse_amount
from photograde.engine.cluster.connection import Cluster
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Options
from photograde.images.limits import DEFAULT_LIMITS, Limits
from photograde.sources.selection import Patterns, Selection


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Which of a source's photos are read, and within what limits. Values are as the user gave."""

    include: Patterns = ()
    exclude: Patterns = ()
    sample: Amount | None = None
    seed: int = 0
    path_column: str | None = None
    image_column: str | None = None
    max_pixels: int = DEFAULT_LIMITS.max_pixels
    max_bytes: int = DEFAULT_LIMITS.max_bytes
    max_unavailable: Amount = 0

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        return cls(**{each.name: keywords[each.name] for each in fields(cls)})

    def __post_init__(self) -> None:
        # A wrong value must stop the call before anything is opened.
        _ = self.selection, self.accepted_unavailable
        for name in ("max_pixels", "max_bytes"):
            if isinstance(limit := getattr(self, name), str | None) or not limit >= 1:
                raise PhotogradeError(f"{option_for(name)} is {limit!r}. Give a number from 1 up.")

    @property
    def selection(self) -> Selection:
        sample = optional_amount("--sample", self.sample)
        return Selection(self.include or (), self.exclude or (), sample, self.seed)

    @property
    def limits(self) -> Limits:
        return Limits(self.max_pixels, self.max_bytes)

    @property
    def accepted_unavailable(self) -> float:
        return parse_amount("--max-unavailable", self.max_unavailable)

    @property
    def given(self) -> dict[str, Any]:
        """The keywords that differ from their defaults. Patterns come as a list."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        for name in ("include", "exclude"):
            patterns = values[name]
            values[name] = ([patterns] if isinstance(patterns, str) else list(patterns or ())) or ()
        return {e.name: values[e.name] for e in fields(self) if values[e.name] != e.default}


@dataclass(frozen=True)
class Running:
    """Where the work runs, how it reaches storage, and whether it shows progress."""

    cluster: Cluster = field(default_factory=Cluster)
    storage_options: Options | None = field(default=None, repr=False)
    progress: bool = False

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        cluster = Cluster(keywords["workers"], keywords["scheduler"], keywords["client"])
        return cls(cluster, keywords["storage_options"], keywords["progress"])


EVERY_PHOTO = Reading()


def option_for(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"

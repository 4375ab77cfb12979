"""What a run reports."""

from dataclasses import asdict, dataclass, field
from typing import Any

from photograde.errors import UNJUDGED_STATUSES


@dataclass(frozen=True, kw_only=True)
class Report:
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class ExtractSummary(Report):
    """`listed` counts images: those `extracted` now, those `reused`, and any out of reach."""

    source: str
    store: str
    features: list[str]
    listed: int = 0
    extracted: int = 0
    reused: int = 0
    skipped: int = 0
    # Of the files skipped, the zip and Parquet files that lie beside photos.
    left_closed: int = 0
    statuses: dict[str, int] = field(default_factory=dict)
    # What the store lacked. A dry run reads none of it.
    objects_to_read: int
    bytes_to_read: int
    dry_run: bool = False
    # False if something was left undone that a rerun may do. `shortfalls` says what.
    complete: bool = True
    shortfalls: list[str] = field(default_factory=list)
    # What the user could do about the statuses.
    advice: list[str] = field(default_factory=list)

    @property
    def not_judged(self) -> int:
        return sum(self.statuses.get(status, 0) for status in UNJUDGED_STATUSES)


@dataclass(frozen=True, kw_only=True)
class ScoreSummary(ExtractSummary):
    model: str
    direction: str
    # The spread: min, p10, p25, median, p75, p90, max and mean. Empty if nothing was scored.
    scores: dict[str, float] = field(default_factory=dict)
    # How many photos have each flag. Empty if the flags were not computed.
    flags: dict[str, int] = field(default_factory=dict)
    worst: list[dict[str, Any]] = field(default_factory=list)
    # The labelled datasets that were recognised.
    layouts: list[dict[str, Any]] = field(default_factory=list)
    out: str | None = None


@dataclass(frozen=True, kw_only=True)
class TrainSummary(Report):
    """The agreement is cross-validated: each photo is scored by a model that never saw it."""

    out: str
    store: str
    features: list[str]
    direction: str
    photos: int
    extracted: int
    reused: int
    srocc: float
    krocc: float
    plcc: float
    rmse: float
    settings: dict[str, Any]
    # The model that was corrected, if any, and its agreement with the same labels.
    base: str | None = None
    base_srocc: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class EvaluateSummary(Report):
    """The four figures are those of the first of `results`: medians, if there were splits."""

    srocc: float
    krocc: float
    plcc: float
    rmse: float
    photos: int
    splits: int
    # The direction of the labels that were tested on.
    direction: str
    results: list[dict[str, Any]]
    # For each test, 1 where the row's result is better than the column's, -1 where worse, else 0.
    significance: dict[str, list[list[int]]]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class ConsistencySummary(Report):
    """1 is best in each test."""

    model: str
    direction: str
    photos: int
    d_test: float
    l_test: float
    p_test: float | None
    l_test_by_distortion: dict[str, float]

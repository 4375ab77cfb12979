"""What an audit reports."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from photograde.stages.summary import Report


class Outcome(StrEnum):
    """What became of a rule. Only `FAILED` fails an audit."""

    PASSED = "passed"
    FAILED = "failed"
    TOO_FEW = "too_few"
    NO_HISTORY = "no_history"
    NOT_CHECKED = "not_checked"


@dataclass(frozen=True, kw_only=True)
class AuditSummary(Report):
    name: str
    # When the audit began, in ISO 8601 and UTC.
    time: str
    source: str
    store: str | None = None
    passed: bool = False
    complete: bool = False
    # 0 passed, 1 a rule failed, 2 a wrong source or store, 3 incomplete.
    exit_code: int = 3
    # Why the audit is not complete.
    error: str | None = None
    # Each has name, measure, scope, value, limit, outcome, detail, photos, folders and examples.
    rules: list[dict[str, Any]] = field(default_factory=list)
    model: str | None = None
    direction: str | None = None
    listed: int | None = None
    new: int | None = None
    extracted: int | None = None
    statuses: dict[str, int] = field(default_factory=dict)
    median: float | None = None
    new_median: float | None = None
    # "sent" or "failed", or None if there was nothing to post.
    webhook: str | None = None

    @property
    def verdict(self) -> str:
        return "passed" if self.passed else "failed" if self.complete else "incomplete"

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [rule for rule in self.rules if rule["outcome"] == Outcome.FAILED]

"""What an audit reports."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from photograde.stages.summaries import Report


class Outcome(StrEnum):
    """What became of a rule. Only `FAILED` fails an audit."""

    PASSED = "passed"
    FAILED = "failed"
    TOO_FEW = "too_few"
    NO_HISTORY = "no_history"
    NOT_CHECKED = "not_checked"


JUDGED = (Outcome.PASSED, Outcome.FAILED)


def verdict_of(complete: bool, outcomes: Iterable[str]) -> str:
    found = set(outcomes)
    if not complete:
        return "incomplete"
    if Outcome.FAILED in found:
        return "failed"
    return "passed" if Outcome.PASSED in found else "nothing judged"


def when(time: str) -> str:
    return f"{time[:16].replace('T', ' ')} UTC"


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
    # Each has name, measure, scope, value, limit, outcome, detail, photos, carried, waiting,
    # folders and examples.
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
    # How many rules passed or failed. With none, `passed` says only that nothing failed.
    judged: int = 0
    # The latest recorded audit that failed, which may be this one: its id, time and rules, and
    # as `photos` the file that lists the photos behind them.
    last_failure: dict[str, Any] | None = None
    dry_run: bool = False
    layouts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return verdict_of(self.complete, (rule["outcome"] for rule in self.rules))

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [rule for rule in self.rules if rule["outcome"] == Outcome.FAILED]

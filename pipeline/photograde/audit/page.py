"""An audit's page: its rules, the photos behind each failure, and trends."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from photograde.audit.decimals import Decimals
from photograde.audit.evidence import Culprits, relative_link
from photograde.audit.history import AuditRecord, History
from photograde.audit.summary import AuditSummary, Outcome, verdict_of, when
from photograde.filesystems.location import Location
from photograde.report.page import render

# The page has a place of its own for it.
_LIMIT = re.compile(r"; the limit is [-+.e\d]+(%| points more)?(?=;|$)")
_TONES = {"passed": "good", "failed": "bad", "incomplete": "warn", "nothing judged": "muted"}


@dataclass(frozen=True)
class Point:
    """`x` and `y` are percentages of the chart, from its top left."""

    x: float
    y: float
    label: str
    has_failed: bool


@dataclass(frozen=True)
class Chart:
    title: str
    points: list[Point]
    low: str
    high: str
    limit_y: float | None


@dataclass(frozen=True)
class Tick:
    x: float
    label: str


def audit_page(
    summary: AuditSummary, history: History | None, page: Location, evidence: dict[str, Culprits]
) -> str:
    """`page` is where it will be written, which its links start from."""
    records = [*reversed(history.records), history.record_of(summary)] if history else []
    decimals = Decimals.of(summary.median, summary.rules)
    earlier_list = (summary.last_failure or {}).get("photos")
    return render(
        "audit.html",
        summary=summary,
        evidence=evidence,
        last_failure_link=earlier_list and relative_link(earlier_list, page),
        audits=[(when(each.time), _verdict(each)) for each in records],
        charts=[chart for chart in _charts(summary, records, decimals) if chart],
        ticks=_ticks([each.time for each in records]),
        tones=_TONES,
        decimals=decimals,
        without_limit=partial(_LIMIT.sub, ""),
        when=when,
    )


def _across(index: int, count: int) -> float:
    return round(100 * (index + 0.5) / count, 2)


def _ticks(times: list[str]) -> list[Tick]:
    """The first, middle and last audit, with the time of day where dates would not part them."""
    count = len(times)
    chosen = sorted({0, count // 2 if count > 4 else 0, count - 1}) if times else []
    dates = [times[index][:10] for index in chosen]
    if len(set(dates)) < len(dates):
        return [Tick(_across(i, count), when(times[i]).removesuffix(" UTC")) for i in chosen]
    return [Tick(_across(i, count), date) for i, date in zip(chosen, dates, strict=True)]


def _verdict(record: AuditRecord) -> str:
    return verdict_of(record.complete, (rule.outcome for rule in record.rules))


def _charts(
    summary: AuditSummary, records: list[AuditRecord], decimals: Decimals
) -> list[Chart | None]:
    def same_model(record: AuditRecord) -> bool:
        return record.model_digest == records[-1].model_digest

    chart = partial(_chart, decimals, records)
    medians = [(each.new_median if same_model(each) else None, False) for each in records]
    charts = [
        chart("New photos", "count_new", [(each.new, False) for each in records]),
        chart("Median score of new photos", "score", medians),
    ]
    for rule in summary.rules:
        past = [
            next((old for old in record.rules if old.name == rule["name"]), None)
            if same_model(record) or rule["measure"] not in ("score_percentile", "share_worse_than")
            else None
            for record in records
        ]
        values = [
            (old.value, old.outcome == Outcome.FAILED) if old else (None, False) for old in past
        ]
        charts.append(chart(rule["name"], rule["measure"], values, rule["limit"]))
    return charts


def _chart(
    decimals: Decimals,
    records: list[AuditRecord],
    title: str,
    measure: str,
    values: Sequence[tuple[float | None, bool]],
    limit: float | None = None,
) -> Chart | None:
    known = [value for value, _ in values if value is not None]
    if not known:
        return None
    reach = [*known, *([] if limit is None else [limit]), *([] if "score" in measure else [0])]
    shown = partial(decimals.shown, measure)
    low, high = min(reach), max(reach)

    def height(value: float) -> float:
        return round(100 * (high - value) / (high - low), 1) if high > low else 50

    points = [
        Point(
            _across(index, len(records)),
            height(value),
            f"{when(record.time)}: {shown(value)}",
            has_failed,
        )
        for index, (record, (value, has_failed)) in enumerate(zip(records, values, strict=True))
        if value is not None
    ]
    limit_y = None if limit is None else height(limit)
    # A long label would squeeze the dates together.
    lowest, highest = (shown(each).replace(" points", " pt") for each in (low, high))
    return Chart(title, points, lowest, highest, limit_y)

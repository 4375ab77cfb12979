"""An audit's page: its rules, the photos behind each failure, and trends."""

from collections.abc import Sequence
from dataclasses import dataclass

from photograde.audit.history import History, Record
from photograde.audit.summary import AuditSummary, Outcome, verdict_of, when
from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.filesystems.names import from_stored, to_stored
from photograde.report.page import render
from photograde.report.thumbnails import thumbnails

_THUMBNAIL_SIDE = 320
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


def shown(measure: str, value: float | None) -> str:
    if value is None:
        return "\u2013"
    if measure == "drift":
        return f"{100 * value:+.1f} points"
    if measure.startswith("share_"):
        return f"{value:.1%}"
    return f"{value:,.0f}" if measure == "count_new" else f"{value:.4g}"


def example_thumbnails(summary: AuditSummary, run: Run, photos: Photos) -> dict[str, str]:
    paths = {to_stored(each["path"]) for rule in summary.failures for each in rule["examples"]}
    return thumbnails(run, photos, list(paths), _THUMBNAIL_SIDE) if paths else {}


def audit_page(summary: AuditSummary, history: History | None, made: dict[str, str]) -> str:
    """`made` holds the examples' thumbnails."""
    records = [*reversed(history.records), history.record_of(summary)] if history else []
    return render(
        "audit.html",
        summary=summary,
        thumbnails={from_stored(path): uri for path, uri in made.items()},
        audits=[(when(each.time), _verdict(each)) for each in records],
        charts=[chart for chart in _charts(summary, records) if chart],
        tones=_TONES,
        shown=shown,
        when=when,
    )


def _verdict(record: Record) -> str:
    return verdict_of(record.complete, (rule.outcome for rule in record.rules))


def _charts(summary: AuditSummary, records: list[Record]) -> list[Chart | None]:
    def same_model(record: Record) -> bool:
        return record.model_digest == records[-1].model_digest

    medians = [(each.new_median if same_model(each) else None, False) for each in records]
    charts = [
        _chart("New photos", "count_new", records, [(each.new, False) for each in records]),
        _chart("Median score of new photos", "score", records, medians),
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
        charts.append(_chart(rule["name"], rule["measure"], records, values, rule["limit"]))
    return charts


def _chart(
    title: str,
    measure: str,
    records: list[Record],
    values: Sequence[tuple[float | None, bool]],
    limit: float | None = None,
) -> Chart | None:
    known = [value for value, _ in values if value is not None]
    if not known:
        return None
    reach = [*known, *([] if limit is None else [limit]), *([] if "score" in measure else [0])]
    low, high = min(reach), max(reach)

    def height(value: float) -> float:
        return round(100 * (high - value) / (high - low), 1) if high > low else 50

    points = [
        Point(
            round(100 * (index + 0.5) / len(records), 2),
            height(value),
            f"{when(record.time)}: {shown(measure, value)}",
            has_failed,
        )
        for index, (record, (value, has_failed)) in enumerate(zip(records, values, strict=True))
        if value is not None
    ]
    limit_y = None if limit is None else height(limit)
    return Chart(title, points, shown(measure, low), shown(measure, high), limit_y)

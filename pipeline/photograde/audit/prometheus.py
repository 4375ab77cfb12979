"""An audit's result in Prometheus's text format, for node_exporter's textfile collector."""

from collections.abc import Iterator
from datetime import datetime

from photograde.audit.summary import AuditSummary, Outcome

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
_Samples = list[tuple[dict[str, str], float | None]]


def metrics(summary: AuditSummary) -> str:
    def each_rule(key: str) -> _Samples:
        return [({"rule": rule["name"]}, rule[key]) for rule in summary.rules]

    def with_outcome(*outcomes: Outcome) -> _Samples:
        return [({"rule": rule["name"]}, rule["outcome"] in outcomes) for rule in summary.rules]

    began = datetime.fromisoformat(summary.time).timestamp()
    failure = summary.last_failure
    failed_at = datetime.fromisoformat(failure["time"]).timestamp() if failure else None
    statuses: _Samples = [({"status": name}, n) for name, n in summary.statuses.items()]
    medians: _Samples = [({"scope": "all"}, summary.median), ({"scope": "new"}, summary.new_median)]
    is_rising = summary.direction == "higher_is_better" if summary.direction else None
    # node_exporter drops a gauge whose help differs between two files, so each text is fixed.
    gauges: list[tuple[str, str, _Samples]] = [
        ("passed", "1 if the audit finished and no rule failed.", [({}, summary.passed)]),
        ("complete", "1 if the audit finished.", [({}, summary.complete)]),
        ("exit_code", "The command's exit code.", [({}, summary.exit_code)]),
        ("timestamp_seconds", "When the audit began.", [({}, began)]),
        ("last_failure_timestamp_seconds", "When the last failed audit began.", [({}, failed_at)]),
        ("rules_judged", "How many rules passed or failed.", [({}, summary.judged)]),
        (
            "webhook_failed",
            "1 if a message was not delivered.",
            [({}, summary.webhook == "failed")],
        ),
        ("photos", "Photos in the source.", statuses),
        ("new_photos", "Photos new or changed since the last finished audit.", [({}, summary.new)]),
        ("median_score", "The median score.", medians),
        ("higher_is_better", "1 if a higher score is better, 0 if a lower.", [({}, is_rising)]),
        ("rule_failed", "1 if the rule failed.", with_outcome(Outcome.FAILED)),
        ("rule_judged", "1 if it passed or failed.", with_outcome(Outcome.FAILED, Outcome.PASSED)),
        ("rule_waiting", "Photos carried over to the next audit.", each_rule("waiting")),
        ("rule_value", "What the rule measured.", each_rule("value")),
        ("rule_limit", "The rule's limit.", each_rule("limit")),
    ]
    audit = {"audit": summary.name, "source": summary.source}
    return "".join(f"{line}\n" for gauge in gauges for line in _gauge(audit, *gauge))


def _gauge(audit: dict[str, str], name: str, meaning: str, samples: _Samples) -> Iterator[str]:
    known = [(labels, value) for labels, value in samples if value is not None]
    if known:
        yield f"# HELP photograde_audit_{name} {meaning}"
        yield f"# TYPE photograde_audit_{name} gauge"
    for labels, value in known:
        pairs = (f'{key}="{_label(text)}"' for key, text in (audit | labels).items())
        yield f"photograde_audit_{name}{{{','.join(pairs)}}} {float(value):.15g}"


def _label(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().translate(_ESCAPES)

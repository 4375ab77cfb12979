"""What a cut did, in counts and advice."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from photograde.curation.values import tally, uneven_losses
from photograde.curation.verdicts import REASONS
from photograde.engine.outages import IS_UNJUDGED_SQL, IS_UNREACHED_SQL
from photograde.engine.relations import Decided
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored
from photograde.matching.terms import DISPUTED, HELD_MORE, LEAKED
from photograde.options.calls import CurateOptions
from photograde.options.declaration import changed
from photograde.options.rules import Rules
from photograde.stages.decisions import Matched
from photograde.stages.score import histogram
from photograde.stages.score.table import TableColumns
from photograde.stages.shortfalls import Shortfall, short_of
from photograde.stages.summaries import ScoreSummary
from photograde.wording import agreeing

_SUGGESTED_SHARES = (0.05, 0.1, 0.25)
_CONFLICTS_NAMED = 20


@dataclass(frozen=True, kw_only=True)
class CurateSummary(ScoreSummary):
    kept: int
    # For each rule that dropped a photo, how many.
    removed: dict[str, int]
    # Of those kept, the `unsupported` and `too_large` files.
    unjudged: int = 0
    # Photos dropped for matching one in a held-out split.
    leaks: int = 0
    # Of those and of the `seen`, how many were better or held more than their match.
    fuller_dropped: int = 0
    # Kept copies whose labels disagree. Each of the first has a `path` and what it `differs_from`.
    label_conflicts: int = 0
    first_label_conflicts: list[dict[str, str]] = field(default_factory=list)
    # With no rule: [lowest score, highest score, photos] for each bin, and cuts worth trying.
    histogram: list[tuple[float, float, int]] = field(default_factory=list)
    suggestions: list[dict[str, Any]] = field(default_factory=list)
    copy: dict[str, Any] | None = None
    export: dict[str, Any] | None = None
    xmp: dict[str, Any] | None = None
    rejects: str | None = None
    # How many decisions were applied, and which were not.
    decisions: dict[str, Any] | None = None
    # For each `value` of the column that was asked for: `photos`, `kept` and the `median` score.
    by: list[dict[str, Any]] = field(default_factory=list)


def summarise(
    scored: ScoreSummary,
    decided: Decided,
    options: CurateOptions,
    decisions: Matched | None,
    uncompared: int,
    is_other_whole: bool,
) -> CurateSummary:
    counts = dict(
        decided.rows(f"SELECT split_part(reason, ':', 1), count(*) FROM {decided} GROUP BY ALL")
    )
    summary = CurateSummary(
        **short_of(scored, Shortfall.UNCOMPARED, uncompared).to_dict(),
        kept=counts.get(None, 0),
        removed={reason: counts[reason] for reason in REASONS if reason in counts},
        unjudged=decided.count(f"keep AND {IS_UNJUDGED_SQL}"),
        leaks=decided.count("reason = 'duplicate' AND contains(detail, ?)", LEAKED),
        fuller_dropped=decided.count("NOT keep AND contains(detail, ?)", HELD_MORE),
        label_conflicts=decided.count("keep AND contains(detail, ?)", DISPUTED),
        first_label_conflicts=_first_conflicts(decided),
        decisions=decisions.report if decisions else None,
    )
    if options.against is not None and not is_other_whole:
        other = Location.parse(options.against, options.storage_options).url
        note = f"Some photos of {other} were out of reach, and what matches them is kept."
        summary = short_of(replace(summary, advice=[*summary.advice, note]), Shortfall.AGAINST, 1)
    if not decisions and not changed(options, Rules):
        summary = replace(summary, histogram=histogram(decided, 10), suggestions=_suggest(scored))
    return replace(
        summary, advice=[*summary.advice, *_advice(decided, decisions, summary.unjudged)]
    )


def _first_conflicts(decided: Decided) -> list[dict[str, str]]:
    query = f"""
        SELECT path, split_part(detail, $1, 2) AS rival FROM {decided}
        WHERE keep AND contains(detail, $1) ORDER BY least(path, rival), path LIMIT $2
    """
    return [
        {"path": from_stored(path), "differs_from": from_stored(rival)}
        for path, rival in decided.rows(query, DISPUTED, _CONFLICTS_NAMED)
    ]


def with_breakdown(
    summary: CurateSummary,
    decided: Decided,
    table: TableColumns,
    options: CurateOptions,
    advice: list[str],
) -> CurateSummary:
    by = [] if options.by is None else tally(decided, table.with_verdicts, options.by)
    uneven = uneven_losses(decided, table, options)
    return replace(summary, by=by, advice=[*summary.advice, *advice, *uneven])


def _advice(decided: Decided, decisions: Matched | None, unjudged: int) -> Iterator[str]:
    if decisions:
        yield from decisions.advice
        rejected = f"path IN (SELECT path FROM {decisions.overruled} WHERE NOT keep)"
        if spared := decided.count(f"keep AND {rejected}"):
            yield (
                f"{spared:,} that you rejected {agreeing(spared, 'stays', 'stay')}, as a link "
                "to a photo that is kept, or its container. Reject the photo itself."
            )
    if unseen := decided.count(f"keep AND {IS_UNREACHED_SQL}"):
        them = agreeing(unseen, "it. It is", "them. They are")
        yield f"{unseen:,} could not be reached, so no rule judged {them} kept."
    if unjudged:
        yield (
            f"{unjudged:,} could not be judged, and {agreeing(unjudged, 'is', 'are')} kept. "
            "--drop-unjudged drops such files."
        )


def _suggest(scored: ScoreSummary) -> list[dict[str, Any]]:
    readable = scored.statuses.get("ok", 0)
    cuts = {
        f"--drop-worst {share:.0%}": int(share * readable + 1e-9) for share in _SUGGESTED_SHARES
    }
    cuts |= {f"--drop-flag {flag}": count for flag, count in scored.flags.items()}
    return [{"option": option, "removes": count} for option, count in cuts.items() if count]

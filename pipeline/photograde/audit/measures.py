"""Checks a rule against an audit's photos."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyRelation

from photograde.audit.backlog import Backlog
from photograde.audit.decimals import score_decimals
from photograde.audit.drift import largest_shift
from photograde.audit.rules import (
    CountNew,
    Drift,
    Rule,
    ScorePercentile,
    ShareFlagged,
    ShareRule,
    ShareUnreadable,
    ShareWorseThan,
    limit_of,
)
from photograde.audit.snapshot import Snapshot
from photograde.audit.summary import Outcome
from photograde.engine.relations import Duplicates, Scored
from photograde.engine.run import Run
from photograde.filesystems.names import from_stored
from photograde.matching import find_duplicates
from photograde.stages.score import worst_first
from photograde.store.catalog import literal
from photograde.store.relation import Relation
from photograde.wording import agreeing, counted

_EXAMPLES = 12
_FOLDERS_SHOWN = 20
# Drift compares samples of at most this many photos a side, which is plenty for its test.
_DRIFT_SAMPLE = 20_000
_DRIFT_SAMPLE_PER_FOLDER = 2_000
_ORDER = (Outcome.FAILED, Outcome.PASSED, Outcome.NO_HISTORY, Outcome.TOO_FEW)


@dataclass(frozen=True)
class Finding:
    """How one folder, or the whole source, did."""

    folder: str
    photos: int
    outcome: Outcome
    detail: str
    value: float | None = None
    # Ranks the folders: the higher, the worse.
    badness: float = 0
    # The limit that applies, if the rule has two.
    limit: float | None = None


def unchecked(rule: Rule) -> dict[str, Any]:
    return {
        "name": rule.name,
        "measure": rule.measure,
        "scope": rule.scope,
        "value": None,
        "limit": limit_of(rule),
        "outcome": Outcome.NOT_CHECKED.value,
        "detail": "not checked, since the audit is incomplete",
        "photos": 0,
        "carried": 0,
        "waiting": 0,
        "folders": [],
        "examples": [],
    }


class Checker:
    def __init__(
        self, run: Run, scored: Scored, snapshot: Snapshot, higher_is_better: bool, backlog: Backlog
    ) -> None:
        self._run, self._scored = run, scored
        self._audited, self._departed, _ = snapshot
        self._backlog = backlog
        self._db = run.catalog.db
        query = f"SELECT '' AS rule, path, status, score, flags FROM {self._audited} LIMIT 0"
        self._blamed = Relation.create(self._db, query)
        [(median,)] = self._audited.rows(f"SELECT median(score) FROM {self._audited}")
        self._score_format = f"z.{score_decimals(median)}f"
        self._sign = 1 if higher_is_better else -1
        self._worst_first = worst_first(higher_is_better)
        # For the rule in hand only: what is new differs from one to the next.
        self._duplicates: Duplicates | None = None

    def check(self, rule: Rule) -> dict[str, Any]:
        """The rule's result. The photos behind a failure join `blamed`, and drift's are held."""
        carried, self._duplicates = self._backlog.take(rule), None
        findings = sorted(
            self._findings(rule), key=lambda f: (_ORDER.index(f.outcome), -f.badness, f.folder)
        )
        worst = findings[0] if findings else _too_few(rule, "", 0)
        failed = [each for each in findings if each.outcome is Outcome.FAILED]
        result: dict[str, Any] = unchecked(rule) | {
            "value": worst.value,
            "outcome": worst.outcome.value,
            "detail": _per_folder(findings) if rule.folder_depth and findings else worst.detail,
            "photos": sum(each.photos for each in findings),
        }
        too_few = [each for each in findings if each.outcome is Outcome.TOO_FEW]
        waiting = self._backlog.keep(rule, self._within(rule, too_few)) if too_few else 0
        result |= {"carried": carried, "waiting": waiting}
        if waiting:
            result["detail"] += f"; {waiting:,} carried over to the next audit"
        elif carried:
            result["detail"] += (
                f"; {counted(carried, 'was', 'were')} carried over from earlier audits"
            )
        if worst.limit is not None:
            result["limit"] = worst.limit
        if not failed:
            return result
        behind = self._within(rule, failed)
        if isinstance(rule, Drift):
            self._db.execute(f"UPDATE {self._audited} SET held = true WHERE {behind}")
        if rule.folder_depth:
            result["folders"] = [
                {"folder": _shown(each.folder), "value": each.value, "detail": each.detail}
                for each in failed[:_FOLDERS_SHOWN]
            ]
        self._db.execute(f"""
            INSERT INTO {self._blamed} SELECT {literal(rule.name)}, path, status, score, flags
            FROM {self._audited} WHERE {behind} AND {self._counted(rule)}
        """)
        rows = self._audited.rows(f"""
            SELECT path, status, score, flags FROM {self._blamed} WHERE rule = {literal(rule.name)}
            ORDER BY {self._worst_first} LIMIT {_EXAMPLES}
        """)
        result["examples"] = [
            {"path": from_stored(path), "status": status, "score": score, "flags": flags}
            for path, status, score, flags in rows
        ]
        return result

    def blamed(self) -> DuckDBPyRelation:
        """Every photo behind each failure so far, worst first."""
        return self._db.sql(f"FROM {self._blamed} ORDER BY rule, {self._worst_first}")

    def _within(self, rule: Rule, findings: list[Finding]) -> str:
        """The photos of these findings, as SQL."""
        chosen = Relation.create(self._db, pa.table({"folder": [each.folder for each in findings]}))
        return f"{_scope(rule)} AND {_folder(rule)} IN (FROM {chosen})"

    def _findings(self, rule: Rule) -> Iterator[Finding]:
        if isinstance(rule, Drift):
            return self._drift(rule)
        if isinstance(rule, CountNew):
            return self._count(rule)
        return self._percentile(rule) if isinstance(rule, ScorePercentile) else self._share(rule)

    def _counted(self, rule: Rule) -> str:
        """Which photos count against a rule, as SQL."""
        if isinstance(rule, ShareFlagged):
            return f"list_contains(string_split(flags, ','), {literal(rule.flag)})"
        if isinstance(rule, ShareWorseThan | ScorePercentile):
            cut = rule.score if isinstance(rule, ShareWorseThan) else rule.no_worse_than
            return f"score {'<' if self._sign > 0 else '>'} {literal(cut)}::DOUBLE"
        if isinstance(rule, ShareUnreadable):
            return "status <> 'ok'"
        if isinstance(rule, CountNew | Drift):
            return "true"
        if self._duplicates is None:
            # A group's original is a photo from before if there is one.
            is_new = f"id_0 IN (SELECT id_0 FROM {self._audited} WHERE is_new)"
            self._duplicates = find_duplicates(self._run, self._scored, is_late=is_new)
        return f"id_0 IN (SELECT id_0 FROM {self._duplicates} WHERE id_0 <> copy_group)"

    def _grouped(self, rule: Rule, aggregate: str) -> list[tuple[Any, ...]]:
        return self._audited.rows(f"""
            SELECT {_folder(rule)}, count(*), {aggregate} FROM {self._audited}
            WHERE {_scope(rule)} GROUP BY 1
        """)

    def _share(self, rule: ShareRule) -> Iterator[Finding]:
        one = None
        if isinstance(rule, ShareFlagged):
            what = f"flagged {rule.flag}"
        elif isinstance(rule, ShareWorseThan):
            what = f"worse than {rule.score:g}"
        elif isinstance(rule, ShareUnreadable):
            what = "unreadable"
        else:
            one, what = "a copy of another", "copies of others"
        for folder, photos, hits in self._grouped(rule, f"count(*) FILTER ({self._counted(rule)})"):
            if photos < rule.min_photos:
                yield _too_few(rule, folder, photos)
                continue
            share = hits / photos
            verdict = agreeing(hits, f"is {one or what}", f"are {what}")
            detail = (
                f"{hits:,} of {_photos(rule, photos)} ({share:.1%}) {verdict}; "
                f"the limit is {100 * rule.max:g}%"
            )
            yield Finding(folder, photos, _fails(share > rule.max), detail, round(share, 6), share)

    def _percentile(self, rule: ScorePercentile) -> Iterator[Finding]:
        quantile = f"quantile_cont({self._sign} * score, {rule.percentile / 100}::DOUBLE)"
        for folder, photos, goodness in self._grouped(rule, quantile):
            if photos < rule.min_photos:
                yield _too_few(rule, folder, photos)
                continue
            score = self._sign * goodness
            detail = (
                f"the worst {rule.percentile:g}% of {_photos(rule, photos)} score "
                f"{score:{self._score_format}} or worse; the limit is {rule.no_worse_than:g}"
            )
            outcome = _fails(goodness < self._sign * rule.no_worse_than)
            yield Finding(folder, photos, outcome, detail, round(score, 6), -goodness)

    def _count(self, rule: CountNew) -> Iterator[Finding]:
        # Every folder counts, so that a camera that has gone silent is found.
        counts = f"SELECT {_folder(rule)}, count(*) FILTER (is_new) FROM {self._audited} GROUP BY 1"
        bounds = {"at least": rule.min, "at most": rule.max}
        wanted = " and ".join(f"{word} {n:,}" for word, n in bounds.items() if n is not None)
        for folder, count in self._audited.rows(counts):
            under = -np.inf if rule.min is None else rule.min - count
            over = -np.inf if rule.max is None else count - rule.max
            badness, limit = max(under, over), rule.min if under > 0 else None
            detail = f"{_photos(rule, count)}; there should be {wanted}"
            yield Finding(folder, count, _fails(badness > 0), detail, count, badness, limit)

    def _drift(self, rule: Drift) -> Iterator[Finding]:
        since = "true" if rule.since is None else f"first_seen >= {literal(rule.since)}::DATE"
        size = _DRIFT_SAMPLE_PER_FOLDER if rule.folder_depth else _DRIFT_SAMPLE
        # The order of the digests is as good as random, and the same every time.
        query = f"""
            SELECT {_folder(rule)} AS part, is_new, trained, {self._sign} * score AS goodness
            FROM (
                SELECT digest, folder, score, is_new, trained FROM {self._audited}
                WHERE status = 'ok' AND (is_new OR (NOT held AND {since}))
                UNION ALL SELECT digest, folder, score, false, trained FROM {self._departed}
                WHERE {since}
            ) QUALIFY row_number() OVER (PARTITION BY part, is_new ORDER BY digest) <= {size}
        """
        totals = {folder: photos for folder, photos, _ in self._grouped(rule, "NULL")}
        with Relation.create(self._db, query) as sample:
            sides = self._db.sql(f"""
                SELECT part, list(goodness) FILTER (NOT is_new) AS old,
                    list(goodness) FILTER (NOT is_new AND NOT trained) AS unseen,
                    list(goodness) FILTER (is_new)
                FROM {sample} WHERE part IN (SELECT part FROM {sample} WHERE is_new) GROUP BY part
            """).to_arrow_table()
        testable = {}
        for part, old, unseen, new in zip(*sides.columns, strict=True):
            folder, known = part.as_py(), len(unseen) if unseen.is_valid else 0
            trained = (len(old) if old.is_valid else 0) - known
            if known < rule.min_photos:
                detail = (
                    f"no history to compare with yet: {counted(known, 'earlier photo')}, "
                    f"and the rule needs {rule.min_photos:,}"
                )
                if trained:
                    detail += f"; the model was trained on {trained:,} more, which cannot count"
                yield Finding(folder, totals[folder], Outcome.NO_HISTORY, detail)
            elif totals[folder] < rule.min_photos:
                yield _too_few(rule, folder, totals[folder])
            else:
                testable[folder] = [each.values.to_numpy() for each in (old, unseen, new)]
        for folder, (*histories, new) in testable.items():
            # A model scores its training photos too well. But they are often the worst, as those
            # are reviewed first, so history reads too well without them too. Drift shows in both.
            shifts = (
                largest_shift(
                    old, new, tests=len(testable), excess=rule.max, significance=rule.significance
                )
                for old in histories
            )
            shift = min(shifts, key=lambda each: (each.is_alarm, each.excess))
            chance = "" if shift.p_value < rule.significance else ", which may be chance"
            detail = (
                f"{shift.share_now:.1%} of {_photos(rule, totals[folder])} are worse than "
                f"{self._sign * shift.cut:{self._score_format}}, "
                f"against {shift.share_before:.1%} before "
                f"(p = {shift.p_value:.2g}{chance}); the limit is {100 * rule.max:g} points more"
            )
            value = round(shift.excess, 6)
            yield Finding(folder, totals[folder], _fails(shift.is_alarm), detail, value, value)


def _scope(rule: Rule) -> str:
    readable = "true" if isinstance(rule, ShareUnreadable | CountNew) else "status = 'ok'"
    return f"{readable} AND is_new" if rule.scope == "new" else readable


def _folder(rule: Rule) -> str:
    if not rule.folder_depth:
        return "''"
    return f"array_to_string(string_split(folder, '/')[1:{rule.folder_depth}], '/')"


def _shown(folder: str) -> str:
    return from_stored(folder) or "."


def _fails(has_failed: bool) -> Outcome:
    return Outcome.FAILED if has_failed else Outcome.PASSED


def _photos(rule: Rule, count: int) -> str:
    return counted(count, "new photo" if rule.scope == "new" else "photo")


def _too_few(rule: Rule, folder: str, photos: int) -> Finding:
    needed = "" if isinstance(rule, CountNew) else f", and the rule needs {rule.min_photos:,}"
    detail = f"too few to judge: {_photos(rule, photos)}{needed}"
    return Finding(folder, photos, Outcome.TOO_FEW, detail, badness=photos)


def _per_folder(findings: list[Finding]) -> str:
    """`findings` has the worst first."""
    outcomes = [each.outcome for each in findings]
    failed = outcomes.count(Outcome.FAILED)
    judged = failed + outcomes.count(Outcome.PASSED)
    tally = f"{failed:,} of {counted(judged, 'folder')} failed"
    words = tally if judged else "no folder could be judged"
    if 0 < judged < len(findings):
        words += f", and {len(findings) - judged:,} more could not be judged"
    return f"{words}. In {_shown(findings[0].folder)}: {findings[0].detail}"

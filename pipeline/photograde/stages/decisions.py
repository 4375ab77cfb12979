"""Finds the photos that a person's decisions are about, and says which decisions still hold."""

from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from photograde.engine.outages import IS_GONE_SQL
from photograde.engine.relations import Overruled, Photos
from photograde.engine.run import Run
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored, to_stored
from photograde.store.relation import Relation
from photograde.tables.decision_file import Decision, DecisionFile, without_repeats
from photograde.tables.spelling import Speller
from photograde.wording import counted

_NAMED = 100
_NOT_APPLIED = {
    "changed": "the photo has changed since",
    "missing": "the photo is not among those listed",
    "unchecked": "the photo was not read, so its sha256 could not be checked",
}
_SCHEMA = pa.schema(
    {"row": pa.int64(), "path": pa.string(), "keep": pa.bool_(), "sha256": pa.binary()}
)


class Matched(NamedTuple):
    overruled: Overruled
    # For the summary.
    report: dict[str, Any]
    advice: list[str]


def match_decisions(run: Run, photos: Photos, given: DecisionFile) -> Matched:
    db = run.catalog.db
    decisions = _load(run, given.decisions)
    unlisted = f"SELECT row FROM {decisions} ANTI JOIN {photos} USING (path)"
    if rows := {row for (row,) in photos.rows(unlisted)}:
        decisions = _load(run, _respelt(given, rows, photos))
    # Of several decisions on one path, the one on today's photo is the one that counts.
    query = f"""
        SELECT row, path, keep,
            CASE
                WHEN photo.status IS NULL THEN 'missing'
                WHEN decisions.sha256 IS NULL OR decisions.sha256 = photo.sha256
                    THEN if(keep, 'kept', 'rejected')
                WHEN photo.sha256 IS NULL THEN 'unchecked'
                ELSE 'changed'
            END AS outcome
        FROM {decisions} AS decisions LEFT JOIN (
            SELECT path, status, sha256 FROM {photos} WHERE ({IS_GONE_SQL}) IS NOT TRUE
        ) AS photo USING (path)
        QUALIFY row_number() OVER (
            PARTITION BY path ORDER BY outcome IN ('kept', 'rejected') DESC, row
        ) = 1
    """
    outcomes = Relation.create(db, query)
    holds = "outcome IN ('kept', 'rejected')"
    overruled = Overruled.create(db, f"SELECT path, keep FROM {outcomes} WHERE {holds}")
    counts = dict.fromkeys(("kept", "rejected", *_NOT_APPLIED), 0)
    counts |= dict(photos.rows(f"SELECT outcome, count(*) FROM {outcomes} GROUP BY ALL"))
    first = photos.rows(f"""
        SELECT row, path, keep, outcome FROM {outcomes} WHERE NOT {holds}
        QUALIFY row_number() OVER (PARTITION BY outcome ORDER BY row) <= {_NAMED} ORDER BY row
    """)
    not_applied = [
        {"row": row, "path": from_stored(path), "decision": "keep" if keep else "reject"}
        | {"problem": outcome}
        for row, path, keep, outcome in first
    ]
    advice = [
        f"{counted(counts[problem], 'decision was', 'decisions were')} not applied: {why}. "
        f"See {next(each['path'] for each in not_applied if each['problem'] == problem)!r}."
        for problem, why in _NOT_APPLIED.items()
        if counts[problem]
    ]
    return Matched(
        overruled, {"file": given.file.url, **counts, "not_applied": not_applied}, advice
    )


def _load(run: Run, decisions: list[Decision]) -> Relation:
    columns = {
        name: [to_stored(each.path) if name == "path" else each[index] for each in decisions]
        for index, name in enumerate(Decision._fields)
    }
    return Relation.create(run.catalog.db, pa.table(columns, _SCHEMA))


def _respelt(given: DecisionFile, unlisted: set[int], photos: Photos) -> list[Decision]:
    """A spreadsheet may have changed a path's code page, slashes, padding or accents."""
    speller = _ListedSpeller(given.file, photos)
    speller.learn([(each.row, each.path) for each in given.decisions if each.row in unlisted])

    def respelt(decision: Decision) -> Decision:
        # Our own CSV puts "./" before a name that starts like a formula.
        for path in (decision.path, decision.path.strip().removeprefix("./").removeprefix(".\\")):
            if speller.exists(spelling := speller.spell(path)):
                return decision._replace(path=spelling)
        return decision

    spelt = (respelt(each) if each.row in unlisted else each for each in given.decisions)
    return without_repeats(given.file, sorted(spelt), given.later_wins)


class _ListedSpeller(Speller):
    """Asks the listing, so that it costs no request and knows the photos inside containers."""

    def __init__(self, file: Location, photos: Photos) -> None:
        super().__init__(file, [])
        self._photos = photos

    @cached_property
    def _paths(self) -> set[str]:
        batches = self._photos.db.sql(f"SELECT path FROM {self._photos}").to_arrow_reader()
        return {path for batch in batches for path in batch["path"].to_pylist()}

    def exists(self, path: str) -> bool:
        return to_stored(path) in self._paths

"""The rules of a cut, as SQL over the scored photos."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from photograde.curation.duplicates import find_duplicates
from photograde.curation.duplicates.corpus import Corpus
from photograde.curation.duplicates.leaks import find_seen
from photograde.curation.duplicates.levels import Level
from photograde.curation.duplicates.reasons import explanations
from photograde.engine.outages import IS_UNJUDGED_SQL, IS_UNREACHED_SQL
from photograde.engine.relations import Decided, Overruled, Photos, Results
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.features.view import split_names
from photograde.models.flags.thresholds import known_flag
from photograde.stages.score import FOLDER_SQL, Scoring, worst_first
from photograde.store.catalog import literal

# In the order in which they apply. A photo's reason is the first that drops it.
REASONS = (
    "decision",
    "unreadable",
    "min_side",
    "flag",
    "where",
    "worse_than",
    "drop_worst",
    "seen",
    "duplicate",
    "keep_best",
)


@dataclass(frozen=True)
class Rules:
    drop_worst: float | None = None
    keep_best: float | None = None
    per_folder: bool = False
    worse_than: float | None = None
    drop_flag: str | Sequence[str] = ()
    min_side: int | None = None
    dedupe: bool = False
    where: str | None = None
    level: Level = Level.COPIES
    # The other source's name, if there is one.
    against: str | None = None
    drop_unjudged: bool = False

    def __post_init__(self) -> None:
        for name in self.flags:
            known_flag(name)
        if (self.min_side or 0) < 0:
            raise PhotogradeError("--min-side is negative. Give 0 or more.")
        if self.worse_than is not None and not math.isfinite(self.worse_than):
            raise PhotogradeError(f"--worse-than is {self.worse_than}. Give a score.")
        if self.per_folder and self.keep_best is None and self.drop_worst is None:
            raise PhotogradeError("--per-folder needs --keep-best or --drop-worst.")

    @property
    def flags(self) -> list[str]:
        return split_names(self.drop_flag)

    @property
    def is_empty(self) -> bool:
        return not self.flags and self == Rules(drop_flag=self.drop_flag)


def apply_rules(
    run: Run,
    scoring: Scoring,
    rules: Rules,
    higher_is_better: bool,
    other: Corpus | None,
    overruled: Overruled | None = None,
) -> tuple[Decided, int]:
    """Also gives how many look-alikes could not be compared. Equal scores are ordered by path."""
    db, scored, results = run.catalog.db, scoring.scored, scoring.results
    people = overruled or Overruled.create(db, "SELECT '' AS path, true AS keep LIMIT 0")
    worst = worst_first(higher_is_better)
    part = "PARTITION BY folder" if rules.per_folder else ""
    flags = "".join(
        f" WHEN list_contains(string_split(flags, ','), '{flag}') THEN 'flag: {flag}'"
        for flag in rules.flags
    )
    worse = "<" if higher_is_better else ">"
    share = rules.drop_worst or 0
    # The nudge keeps 10 % of 30 from rounding down to 2.
    count = (
        int(share) if share >= 1 else f"floor({share!r}::DOUBLE * count(*) OVER ({part}) + 1e-9)"
    )
    matching = f"(FROM {results})" if rules.where is None else _matching(results, rules.where)
    db.execute(f"""
        CREATE TABLE judged AS
        SELECT id_0, folder, row_number() OVER (ORDER BY {worst}) AS rank,
            CASE
                WHEN path IN (SELECT path FROM {people} WHERE NOT keep) THEN 'decision'
                WHEN least(width, height) < {int(rules.min_side or 0)} THEN 'min_side' {flags}
                WHEN {rules.where is not None} AND path NOT IN (SELECT path FROM {matching})
                    THEN 'where'
                WHEN score {worse} {_number(rules.worse_than)} THEN 'worse_than'
                WHEN row_number() OVER ({part} ORDER BY {worst}) <= {count} THEN 'drop_worst'
            END AS reason,
            NULL::BIGINT AS original, NULL::VARCHAR AS explanation, NULL::VARCHAR AS match,
            NULL::VARCHAR AS seen_as
        FROM (SELECT *, hash({FOLDER_SQL}) AS folder FROM {scored} WHERE status = 'ok')
    """)
    uncompared = 0
    left = "id_0 IN (SELECT id_0 FROM judged WHERE reason IS NULL)"
    if other is not None:
        seen, uncompared = find_seen(run, scored, left, other, rules.level)
        db.execute(f"""
            UPDATE judged SET reason = 'seen', seen_as = found.seen_as, match = found.match
            FROM {seen} AS found WHERE judged.id_0 = found.id_0
        """)
    if rules.dedupe:
        # Among what is left, so that the photo that a copy gives way to is one that stays.
        duplicates, more = find_duplicates(run, scored, left, level=rules.level)
        uncompared += more
        db.execute(f"""
            UPDATE judged SET reason = 'duplicate', original = copy_group, match = found.match
            FROM {duplicates} AS found WHERE judged.id_0 = found.id_0 AND judged.id_0 <> copy_group;
            UPDATE judged SET explanation = found.explanation FROM {explanations(duplicates)} found
            WHERE judged.id_0 = found.id_0
        """)
    if rules.keep_best is not None:
        # A share is of every readable photo, as for `drop_worst`, and is rounded up.
        most = f"{rules.keep_best!r}::DOUBLE"
        if rules.keep_best < 1:
            most = f"ceil({most} * count(*) OVER ({part}) - 1e-9)"
        db.execute(f"""
            UPDATE judged SET reason = 'keep_best' WHERE id_0 IN (
                SELECT id_0 FROM (SELECT *, {most} AS most FROM judged) WHERE reason IS NULL
                QUALIFY row_number() OVER ({part} ORDER BY rank DESC) > most
            )
        """)
    # A person's keep comes last, so that it never costs another photo its place.
    db.execute(f"""
        DELETE FROM judged WHERE reason IS NOT NULL AND id_0 IN (
            SELECT id_0 FROM {Photos(db)} SEMI JOIN (FROM {people} WHERE keep) USING (path)
        )
    """)
    spared = f"{IS_UNREACHED_SQL} OR ({IS_UNJUDGED_SQL} AND {not rules.drop_unjudged})"
    query = f"""
        SELECT scored.* REPLACE (nullif(concat_ws('; ', scored.detail, explanation), '') AS detail),
            coalesce(person.keep, NOT is_unreadable AND reason IS NULL) AS keep,
            CASE
                WHEN person.keep THEN NULL
                WHEN NOT person.keep THEN 'decision'
                WHEN is_unreadable THEN 'unreadable'
                ELSE reason
            END AS reason,
            coalesce(best.path, seen_as) AS duplicate_of, judged.match
        FROM (SELECT *, status <> 'ok' AND NOT ({spared}) AS is_unreadable FROM {scored})
        AS scored LEFT JOIN judged USING (id_0)
        LEFT JOIN {people} AS person ON person.path = scored.path
        LEFT JOIN {Photos(db)} AS best ON best.id_0 = original
    """
    return Decided.create(db, query), uncompared


def _number(value: float | None) -> str:
    return "NULL" if value is None else f"{literal(float(value))}::DOUBLE"


def _matching(results: Results, expression: str) -> str:
    """The rows for which a user's expression holds. It may read the columns and nothing else."""
    db, columns = results.db, results.columns
    try:
        condition = duckdb.SQLExpression(expression)
        query = f"SELECT {condition}"
        [(tree,)] = db.execute("SELECT json_serialize_sql(?)", [query]).fetchall()
        if '"class":"SUBQUERY"' in tree:
            raise duckdb.InvalidInputException("it holds a query")
        if str(db.view(str(results)).select(condition).types[0]) != "BOOLEAN":
            raise duckdb.InvalidInputException("it is not true or false")
        db.view(str(results)).filter(condition).select("path").create("matching")
    except duckdb.Error as error:
        raise PhotogradeError(
            f'--where cannot be used: {str(error).splitlines()[0]}\nWrite it like "width >= 800 '
            f"and path not like 'old/%'\", with text in single quotes, over: {', '.join(columns)}. "
            "--columns adds those of a list or a Parquet file."
        ) from None
    return "matching"

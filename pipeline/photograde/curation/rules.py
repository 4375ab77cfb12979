"""The rules of a cut, as a user gives them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from photograde.engine.relations import (
    Results,
)
from photograde.errors import PhotogradeError
from photograde.features.view import split_names
from photograde.matching import Level
from photograde.models.flags.thresholds import known_flag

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


def matching(results: Results, expression: str) -> str:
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

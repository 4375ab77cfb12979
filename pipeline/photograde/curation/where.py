"""Applies a user's own condition."""

import duckdb

from photograde.errors import PhotogradeError
from photograde.stages.score import Scoring
from photograde.store.relation import Relation


def matching(scoring: Scoring, expression: str) -> Relation:
    """The rows for which a user's expression holds. It may read the columns and nothing else."""
    db = scoring.results.db
    rows = db.view(scoring.results.name).set_alias("results")
    try:
        condition = duckdb.SQLExpression(expression)
        query = f"SELECT {condition}"
        [(tree,)] = db.execute("SELECT json_serialize_sql(?)", [query]).fetchall()
        if '"class":"SUBQUERY"' in tree:
            raise duckdb.InvalidInputException("it holds a query")
        if str(rows.select(condition).types[0]) != "BOOLEAN":
            raise duckdb.InvalidInputException("it is not true or false")
        return Relation.create(db, rows.filter(condition).select("path"))
    except duckdb.Error as error:
        raise PhotogradeError(
            f'--where cannot be used: {str(error).splitlines()[0]}\nWrite it like "width >= 800 '
            f"and path not like 'old/%'\", with text in single quotes, over: {scoring.columns}. "
            "--columns adds those of a list or a Parquet file."
        ) from None

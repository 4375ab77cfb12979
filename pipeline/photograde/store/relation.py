"""A handle for a DuckDB table or view, which is the only way to name it."""

import itertools
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

_NUMBERS = itertools.count()


@dataclass(frozen=True)
class Relation:
    """In an f-string it is its name, which no other has. A `with` block drops it at its end.

    One that passes between modules gets a subclass, which says what its rows are.
    """

    db: DuckDBPyConnection
    name: str
    # It may have more, where its class says so.
    COLUMNS: ClassVar[tuple[str, ...]] = ()
    KIND: ClassVar[str] = "TABLE"

    @classmethod
    def create(cls, db: DuckDBPyConnection, rows: str | DuckDBPyRelation | pa.Table) -> Self:
        """From a query, or as a copy of other rows."""
        made = cls(db, f"{cls.__name__.lower()}_{next(_NUMBERS)}")
        if isinstance(rows, str):
            db.execute(f"CREATE {cls.KIND} {made} AS {rows}")
        else:
            (rows if isinstance(rows, DuckDBPyRelation) else db.from_arrow(rows)).create(made.name)
        if missing := set(cls.COLUMNS).difference(made.columns):
            raise TypeError(f"The query for {made} lacks the columns {sorted(missing)}.")
        return made

    def __str__(self) -> str:
        return self.name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        # After an error the connection may be of no use, and it is about to close.
        if error is None:
            self.db.execute(f"DROP {self.KIND} {self}")

    @property
    def columns(self) -> list[str]:
        return self.db.sql(f"FROM {self}").columns

    def rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self.db.execute(query, parameters).fetchall()

    def count(self, condition: str = "true", *parameters: object) -> int:
        return int(self.rows(f"SELECT count(*) FROM {self} WHERE {condition}", *parameters)[0][0])

"""Which columns a user's table has, and in what order."""

from dataclasses import dataclass, replace
from typing import Self

from photograde.engine.relations import Carried
from photograde.measuring.entry import COLUMNS
from photograde.stages.score.column_names import free_names
from photograde.store.catalog import identifier


@dataclass(frozen=True)
class TableColumns:
    """Programs rely on the names and places of `fixed` and `carried`, so `added` come last."""

    fixed: tuple[str, ...]
    carried: Carried | None = None
    # One that has the name of a carried column gives way to it, and takes a prefix.
    added: tuple[str, ...] = ()

    def with_fixed(self, *names: str, before: str | None = None) -> Self:
        place = self.fixed.index(before) if before else len(self.fixed)
        return replace(self, fixed=(*self.fixed[:place], *names, *self.fixed[place:]))

    @property
    def with_verdicts(self) -> Self:
        verdict = self.with_fixed("keep", "reason", "duplicate_of", before="direction")
        return verdict.with_fixed("match")

    @property
    def _own(self) -> list[str]:
        return [name for name in self.carried.columns if name != "path"] if self.carried else []

    @property
    def added_as(self) -> dict[str, str]:
        return free_names(self.added, (*self.fixed, *self._own), "photograde_")

    @property
    def expressions(self) -> dict[str, str]:
        """By name, what gives each column in `select`."""
        return (
            {name: f"photo.{identifier(name)}" for name in self.fixed}
            | {name: f"own.{identifier(name)}" for name in self._own}
            | {new: f"photo.{identifier(old)}" for old, new in self.added_as.items()}
        )

    def select(self, columns: str, rows: object) -> str:
        join = f"LEFT JOIN {self.carried} AS own USING (path)" if self.carried else ""
        return f"SELECT {columns} FROM {rows} AS photo {join}"

    def query(self, rows: object) -> str:
        """The table, from any relation that has the fixed and added columns."""
        columns = (f"{sql} AS {identifier(name)}" for name, sql in self.expressions.items())
        return self.select(", ".join(columns), rows)

    def __str__(self) -> str:
        """For a user who has not found the right one. The manual explains the fixed ones."""
        added = (
            f"{new} ({COLUMNS[old].meaning})" if old in COLUMNS else new
            for old, new in self.added_as.items()
        )
        return ", ".join([*self.fixed, *self._own, *added])

"""How alike two photos must be to match."""

from enum import StrEnum

from photograde.errors import PhotogradeError


class Level(StrEnum):
    """Each includes those before it."""

    COPIES = "copies"
    EDITS = "edits"
    SHOTS = "shots"

    @classmethod
    def named(cls, name: str | None) -> "Level":
        try:
            return cls(cls.COPIES if name is None else str(name).strip().lower())
        except ValueError:
            raise PhotogradeError(f"--match is {name!r}. Give one of: {', '.join(cls)}.") from None

    @property
    def included(self) -> list["Level"]:
        return list(Level)[: list(Level).index(self) + 1]

    @property
    def kind(self) -> str:
        """What the column `match` calls a match that needs this level."""
        return {Level.COPIES: "copy", Level.EDITS: "edit", Level.SHOTS: "shot"}[self]

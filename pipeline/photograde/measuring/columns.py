"""What the declaration of a column says. The declarations are the fields of `Entry`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from photograde.features.view import View


class Probe(NamedTuple):
    """Gives columns from a file's bytes, without decoding it. `--columns NAME` asks for them.

    Whenever a file is read, it is probed too. A stored one is read for this only if it is asked.
    """

    name: str
    # Raise it when `read` could give other values.
    version: int
    # By column. It is None if the values come with the bytes, as from a header.
    read: Callable[[bytes], Mapping[str, Any]] | None = None

    @property
    def key(self) -> str:
        """In an entry's `stacks`, it tells a column that was found empty from one never sought."""
        return f"{self.name}-v{self.version}"


# What a run may need of a photo, and its store may lack.
Need = View | Probe


class Column(NamedTuple):
    # As Arrow spells it, such as "string", "int32", "float64", "bool" or "timestamp[s]".
    type: str
    meaning: str
    # Whether users' tables have it, and so `--where`.
    shown: bool = False
    # If it has one, it is shown only when that is asked for.
    probe: Probe | None = None

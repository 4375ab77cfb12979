"""Words that agree with a count, and names as users list them."""

from collections.abc import Iterable


def agreeing(count: float, one: str, many: str | None = None) -> str:
    """`one` for a count of 1, and otherwise `many`, which by default is `one` with an s."""
    return one if count == 1 else many or f"{one}s"


def counted(count: int, one: str, many: str | None = None) -> str:
    """A count and the words that follow it, as in "1 photo is" and "2,000 photos are"."""
    return f"{count:,} {agreeing(count, one, many)}"


def split_names(names: str | Iterable[str]) -> list[str]:
    """Names from "a,b" or from a list, in order and without repeats."""
    parts = (names if isinstance(names, str) else ",".join(names)).split(",")
    return list(dict.fromkeys(part.strip().lower() for part in parts if part.strip()))

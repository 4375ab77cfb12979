"""How an audit writes its numbers: each kind with one number of decimals throughout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

_MOST = 4


def score_decimals(median: float | None) -> int:
    """Three digits of a usual score, whatever the model's scale."""
    size = 10 if median is None else abs(median)
    return 1 if size >= 10 else 2 if size >= 1 else 3


@dataclass(frozen=True)
class Decimals:
    score: int
    percent: int

    @classmethod
    def of(cls, median: float | None, rules: Sequence[dict[str, Any]]) -> Self:
        """Enough that no limit is rounded."""
        scores = [r["limit"] for r in rules if r["measure"] == "score_percentile"]
        shares = [100 * r["limit"] for r in rules if r["measure"].startswith(("share_", "drift"))]
        return cls(_spelling_out(scores, score_decimals(median)), _spelling_out(shares, 1))

    def shown(self, measure: str, value: float | None) -> str:
        if value is None:
            return "\u2013"
        if measure == "drift":
            return f"{100 * value:+z.{self.percent}f} points"
        if measure.startswith("share_"):
            return f"{value:.{self.percent}%}"
        return f"{value:z,.{0 if measure == 'count_new' else self.score}f}"

    def value(self, rule: dict[str, Any]) -> str:
        """A value that failed must not be rounded to its limit, which passes."""
        measure, value, limit = rule["measure"], rule["value"], rule["limit"]
        text = self.shown(measure, value)
        if rule["outcome"] == "failed" and text == self.shown(measure, limit) and value != limit:
            return f"{'<' if value < limit else '>'} {text}"
        return text


def _spelling_out(numbers: Iterable[float], fewest: int) -> int:
    return max([fewest, *(len(f"{n:.{_MOST}f}".rstrip("0").partition(".")[2]) for n in numbers)])

"""The slider's stops. They are the edges of the histogram's bars, so their counts are exact."""

import itertools
import math
from dataclasses import dataclass
from decimal import Decimal

from photograde.engine.relations import Ranked, Scored, Twins
from photograde.stages.score import worst_first
from photograde.store.catalog import literal

MOST_BARS = 36
# This share at each end may lie beyond the axis, so that a few outliers cannot squeeze the rest.
_TAIL = 0.002


@dataclass(frozen=True)
class Stop:
    # As the command spells it.
    score: str
    # How many readable photos are strictly worse.
    dropped: int


def rank_photos(scored: Scored, higher_is_better: bool, twins: Twins | None = None) -> Ranked:
    """A raw file and its JPEG both rank as the better does, since a cut drops both or neither."""
    rows, best = str(scored), "list_max" if higher_is_better else "list_min"
    if twins and twins.count():
        rows = f"""(
            SELECT id_0, path, status, {best}(list_append(others, score)) AS score FROM {scored}
            LEFT JOIN (
                SELECT photo, list(score) AS others FROM {twins} JOIN {scored} USING (path)
                GROUP BY photo
            ) ON photo = path
        )"""
    query = f"""
        SELECT id_0, {1 if higher_is_better else -1} * score::DOUBLE AS merit,
            row_number() OVER (ORDER BY {worst_first(higher_is_better)}) AS rank
        FROM {rows} WHERE status = 'ok'
    """
    return Ranked.create(scored.db, query)


def find_stops(ranked: Ranked, higher_is_better: bool) -> list[Stop]:
    """Round scores, from one that drops no photo to one that drops all."""
    [(marks,)] = ranked.rows(
        f"SELECT quantile_disc(merit, [0, {_TAIL}, {1 - _TAIL}, 1]::DOUBLE[]) FROM {ranked}"
    )
    if marks is None:
        return []
    edges = _edges(*map(Decimal, marks))
    counts = (f"count(*) FILTER (merit < {literal(edge)}::DOUBLE)" for edge in map(float, edges))
    [dropped] = ranked.rows(f"SELECT {', '.join(counts)} FROM {ranked}")
    return [
        Stop(f"{(edge if higher_is_better else -edge).normalize():f}", count)
        for edge, count in zip(edges, dropped, strict=True)
    ]


def starting_stop(stops: list[Stop]) -> int:
    """The position of the one that is nearest to dropping a tenth."""
    tenth = stops[-1].dropped / 10 if stops else 0
    return min(range(len(stops)), key=lambda i: abs(stops[i].dropped - tenth), default=0)


def _edges(worst: Decimal, low: Decimal, high: Decimal, best: Decimal) -> list[Decimal]:
    span = max(high - low, abs(high) / 10**6) if high > low else max(abs(high), Decimal(1))
    steps = (
        Decimal(digits).scaleb(power)
        for power in itertools.count(span.adjusted() - 2)
        for digits in ("1", "1.5", "2", "2.5", "3", "4", "5")
    )
    step = next(step for step in steps if span / step <= MOST_BARS - 2)

    def above(value: Decimal) -> int:
        index = math.floor(value / step) + 1
        # The command reads a score as a float, which may round down to this very value.
        return index + (float(index * step) <= float(value))

    inner = range(above(low), above(high))
    return [index * step for index in (above(worst) - 1, *inner, above(best))]

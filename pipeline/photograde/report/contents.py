"""What the page shows. Each query returns a bounded number of rows, whatever the corpus holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from photograde.engine.relations import Duplicates, Ranked, Scored, Twins
from photograde.report.cuts import Stop, find_stops, rank_photos
from photograde.stages.score import FOLDER_SQL
from photograde.stages.summaries import ScoreSummary
from photograde.store.catalog import identifier

BESIDE_CUT = 3
_WORST = 18
_BEST = 12
_FOR_EACH_FLAG = 6
_GROUPS = 6
_FOR_EACH_GROUP = 4
_FOLDERS = 5
# The mean of fewer photos says little about a folder.
_FOLDER_PHOTOS = 5
_FOR_EACH_STATUS = 25


class RankedPhoto(NamedTuple):
    path: str
    score: float
    flags: str | None
    width: int
    height: int


class Folder(NamedTuple):
    path: str
    photos: int
    mean: float
    flagged: int


class UnscoredFile(NamedTuple):
    path: str
    detail: str | None


class Group(NamedTuple):
    size: int
    ranks: list[int]


@dataclass(frozen=True)
class Contents:
    """Galleries name photos by rank, from 1 for the worst."""

    stops: list[Stop]
    worst: list[int]
    best: list[int]
    by_flag: dict[str, list[int]]
    groups: list[Group]
    photos: dict[int, RankedPhoto]
    folders: list[Folder]
    unreadable: dict[str, list[UnscoredFile]]
    flagged: int
    group_count: int
    # The photos that `curate --dedupe` would drop.
    copies: int


def gather(
    scored: Scored,
    duplicates: Duplicates,
    summary: ScoreSummary,
    higher_is_better: bool,
    twins: Twins | None = None,
) -> Contents:
    readable = summary.statuses.get("ok", 0)
    ranked = rank_photos(scored, higher_is_better, twins)
    stops = find_stops(ranked, higher_is_better)
    # In a small corpus, no photo is among both the worst and the best.
    worst = list(range(1, min(_WORST, (readable + 1) // 2) + 1))
    best = list(range(readable, max(len(worst), readable - _BEST), -1))
    raised = sorted(filter(summary.flags.get, summary.flags), key=lambda f: -summary.flags[f])
    by_flag = {flag: _strongest(scored, ranked, flag) for flag in raised}
    groups = _largest_groups(duplicates, ranked)
    beside = (range(s.dropped - BESIDE_CUT + 1, s.dropped + BESIDE_CUT + 1) for s in stops)
    [(flagged, group_count, grouped)] = scored.rows(f"""
        SELECT (SELECT count(*) FROM {scored} WHERE flags <> ''),
            count(DISTINCT copy_group), count(*)
        FROM {duplicates}
    """)
    return Contents(
        stops=stops,
        worst=worst,
        best=best,
        by_flag=by_flag,
        groups=groups,
        photos=_photos(
            scored, ranked, worst, best, *by_flag.values(), *(g.ranks for g in groups), *beside
        ),
        folders=_worst_folders(scored, higher_is_better),
        unreadable={name: _with_status(scored, name) for name in summary.statuses if name != "ok"},
        flagged=flagged,
        group_count=group_count,
        copies=grouped - group_count,
    )


def _photos(scored: Scored, ranked: Ranked, *galleries: Iterable[int]) -> dict[int, RankedPhoto]:
    query = f"""
        SELECT rank, {", ".join(RankedPhoto._fields)} FROM {scored} JOIN {ranked} USING (id_0)
        WHERE rank IN (SELECT unnest(?::BIGINT[])) ORDER BY rank
    """
    rows = scored.rows(query, list(set[int]().union(*galleries)))
    return {rank: RankedPhoto(*row) for rank, *row in rows}


def _strongest(scored: Scored, ranked: Ranked, flag: str) -> list[int]:
    query = f"""
        SELECT rank FROM {scored} JOIN {ranked} USING (id_0)
        WHERE list_contains(string_split(flags, ','), ?)
        ORDER BY {identifier(flag)} DESC, rank LIMIT {_FOR_EACH_FLAG}
    """
    return [rank for (rank,) in scored.rows(query, flag)]


def _largest_groups(duplicates: Duplicates, ranked: Ranked) -> list[Group]:
    rows = ranked.rows(f"""
        WITH members AS (FROM {duplicates} JOIN {ranked} USING (id_0))
        SELECT size, arg_max(rank, rank + (id_0 = copy_group)::BIGINT * best, {_FOR_EACH_GROUP})
        FROM members JOIN (
            SELECT copy_group, count(*) AS size, max(rank) AS best FROM members
            GROUP BY copy_group ORDER BY size DESC, best DESC LIMIT {_GROUPS}
        ) USING (copy_group) GROUP BY size, best ORDER BY size DESC, best DESC
    """)
    return [Group(*row) for row in rows]


def _worst_folders(scored: Scored, higher_is_better: bool) -> list[Folder]:
    rows = scored.rows(f"""
        SELECT {FOLDER_SQL} AS folder, count(*) AS photos, avg(score) AS mean,
            count(*) FILTER (flags <> '')
        FROM {scored} WHERE status = 'ok' GROUP BY folder
        ORDER BY photos < {_FOLDER_PHOTOS}, mean {"ASC" if higher_is_better else "DESC"}, folder
        LIMIT {_FOLDERS}
    """)
    folders = [Folder(*row) for row in rows]
    large = [folder for folder in folders if folder.photos >= _FOLDER_PHOTOS]
    if len(large) > 1:
        return large
    return sorted(folders, key=lambda folder: folder.mean, reverse=not higher_is_better)


def _with_status(scored: Scored, status: str) -> list[UnscoredFile]:
    query = f"SELECT path, detail FROM {scored} WHERE status = ? ORDER BY 1 LIMIT ?"
    return list(map(UnscoredFile._make, scored.rows(query, status, _FOR_EACH_STATUS)))

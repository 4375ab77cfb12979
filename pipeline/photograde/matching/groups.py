"""From a run's photos to its groups: of copies, then of edits, then of shots."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose

import numpy as np
import pyarrow as pa

from photograde.engine.planning.aliases import find_aliases
from photograde.engine.relations import Aliases, Duplicates, Scored
from photograde.engine.run import Run
from photograde.matching.choice.survivors import Match, find_losses
from photograde.matching.companions import Held, weigh_companions
from photograde.matching.comparer import Comparer
from photograde.matching.copies import group_copies
from photograde.matching.corpus import MERIT_SQL, Corpus
from photograde.matching.pairs import COMPARISONS, FOCUS, doubtful_pairs, find_matches
from photograde.matching.splits import drop_leaking_links, drop_leaks
from photograde.matching.standings import (
    Preference,
    Standings,
    find_accompanied,
    find_disputes,
    find_standings,
    preference_for,
    settle,
    weigh_masks,
)
from photograde.matching.terms import ACCOMPANIED, DISPUTED, Level, Pairs, Why
from photograde.stages.score.belongings import Belongings
from photograde.store.catalog import literal
from photograde.store.relation import Relation

# Copies that are still unsettled after so many all stay.
_REGROUPINGS = 3
# Shots tie if their scores are within this share. Those of frames in equal focus differ by 5 %.
_TIE = 0.08


def find_duplicates(
    run: Run,
    scored: Scored,
    among: str = "true",
    is_late: str = "false",
    level: Level = Level.COPIES,
    aliases: Aliases | None = None,
    belongings: Belongings | None = None,
    prefer: Sequence[str] = (),
) -> Duplicates:
    """Of the photos that meet the condition `among`. Late copies give way to the rest.

    Without `belongings` the files alone decide, and `prefer` plays no part.
    """
    aliases = aliases or find_aliases(run, scored)
    among = f"{among} AND id_0 NOT IN (SELECT id_0 FROM {aliases} WHERE id_0 <> main_id)"
    is_link = f"path IN (SELECT path FROM {aliases} WHERE is_link)"
    comparer = Comparer(run)

    def by_pixels(among: str) -> Duplicates:
        found = group_copies(comparer, run, scored, among, is_late, is_link)
        for step in level.included[1:]:
            left = f"{among} AND id_0 NOT IN (SELECT id_0 FROM {found} WHERE id_0 <> copy_group)"
            found = _joined(found, _losses(comparer, Corpus.of(run, scored, left), step), step)
        return found

    duplicates, disputed, accompanied = by_pixels(among), None, None
    held = (
        weigh_companions(run, scored, aliases, duplicates, belongings.companions)
        if belongings
        else {}
    )
    if belongings is not None and (prefer or held or belongings.labelled.count()):
        standings, alike = find_standings(scored, aliases, among), duplicates
        weigh_masks(standings, alike, belongings)
        duplicates = _settled(alike, standings, preference_for(prefer, scored), held, by_pixels)
        drop_leaks(comparer, scored, standings, duplicates, level)
        drop_leaking_links(run, scored, aliases, standings, duplicates)
        scored.db.execute(f"""
            DELETE FROM {duplicates}
            WHERE copy_group NOT IN (SELECT copy_group FROM {duplicates} WHERE id_0 <> copy_group)
        """)
        disputed = find_disputes(alike, duplicates, standings)
        accompanied = find_accompanied(alike, duplicates, held)
    scored.db.execute(f"""
        INSERT INTO {duplicates} BY NAME
        SELECT alias.id_0, copy_group, why, match FROM {duplicates} AS loser
        JOIN {aliases} AS alias ON loser.id_0 = main_id
        WHERE alias.id_0 <> main_id AND loser.id_0 <> copy_group
    """)
    comparer.warn_of_uncompared()
    return replace(
        duplicates, uncompared=comparer.uncompared, disputed=disputed, accompanied=accompanied
    )


def _settled(
    alike: Duplicates,
    standings: Standings,
    preference: Preference,
    held: Held,
    by_pixels: Callable[[str], Duplicates],
) -> Duplicates:
    """Lesser copies that stay for their labels, split or companions may yet match one another."""
    settled = settle(alike, standings, preference, held)
    for _ in range(_REGROUPINGS):
        unsettled = f"id_0 IN (SELECT id_0 FROM {alike} ANTI JOIN {settled} USING (id_0))"
        if alike.count(unsettled) < 2:
            break
        alike = by_pixels(unsettled)
        more = settle(alike, standings, preference, held)
        settled.db.execute(f"INSERT INTO {settled} FROM {more}")
    return settled


def _losses(comparer: Comparer, corpus: Corpus, level: Level) -> pa.Table:
    merits = None
    if level is Level.SHOTS:
        merits = corpus.select(MERIT_SQL, np.arange(len(corpus))).column(0).to_numpy()

    def judge(pairs: Pairs) -> list[Match]:
        matches = find_matches(comparer, COMPARISONS[level], corpus, corpus, pairs)
        if merits is None:
            return matches
        tied = {m[:2]: m for m in matches if isclose(merits[m[0]], merits[m[1]], rel_tol=_TIE)}
        pairs = np.array(list(tied), np.int64).reshape(-1, 2).T
        # A tie that could not be looked into is no match, so both stay.
        return [each for each in matches if each[:2] not in tied] + [
            each._replace(only_time=tied[each[:2]].only_time)
            for each in find_matches(comparer, FOCUS, corpus, corpus, pairs)
        ]

    losses = find_losses(doubtful_pairs(COMPARISONS[level], corpus, corpus), judge, merits)
    winners = corpus.ids[[winner for winner, _ in losses.values()]]
    causes = pa.array([why.name for _, why in losses.values()], pa.string())
    return pa.table({"loser": corpus.ids[list(losses)], "winner": winners, "cause": causes})


def _joined(duplicates: Duplicates, losses: pa.Table, level: Level) -> Duplicates:
    """A loser's own copies are the same picture, so they follow it to the photo that is kept."""
    with duplicates, Relation.create(duplicates.db, losses) as lost:
        query = f"""
            WITH members AS (
                FROM {duplicates} UNION ALL
                SELECT id_0, id_0, NULL, NULL
                FROM (SELECT DISTINCT unnest([loser, winner]) AS id_0 FROM {lost})
                ANTI JOIN {duplicates} USING (id_0)
            )
            SELECT id_0, coalesce(winner, copy_group) AS copy_group, coalesce(cause, why) AS why,
                if(winner IS NULL, match, {literal(level.kind)}) AS match
            FROM members LEFT JOIN {lost} ON loser = copy_group
        """
        return Duplicates.create(duplicates.db, query)


def explanations(duplicates: Duplicates) -> str:
    """`(id_0, explanation)` for copies and for kept photos, as SQL."""
    words = ", ".join(f"({', '.join(map(literal, (why.name, *why.value)))})" for why in Why)
    rivals = ""
    if disputed := duplicates.disputed:
        rivals = f"UNION ALL SELECT id_0, {literal(DISPUTED)} || rival FROM {disputed}"
    if accompanied := duplicates.accompanied:
        rivals += f" UNION ALL SELECT id_0, {literal(ACCOMPANIED)} FROM {accompanied}"
    return f"""(
        WITH worded AS (FROM {duplicates} JOIN (VALUES {words}) words(why, lost, won) USING (why)),
        kept(id_0, note) AS (
            SELECT copy_group,
                'kept over its matches: ' || array_to_string(list_sort(list(won)), ', ')
            FROM (SELECT DISTINCT copy_group, won FROM worded) GROUP BY copy_group {rivals}
        )
        SELECT id_0, lost AS explanation FROM worded UNION ALL
        SELECT id_0, array_to_string(list(note ORDER BY note LIKE 'kept%' DESC, note), '; ')
        FROM kept GROUP BY id_0
    )"""

"""From a run's photos to its groups: of copies, then of edits, then of shots."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from photograde.engine.planning.aliases import find_aliases
from photograde.engine.relations import Aliases, Duplicates, Scored
from photograde.engine.run import Run
from photograde.matching.choice.survivors import find_losses
from photograde.matching.comparer import Comparer
from photograde.matching.copies import group_copies
from photograde.matching.corpus import Corpus
from photograde.matching.pairs import doubtful_pairs, find_matches
from photograde.matching.terms import Level, Why
from photograde.models.model import direction_name
from photograde.store.catalog import literal
from photograde.store.relation import Relation

_MERIT_SQL = f"if(direction = {literal(direction_name(True))}, score, -score)::DOUBLE"


def find_duplicates(
    run: Run,
    scored: Scored,
    among: str = "true",
    is_late: str = "false",
    level: Level = Level.COPIES,
    aliases: Aliases | None = None,
) -> Duplicates:
    """Of the photos that meet the condition `among`. Late copies give way to the rest."""
    aliases = aliases or find_aliases(run, scored)
    among = f"{among} AND id_0 NOT IN (SELECT id_0 FROM {aliases} WHERE id_0 <> main_id)"
    is_link = f"path IN (SELECT path FROM {aliases} WHERE is_link)"
    comparer = Comparer(run)
    duplicates = group_copies(comparer, run, scored, among, is_late, is_link)
    for step in level.included[1:]:
        left = f"{among} AND id_0 NOT IN (SELECT id_0 FROM {duplicates} WHERE id_0 <> copy_group)"
        losses = _losses(comparer, Corpus.of(run, scored, left), step)
        duplicates = _joined(duplicates, losses, step)
    scored.db.execute(f"""
        INSERT INTO {duplicates} BY NAME
        SELECT alias.id_0, copy_group, why, match FROM {duplicates} AS loser
        JOIN {aliases} AS alias ON loser.id_0 = main_id
        WHERE alias.id_0 <> main_id AND loser.id_0 <> copy_group
    """)
    comparer.warn_of_uncompared()
    return replace(duplicates, uncompared=comparer.uncompared)


def _losses(comparer: Comparer, corpus: Corpus, level: Level) -> pa.Table:
    merits = None
    if level is Level.SHOTS:
        merits = corpus.select(_MERIT_SQL, np.arange(len(corpus))).column(0).to_numpy()
    judge = partial(find_matches, comparer, level, corpus, corpus)
    losses = find_losses(doubtful_pairs(level, corpus, corpus), judge, merits)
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
    return f"""(
        WITH worded AS (FROM {duplicates} JOIN (VALUES {words}) words(why, lost, won) USING (why))
        SELECT id_0, lost AS explanation FROM worded UNION ALL
        SELECT copy_group, 'kept over its matches: ' || array_to_string(list_sort(list(won)), ', ')
        FROM (SELECT DISTINCT copy_group, won FROM worded) GROUP BY copy_group
    )"""

"""From a run's photos to its groups: of copies, then of edits, then of shots."""

import logging
from dataclasses import replace

import numpy as np
import pyarrow as pa

from photograde.engine.planning.aliases import find_aliases
from photograde.engine.relations import Aliases, Duplicates, Scored
from photograde.engine.run import Run
from photograde.matching.choice.survivors import find_losses
from photograde.matching.copy_groups import group_copies
from photograde.matching.corpus import Corpus
from photograde.matching.ledger import Ledger
from photograde.matching.levels import Level
from photograde.models.model import direction_name
from photograde.store.catalog import literal
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")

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
    duplicates, uncompared = group_copies(run, scored, among, is_late, is_link)
    for step in level.included[1:]:
        left = f"{among} AND id_0 NOT IN (SELECT id_0 FROM {duplicates} WHERE id_0 <> copy_group)"
        corpus = Corpus.of(run, scored, left)
        merits = None
        if step is Level.SHOTS:
            merits = corpus.select(_MERIT_SQL, np.arange(len(corpus))).column(0).to_numpy()
        ledger = Ledger(step, corpus, corpus)
        losses = find_losses(ledger.links(), ledger.matches, merits)
        uncompared += ledger.uncompared
        columns = {
            "loser": corpus.ids[list(losses)],
            "winner": corpus.ids[[winner for winner, _ in losses.values()]],
            "cause": pa.array([why.name for _, why in losses.values()], pa.string()),
        }
        run.catalog.load("losses", pa.table(columns))
        duplicates = _with_losses(duplicates, step)
    scored.db.execute(f"""
        INSERT INTO {duplicates} BY NAME
        SELECT alias.id_0, copy_group, why, match FROM {duplicates} AS loser
        JOIN {aliases} AS alias ON loser.id_0 = main_id
        WHERE alias.id_0 <> main_id AND loser.id_0 <> copy_group
    """)
    warn_of_uncompared(uncompared)
    return replace(duplicates, uncompared=uncompared)


def _with_losses(duplicates: Duplicates, level: Level) -> Duplicates:
    """A loser's own copies are the same picture, so they follow it to the photo that is kept."""
    query = f"""
        WITH members AS (
            FROM {duplicates} UNION ALL
            SELECT id_0, id_0, NULL, NULL
            FROM (SELECT DISTINCT unnest([loser, winner]) AS id_0 FROM losses)
            ANTI JOIN {duplicates} USING (id_0)
        )
        SELECT id_0, coalesce(winner, copy_group) AS copy_group, coalesce(cause, why) AS why,
            if(winner IS NULL, match, {literal(level.kind)}) AS match
        FROM members LEFT JOIN losses ON loser = copy_group
    """
    return Duplicates.create(duplicates.db, query)


def warn_of_uncompared(count: int) -> None:
    if count:
        log.warning(
            "%s changed or could not be fetched, and so %s as different. Run it again once the "
            "photos can be read.",
            counted(count, "look-alike"),
            agreeing(count, "counts", "count"),
        )

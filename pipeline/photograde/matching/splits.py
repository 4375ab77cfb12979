"""Finds the leaks within a dataset: photos that match one in a more closely held split."""

import logging
import os
from itertools import groupby

import numpy as np
import pyarrow as pa

from photograde.engine.relations import Aliases, Duplicates, Scored
from photograde.engine.run import Run
from photograde.filesystems.names import from_stored
from photograde.matching.comparer import Comparer
from photograde.matching.corpus import MERIT_SQL, Corpus
from photograde.matching.leaks import find_partners, is_own_link
from photograde.matching.standings import Standings, tier_sql
from photograde.matching.terms import Level, Why
from photograde.store.catalog import literal
from photograde.store.relation import Relation
from photograde.wording import counted

log = logging.getLogger("photograde")


def drop_leaks(
    comparer: Comparer, scored: Scored, standings: Standings, groups: Duplicates, level: Level
) -> None:
    """Each is compared with the held-out photos that stay, and leaves the group that it was in."""
    losers = f"SELECT id_0 FROM {groups} WHERE id_0 <> copy_group"
    merits = f"(SELECT id_0, {MERIT_SQL} AS merit FROM {scored} WHERE status = 'ok')"
    is_better = f"is_fuller OR (match = {literal(Level.SHOTS.kind)} AND own.merit > held.merit)"
    why = f"if({is_better}, {literal(Why.FULLER_LEAK.name)}, {literal(Why.LEAK.name)})"
    for tier in (1, 0):
        own, held = (
            Corpus.of(comparer.run, scored, f"id_0 IN (SELECT id_0 FROM {standings} WHERE {it})")
            for it in (f"tier = {tier}", f"tier > {tier} AND id_0 NOT IN ({losers})")
        )
        if not len(own) or not len(held):
            continue
        rows, found = find_partners(comparer, own, held, level, spares_frames=False)
        with Relation.create(groups.db, found.append_column("kept", [held.ids[rows]])) as leaked:
            query = f"""
                SELECT own.id_0, kept, {why}, match FROM {standings} JOIN {leaked} USING (file)
                JOIN {merits} AS own USING (id_0) JOIN {merits} AS held ON held.id_0 = kept
                WHERE tier = {tier}
            """
            _regroup(groups, query)


def drop_leaking_links(
    run: Run, scored: Scored, aliases: Aliases, standings: Standings, groups: Duplicates
) -> None:
    """Of one file's names in several splits, only a link that no other name needs can go."""
    rows = scored.rows(f"""
        SELECT main_id, id_0, path, is_link, tier < max(tier) OVER (PARTITION BY main_id)
        FROM {aliases} JOIN (SELECT path, {tier_sql(scored)} AS tier FROM {scored}) USING (path)
        WHERE main_id IN (SELECT id_0 FROM {standings})
            AND main_id NOT IN (SELECT id_0 FROM {groups} WHERE id_0 <> copy_group)
        ORDER BY main_id
    """)
    leaks, stuck = [], 0
    for main, group in groupby(rows, lambda row: row[0]):
        names = list(group)
        lower = [(name, path) for _, name, path, _, is_lower in names if is_lower]
        going = {path for name, path in lower if name != main and is_own_link(run, path)}
        links = (path for _, _, path, is_link, _ in names if is_link and path not in going)
        if going and not all(_leads_straight(run, path) for path in links):
            going = set()
        leaks += [(name, main) for name, path in lower if path in going]
        stuck += len(lower) - len(going)
    if stuck:
        log.warning(
            "%s the very file that a held-out name leads to, so that leak stays. Replace the "
            "links with copies.",
            counted(stuck, "training photo is", "training photos are each"),
        )
    if leaks:
        with Relation.create(groups.db, pa.table(list(np.array(leaks).T), ["link", "kept"])) as new:
            kind = literal(Level.COPIES.kind)
            _regroup(groups, f"SELECT link, kept, {literal(Why.LEAK.name)}, {kind} FROM {new}")


def _leads_straight(run: Run, path: str) -> bool:
    """To the file, and not through another link."""
    if not is_own_link(run, path):
        return False
    link = (run.source.folder / from_stored(path)).path
    return not os.path.islink(os.path.join(os.path.dirname(link), os.readlink(link)))


def _regroup(groups: Duplicates, query: str) -> None:
    """What gave way to one of these photos, and is no leak itself, stays."""
    named = f"FROM ({query}) AS leaks(id_0, copy_group, why, match)"
    with Duplicates.create(groups.db, named) as leaks:
        gone = f"(SELECT id_0 FROM {leaks})"
        groups.db.execute(f"""
            DELETE FROM {groups} WHERE id_0 IN {gone} OR copy_group IN {gone};
            INSERT INTO {groups} FROM {leaks};
            INSERT INTO {groups} SELECT DISTINCT copy_group, copy_group, NULL, NULL FROM {leaks}
            WHERE copy_group NOT IN (SELECT id_0 FROM {groups})
        """)

"""Applies what the pixels do not show: a photo's split, labels and companions, and a preference."""

import logging
import zlib
from collections.abc import Callable, Iterator, Sequence, Set
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa

from photograde.engine.relations import Aliases, Disputed, Duplicates, Scored
from photograde.filesystems.names import from_stored
from photograde.layouts.base import AnnotationError, digest_of
from photograde.layouts.paths import is_held_out, is_picture
from photograde.matching.companions import Held
from photograde.matching.fetcher import DIGEST_SQL
from photograde.matching.terms import TIES, Level, Why
from photograde.sources.selection import Selection
from photograde.stages.score.belongings import Belongings
from photograde.store.catalog import literal
from photograde.store.relation import Relation

log = logging.getLogger("photograde")

# From a file's names to its place in the user's order.
Preference = Callable[[list[str]], int]
_MASK_BYTES = 2**28
_ROWS = pa.schema({"id_0": "int64", "copy_group": "int64", "why": "string", "match": "string"})


class Standings(Relation):
    """A row for each file, with what all its `names` give it. Its `tier` is their highest."""

    COLUMNS = ("id_0", "file", "names", "is_link", "tier", "classes", "annotation")


class _Rival(NamedTuple):
    copy_group: int
    why: str | None
    match: str
    id_0: int
    file: int
    names: list[str]
    is_link: bool
    tier: int | None
    classes: list[str]
    annotation: int | None
    # What its companions and sidecars hold.
    beside: Set[bytes]

    @property
    def is_equal(self) -> bool:
        """To the photo that the pixels chose."""
        return self.why is None or (self.match == Level.COPIES.kind and Why[self.why] in TIES)

    def stands_for(self, other: "_Rival") -> bool:
        """Whether nothing but pixels is lost if only this one stays."""
        if other.tier not in (None, self.tier) or not other.beside <= self.beside:
            return False
        if other.annotation is None:
            return True
        # The boxes of an edit or a shot are bound to lie elsewhere.
        agrees = self.annotation == other.annotation or other.match != Level.COPIES.kind
        return self.annotation is not None and self.classes == other.classes and agrees


def tier_sql(scored: Scored) -> str:
    """0 for training, 1 for validation, 2 for test, and null outside any split."""
    splits = scored.rows(f"SELECT DISTINCT split FROM {scored} WHERE split IS NOT NULL")
    cases = "".join(
        f" WHEN split = {literal(split)} THEN {is_held_out(split) * (1 + ('test' in split))}"
        for (split,) in splits
    )
    return f"CASE WHEN split IS NULL THEN NULL::INT {cases} END"


def find_standings(scored: Scored, aliases: Aliases, among: str) -> Standings:
    query = f"""
        SELECT coalesce(main_id, id_0) AS id_0, min({DIGEST_SQL}) AS file,
            list_sort(list(path)) AS names, coalesce(bool_and(is_link), false) AS is_link,
            max({tier_sql(scored)}) AS tier, sum(DISTINCT annotation) AS annotation,
            list_sort(list_distinct(flatten(list(coalesce(classes, []))))) AS classes
        FROM {scored} LEFT JOIN (SELECT path, main_id, is_link FROM {aliases}) USING (path)
        WHERE status = 'ok' AND coalesce(main_id, id_0) IN (SELECT id_0 FROM {scored} WHERE {among})
        GROUP BY 1
    """
    return Standings.create(scored.db, query)


def weigh_masks(standings: Standings, groups: Duplicates, belongings: Belongings) -> None:
    """Adds them to the `annotation`. Scoring reads none, and this only those of matches."""
    rows = standings.rows(f"""
        SELECT id_0, path FROM {belongings.attached} JOIN (
            SELECT id_0, unnest(names) AS photo FROM {standings} SEMI JOIN {groups} USING (id_0)
        ) USING (photo) ORDER BY path
    """)
    masks = [(photo, from_stored(path)) for photo, path in rows if is_picture(path)]
    if not masks or belongings.tree is None:
        return
    contents, digests = belongings.tree.read_each((path for _, path in masks), _MASK_BYTES), []
    for _, path in masks:
        try:
            digests.append(zlib.crc32(next(contents)))
        except AnnotationError:  # It is then like no other.
            digests.append(digest_of([path]))
    table = pa.table({"photo": [photo for photo, _ in masks], "digest": digests})
    with Relation.create(standings.db, table) as read:
        standings.db.execute(f"""
            UPDATE {standings} SET annotation = coalesce(annotation, 0) + added
            FROM (SELECT photo, sum(DISTINCT digest) AS added FROM {read} GROUP BY photo)
            WHERE id_0 = photo
        """)


def preference_for(globs: Sequence[str], scored: Scored) -> Preference:
    tests = [Selection(include=glob).admits for glob in globs]
    for glob, admits in zip(globs, tests, strict=True):
        paths = scored.db.sql(f"SELECT path FROM {scored}").to_arrow_table()["path"]
        if not any(admits(from_stored(path.as_py())) for path in paths):
            log.warning("--prefer %r matches no photo.", glob)

    def place(names: list[str]) -> int:
        fits = (n for n, admits in enumerate(tests) if any(map(admits, map(from_stored, names))))
        return next(fits, len(tests))

    return place


def settle(
    groups: Duplicates, standings: Standings, preference: Preference, held: Held
) -> Duplicates:
    """The same groups, but without the photos that no kept one stands for."""
    members = groups.db.sql(f"""
        SELECT copy_group, why, coalesce(match, {literal(Level.COPIES.kind)}),
            {", ".join(Standings.COLUMNS)}
        FROM {groups} JOIN {standings} USING (id_0) ORDER BY copy_group, why IS NOT NULL, names
    """).to_arrow_table()
    each = (
        _Rival._make((*row, held.get(row[3], frozenset())))
        for batch in members.to_batches(4096)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    rows = [
        row
        for _, group in groupby(each, lambda member: member.copy_group)
        for row in _settle_group(list(group), preference)
    ]
    table = pa.table(list(zip(*rows, strict=True)), schema=_ROWS) if rows else _ROWS.empty_table()
    return Duplicates.create(groups.db, table)


def _settle_group(
    left: list[_Rival], preference: Preference
) -> Iterator[tuple[int, int, str | None, str | None]]:
    """Whatever gave way to the pixels' choice may give way to any of its equals."""
    while equals := [each for each in left if each.is_equal]:
        lead = min(
            equals, key=lambda each: (each.annotation is None, each.tier is None, -len(each.beside))
        )
        peers = [each for each in equals if lead.stands_for(each) and each.stands_for(lead)]
        places = {each.id_0: preference(each.names) for each in peers}
        # A link's target may lie outside the run, where nothing keeps it.
        kept = min(peers, key=lambda each: (each.is_link > lead.is_link, places[each.id_0]))
        yield kept.id_0, kept.id_0, None, None
        for each in left:
            if each is kept or not kept.stands_for(each):
                continue
            if not each.is_equal:
                why = each.why
            elif each.beside != kept.beside:
                why = Why.UNACCOMPANIED.name
            elif each.id_0 not in places:
                why = Why.UNLABELLED.name
            elif places[each.id_0] > places[kept.id_0]:
                why = Why.NOT_PREFERRED.name
            elif each.file == kept.file:
                why = Why.IDENTICAL.name
            else:
                is_near = Why.AS_GOOD.name in (each.why, kept.why)
                why = (Why.AS_GOOD if is_near else Why.SAME_PIXELS).name
            yield each.id_0, kept.id_0, why, each.match
        left = [each for each in left if not kept.stands_for(each)]


def find_accompanied(by_pixels: Duplicates, settled: Duplicates, held: Held) -> Relation:
    """Those that stay, and have something beside them that a match which stays too lacks."""
    rows = settled.rows(f"""
        SELECT list(id_0) FROM {by_pixels}
        WHERE id_0 NOT IN (SELECT id_0 FROM {settled} WHERE id_0 <> copy_group)
        GROUP BY copy_group HAVING count(*) > 1 AND {bool(held)}
    """)
    found: list[int] = []
    for (kept,) in rows:
        shared = set.intersection(*(held.get(each, set()) for each in kept))
        found += (each for each in kept if held.get(each, shared) != shared)
    return Relation.create(settled.db, pa.table({"id_0": pa.array(found, pa.int64())}))


def find_disputes(by_pixels: Duplicates, settled: Duplicates, standings: Standings) -> Disputed:
    query = f"""
        WITH kept AS (
            SELECT *, hash(classes, annotation) AS said FROM {by_pixels}
            JOIN {standings} USING (id_0)
            WHERE annotation IS NOT NULL AND match IS DISTINCT FROM {literal(Level.SHOTS.kind)}
                AND id_0 NOT IN (SELECT id_0 FROM {settled} WHERE id_0 <> copy_group)
        ), ends AS (
            SELECT copy_group AS picture, tier AS level, min((said, names[1])) AS low,
                max((said, names[1])) AS high
            FROM kept GROUP BY ALL HAVING min(said) < max(said)
        )
        SELECT id_0, if(said = low[1], high[2], low[2]) AS rival FROM kept
        JOIN ends ON picture = copy_group AND level IS NOT DISTINCT FROM tier
    """
    return Disputed.create(settled.db, query)

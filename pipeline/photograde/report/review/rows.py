"""Which photos a site shows, and what it knows of each."""

from functools import partial
from typing import Any

from photograde.engine.outages import IS_UNJUDGED_SQL, IS_UNREACHED_SQL
from photograde.engine.relations import Duplicates, Ranked, Scored, Twins
from photograde.filesystems.names import from_stored
from photograde.matching import explanations
from photograde.store.relation import Relation

MOST_PHOTOS = 100_000
# Past the limit, so many of a group come along with any member. All of one might fill the site.
_COMPANIONS = 12
# Past the limit, one unreadable file is shown for so many photos near the cut.
_FOR_EACH_UNREADABLE = 5


class Shown(Scored):
    """The site's photos, with their groups as in `Duplicates`."""

    COLUMNS = (*Scored.COLUMNS, "copy_group", "group_size", "match", "explanation")


def choose_photos(scored: Scored, ranked: Ranked, duplicates: Duplicates, dropped: int) -> Shown:
    """Takes turns between the photos nearest the cut, which drops so many, and a sample."""
    table = partial(Relation.create, scored.db)
    # The sample goes by path, so that a rerun shows the same photos and finds their thumbnails.
    drawn = table(f"""
        SELECT id_0, row_number() OVER (ORDER BY hash(path), id_0) AS turn
        FROM {scored} WHERE status = 'ok'
    """)
    turns = table(f"""
        SELECT id_0, least(turn, 2 * abs(rank - {dropped} - 0.5)) AS turn
        FROM {drawn} JOIN {ranked} USING (id_0)
    """)
    members = table(f"""
        SELECT id_0, min(turn) OVER copies AS turn, count(*) OVER copies AS group_size,
            row_number() OVER (copies ORDER BY id_0 <> copy_group, turn, id_0) AS place
        FROM {duplicates} JOIN {turns} USING (id_0) WINDOW copies AS (PARTITION BY copy_group)
    """)
    scored.db.execute(f"""
        UPDATE {turns} SET turn = {members}.turn FROM {members}
        WHERE {turns}.id_0 = {members}.id_0 AND place <= {_COMPANIONS}
    """)
    chosen = table(f"""
        SELECT path FROM (
            SELECT path, turn FROM {scored} JOIN {turns} USING (id_0) WHERE status = 'ok'
            UNION ALL
            SELECT path, {_FOR_EACH_UNREADABLE} * row_number() OVER (ORDER BY hash(path), path)
            FROM {scored} WHERE status <> 'ok'
        ) ORDER BY turn, path LIMIT {MOST_PHOTOS}
    """)
    rows = table(f"FROM {scored} SEMI JOIN {chosen} USING (path)")
    reasons = table(f"FROM {explanations(duplicates)} WHERE id_0 IN (SELECT id_0 FROM {rows})")
    query = f"""
        SELECT {rows}.*, copy_group, group_size, "match", explanation FROM {rows}
        LEFT JOIN {duplicates} USING (id_0) LEFT JOIN {members} USING (id_0)
        LEFT JOIN {reasons} USING (id_0)
    """
    return Shown.create(scored.db, query)


def twins_of(shown: Shown, twins: Twins) -> dict[str, list[int | None]]:
    """By path, the places in `columns_of` of its shot's other files. None is not shown."""
    rows = shown.rows(f"""
        SELECT photo, list(place) FROM {twins} LEFT JOIN (
            SELECT path, row_number() OVER (ORDER BY path) - 1 AS place FROM {shown}
        ) USING (path) WHERE photo IN (SELECT path FROM {shown}) GROUP BY photo
    """)
    return {from_stored(photo): places for photo, places in rows}


def columns_of(shown: Shown) -> dict[str, list[Any]]:
    """A list for each column, in the order of the paths, which are as a .jsonl table has them."""
    table = shown.db.sql(f"""
        SELECT path, lower(hex(sha256)) AS sha256, status, score::DOUBLE AS score, flags,
            split, coalesce(classes, []) AS classes, width, height, size,
            concat_ws('; ', detail, explanation) AS detail,
            -- An id may be too large for JavaScript.
            CASE WHEN copy_group IS NOT NULL THEN dense_rank() OVER (ORDER BY copy_group) END
                AS "group",
            group_size AS "groupSize", "match", coalesce(id_0 = copy_group, false)::INT AS wins,
            coalesce({IS_UNREACHED_SQL}, false)::INT AS unreached,
            {IS_UNJUDGED_SQL}::INT AS unjudged
        FROM {shown} ORDER BY path
    """).to_arrow_table()
    columns: dict[str, list[Any]] = table.to_pydict()
    for name in ("split", "classes"):
        if not any(columns[name]):
            del columns[name]
    return columns | {name: list(map(from_stored, columns[name])) for name in ("path", "detail")}

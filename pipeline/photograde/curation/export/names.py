"""Where a planned file cannot have the name that it has in the source."""

from typing import Any

from photograde.curation.writing.short_names import ENDINGS, Room
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location
from photograde.filesystems.names import from_stored, to_stored
from photograde.stages.score.belongings import Belongings
from photograde.store.relation import Relation

# A shard's own number, as in "train-007.tar" and "train-007-of-100.tar".
_NUMBERED = r"^(.*?)(\d+)((?:-of-\d+)?[^\d/]*)$"


def shorten_names(planned: Relation, room: Room) -> None:
    """If one of a photo and its sidecars is too long, all get new names, so that they match."""

    def fits(name: str) -> bool:
        return room.fits(from_stored(name))

    def shortened(name: str) -> str:
        return to_stored(room.shortened(from_stored(name)))

    functions: tuple[Any, ...] = (fits, shortened)
    for function in functions:
        planned.db.create_function(function.__name__, function)
    stem = f"regexp_replace(name, '{ENDINGS}', '')"
    planned.db.execute(f"""
        UPDATE {planned} SET name = shortened(name), is_short = shortened(name) <> name
        WHERE kind <> 'list' AND {stem} IN (
            SELECT {stem} FROM {planned}
            WHERE CASE WHEN strlen(name) > {room.surely_fitting} THEN NOT fits(name) END
        )
    """)


def require_names_kept(planned: Relation, belongings: Belongings, target: Location) -> None:
    """An annotation finds its photo by name."""
    query = f"""
        WITH labelled AS (SELECT path FROM {belongings.labelled})
        SELECT path FROM {planned} WHERE name <> path AND (
            kind = 'rewritten'
            OR path IN (FROM labelled) AND list_bool_or([starts_with(path, r) FOR r IN ?::TEXT[]])
            OR path IN (
                SELECT unnest([photo, path]) FROM {belongings.attached}
                WHERE photo IN (FROM labelled)
            )
        ) ORDER BY path LIMIT 1
    """
    roots = [to_stored(each.root) for each in belongings.datasets if each.rewritten]
    for (path,) in planned.rows(query, roots):
        raise PhotogradeError(
            f"{from_stored(path)!r} would need another name in {target}, which would part a photo "
            "from its annotations. Export to a place that takes the name, or --exclude the photo."
        )


def fill_first_shards(planned: Relation, tars: str, filled: str, recorded: Relation) -> list[str]:
    """An empty first shard swaps names with the first that is not, and advice says so.

    `datasets` takes its columns from the first, and a range such as `{000..099}` needs every name.
    `tars` and `filled` are conditions. What an earlier run `recorded` under its own name keeps it.
    """
    query = f"""
        SELECT arg_min(name, place), arg_min(name, place) FILTER (is_filled) FROM (
            SELECT name, {filled} AS is_filled,
                name || stamp IN (SELECT name || stamp FROM {recorded}) AS is_recorded,
                regexp_replace(name, '{_NUMBERED}', '\\1#\\3') AS series,
                TRY_CAST(regexp_extract(name, '{_NUMBERED}', 2) AS BIGINT) AS place
            FROM {planned} WHERE kind = 'container' AND {tars}
        ) GROUP BY series
        -- Other numbers, such as years or ImageNet's classes, mean something.
        HAVING min(place) <= 1 AND bool_or(is_filled)
            AND NOT arg_min(is_filled OR is_recorded, place)
        ORDER BY 1
    """
    swaps = planned.rows(query)
    for pair in swaps:
        swap = "SET name = if(name = $1, $2, $1) WHERE name IN ($1, $2)"
        planned.db.execute(f"UPDATE {planned} {swap}", pair)
    return [
        f"{from_stored(first)!r} keeps nothing, so it has swapped names with "
        f"{from_stored(other)!r}: Hugging Face datasets cannot load an empty first shard."
        for first, other in swaps
    ]

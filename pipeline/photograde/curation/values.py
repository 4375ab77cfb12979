"""Sorts photos under the values of a column, and says what a cut did to each value."""

import json
from collections.abc import Iterator
from typing import Any

from photograde.engine.relations import Decided, Scored
from photograde.errors import PhotogradeError
from photograde.filesystems.names import from_stored
from photograde.options.rules import Rules
from photograde.stages.score import FOLDER_SQL
from photograde.stages.score.table import TableColumns

# The table joins these with commas, which a class name may hold too.
_LISTS = {'photo."labels"': "classes", 'photo."flags"': "string_split(nullif(flags, ''), ',')"}
# To lose far more than the rest is to have these odds against theirs, and this much more in share.
_ODDS, _MARGIN = 3, 0.1
# The most often that a cut which is blind to a column may be called uneven in it.
_CHANCE = 0.05
_MOST_NAMED = 5


def with_values(photos: Scored, table: TableColumns, name: str, option: str) -> str:
    """A query that gives each photo once for each `value` that it has, or once with a null."""
    known = {"folder": FOLDER_SQL} | {key.lower(): sql for key, sql in table.expressions.items()}
    if (value := known.get(name.strip().lower())) is None:
        raise PhotogradeError(f"{option} is {name!r}. Give `folder`, or a column: {table}.")
    value = _LISTS.get(value, value)
    [kind] = photos.db.sql(table.select(value, photos)).types
    if str(kind) == "JSON":
        value = f"if(json_type({value}) = 'ARRAY', {value} -> '$[*]', [{value}])"
    if str(kind) == "JSON" or kind.id in ("list", "array"):
        value = f"unnest(if(list_count({value}) > 0, list_distinct({value}), [NULL]))"
    return table.select(f"photo.*, {value} AS value", photos)


def tally(decided: Decided, table: TableColumns, name: str) -> list[dict[str, Any]]:
    """The commonest value comes first. One that JSON lacks, such as a date or NaN, is text."""
    rows = decided.rows(f"""
        SELECT to_json(value), count(*), count(*) FILTER (keep), median(score::DOUBLE)
        FROM ({with_values(decided, table, name, "--by")})
        GROUP BY value ORDER BY count(*) DESC, value
    """)
    return [
        {"value": _plain(value), "photos": photos, "kept": kept, "median": median}
        for value, photos, kept, median in rows
    ]


def _plain(value: str | None) -> Any:
    return value and json.loads(from_stored(value), parse_constant=str)


def uneven_losses(decided: Decided, table: TableColumns, rules: Rules) -> Iterator[str]:
    """Names the splits and classes that lose all their photos, or far more than the rest."""
    total, lost = decided.count(), decided.count("NOT keep")
    for name, kind in (("split", "splits"), ("labels", "classes")) if lost else ():
        rows = [row for row in tally(decided, table, name) if row["value"] is not None]
        is_per = (rules.per or "").lower() == name
        # To keep so many of each is to ask that the large ones lose more.
        is_meant = is_per and (rules.best or 0) >= 1
        hit = [
            row
            for row in sorted(rows, key=lambda row: row["kept"] / row["photos"])
            if not row["kept"] or (not is_meant and _loses_far_more(row, total, lost, len(rows)))
        ]
        if hit:
            more = f", and {len(hit) - _MOST_NAMED:,} more do too" if hit[_MOST_NAMED:] else ""
            cure = f"--by {name} shows each"
            if (rules.worst or rules.best) and not is_per:
                cure += f", and --per {name} cuts within each"
            yield (
                f"The cut drops {lost:,} of {total:,} photos, but among the {kind}, "
                f"{', '.join(map(_loss, hit[:_MOST_NAMED]))}{more}. {cure}."
            )


def _loses_far_more(row: dict[str, Any], total: int, lost: int, values: int) -> bool:
    own = row["photos"] - row["kept"]
    if row["photos"] == total:
        return False
    share, rest = own / row["photos"], (lost - own) / (total - row["photos"])
    if share < rest + _MARGIN or share * (1 - rest) < _ODDS * rest * (1 - share):
        return False
    # Not above, since it is slow to import and few cuts come this far.
    from scipy.stats import hypergeom

    # Fisher's exact test, corrected for the number of values: small classes vary much by luck.
    return bool(hypergeom.sf(own - 1, total, lost, row["photos"]) * values < _CHANCE)


def _loss(row: dict[str, Any]) -> str:
    lost = f"{row['photos'] - row['kept']:,}" if row["kept"] else "all"
    return f"{row['value']!r} loses {lost} of its {row['photos']:,}"

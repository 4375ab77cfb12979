"""Why a copy gives way to the photo that is kept."""

from enum import Enum

from photograde.engine.relations import Duplicates
from photograde.store.catalog import literal


class Why(Enum):
    """What the copy is, and what the kept photo is beside it."""

    IDENTICAL = "the same bytes as the kept photo", "the first of identical files"
    SAME_PIXELS = "the same pixels as the kept photo", "the likeliest original of equal pixels"
    SMALLER = "smaller than the kept photo", "larger"
    ENLARGED = "an enlargement, with no more detail than the kept photo", "not enlarged"
    SAVED_AGAIN = "saved again from the kept photo", "the earlier generation"
    COMPRESSED = "more compressed than the kept photo", "less compressed"
    NO_CAMERA = "lacks the camera metadata of the kept photo", "has the camera metadata"
    LATER = "arrived after the kept photo", "there first"


def explanations(duplicates: Duplicates) -> str:
    """`(id_0, explanation)` for copies and for kept photos, as SQL."""
    words = ", ".join(f"({', '.join(map(literal, (why.name, *why.value)))})" for why in Why)
    return f"""(
        WITH worded AS (FROM {duplicates} JOIN (VALUES {words}) words(why, lost, won) USING (why))
        SELECT id_0, lost AS explanation FROM worded UNION ALL
        SELECT copy_group, 'kept over its copies: ' || array_to_string(list_sort(list(won)), ', ')
        FROM (SELECT DISTINCT copy_group, won FROM worded) GROUP BY copy_group
    )"""

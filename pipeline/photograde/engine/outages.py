"""What a run says about the photos that it could not reach, and about stand-ins for them."""

from collections.abc import Iterator

from photograde.engine.relations import Photos
from photograde.errors import PASSING_STATUSES, UNJUDGED_STATUSES, Status
from photograde.measuring.entry import GONE, MISSING, REDIRECTED

_ON_THE_WEB = "regexp_matches(path, '^https?://', 'i')"
# Earlier releases took any failed request for a missing file, and gave it no such version.
IS_GONE_SQL = (
    f"(detail IS NOT DISTINCT FROM '{MISSING}' AND (version = '{GONE}' OR NOT {_ON_THE_WEB}))"
)
# Nothing is known against such a photo.
IS_UNREACHED_SQL = f"(status IN {tuple(map(str, PASSING_STATUSES))} AND NOT {IS_GONE_SQL})"
IS_UNJUDGED_SQL = f"(status IN {tuple(map(str, UNJUDGED_STATUSES))})"
_NAMED = 3
# Without a redirect, a few URLs of one picture are ordinary copies.
_MANY_URLS = 5


def count_unavailable(photos: Photos) -> int:
    """Those that another run may find."""
    return photos.count(f"status = '{Status.UNAVAILABLE}' AND NOT {IS_GONE_SQL}")


def causes(photos: Photos) -> Iterator[str]:
    rows = photos.rows(f"""
        SELECT count(*), status, detail FROM {photos} WHERE {IS_UNREACHED_SQL}
        GROUP BY ALL ORDER BY 1 DESC, 2, 3 LIMIT {_NAMED}
    """)
    return (f"{count:,} {status}: {detail}" for count, status, detail in rows)


def placeholders(photos: Photos) -> Iterator[str]:
    rows = photos.rows(f"""
        SELECT count(*) AS urls, min(path),
            count(*) FILTER (contains(detail, '{REDIRECTED}')) AS redirected
        FROM {photos} WHERE {_ON_THE_WEB} AND width IS NOT NULL AND sha256 IS NOT NULL
        GROUP BY sha256 HAVING redirected > 1 OR urls >= {_MANY_URLS}
        ORDER BY 1 DESC, 2 LIMIT {_NAMED}
    """)
    for urls, example, redirected in rows:
        how = f", {redirected:,} of them by a redirect" if redirected else ""
        yield (
            f"{urls:,} URLs end at one picture{how}. It may be a placeholder for photos that are "
            f"gone: look at {example.partition('?')[0]}"
        )

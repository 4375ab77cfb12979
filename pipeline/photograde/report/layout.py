"""Turns a report's contents into its page."""

import math
from datetime import date
from decimal import Decimal
from itertools import pairwise

from photograde.report.command import CommandLine
from photograde.report.contents import BESIDE_CUT, Contents
from photograde.report.cuts import Stop, starting_stop
from photograde.report.page import readable, render
from photograde.report.thumbnails import PIXELS_PER_BYTE
from photograde.stages.summaries import ScoreSummary
from photograde.version import __version__

# Base64 adds a third. With names cut short, the page then stays under 10 MB.
_THUMBNAIL_BYTES = 6_000_000
_LARGEST_SIDE = 900
_LONGEST_NAME = 300


def thumbnail_side(photos: int) -> int:
    return min(_LARGEST_SIDE, math.isqrt(_THUMBNAIL_BYTES * PIXELS_PER_BYTE // max(1, photos)))


def lay_out(
    summary: ScoreSummary, contents: Contents, images: dict[str, str], command: CommandLine
) -> str:
    stops, scored = contents.stops, summary.statuses.get("ok", 0)
    digits = max([1, *(len(stop.score.partition(".")[2]) for stop in stops)])
    photos = {
        rank: {
            "path": _shortened(photo.path),
            # A digit more than the stops have, to show on which side of a cut it lies.
            "score": f"{photo.score:.{digits + 1}f}",
            "flags": photo.flags.split(",") if photo.flags else [],
            "size": [photo.width, photo.height],
            "image": images.get(photo.path),
        }
        for rank, photo in contents.photos.items()
    }
    return render(
        "report.html",
        summary=summary,
        contents=contents,
        command=command,
        scored=scored,
        missing=len(photos) - len(images),
        bars=[after.dropped - before.dropped for before, after in pairwise(stops)],
        ticks=_ticks(stops),
        start=starting_stop(stops),
        data={
            "photos": photos,
            "stops": [vars(stop) for stop in stops],
            "scored": scored,
            "beside": BESIDE_CUT,
        },
        score=f"{{:.{digits}f}}".format,
        share=_share,
        shortened=_shortened,
        today=date.today().isoformat(),
        version=__version__,
    )


def _ticks(stops: list[Stop]) -> list[int]:
    """The stops that the axis names: every fourth or fifth, whichever gives rounder scores."""
    scores = [Decimal(stop.score) for stop in stops]
    if len(scores) < 8:
        return list(range(len(scores)))
    step = abs(scores[2] - scores[1])
    spacing = min(5 * step, 4 * step, key=lambda each: len(each.normalize().as_tuple().digits))
    return [index for index, score in enumerate(scores) if not score % spacing]


def _share(part: int, whole: int) -> str:
    if 0 < part < whole / 100:
        return "<1%"
    return ">99%" if whole * 0.99 < part < whole else f"{part / max(1, whole):.0%}"


def _shortened(name: str) -> str:
    text, half = readable(name), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[-half:]}"

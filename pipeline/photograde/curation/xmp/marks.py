"""Puts a verdict into a packet. What a person has put there, or into the photo, comes first."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from photograde.curation.xmp.packet import XmpPacket

REJECTED = -1
ROOT = "photograde"
RATING, FLAT = "xmp:Rating", "dc:subject"
_TREE, _DIGIKAM_TREE = "lr:hierarchicalSubject", "digiKam:TagsList"
# The rating as we last wrote it: our own, or a person's that was copied from elsewhere.
_OURS, _COPIED = "photograde:Stars", "photograde:CopiedStars"
_OVERRULED = "overruled"


class Mark(NamedTuple):
    """By default, that of a photo which the cut did not see."""

    keep: bool = True
    rating: int | None = None
    keywords: tuple[str, ...] = ()


def _stars(text: str | None) -> int:
    with suppress(ValueError, OverflowError):
        return round(float(text or 0))
    return 0


def _persons_rating(packet: XmpPacket) -> int | None:
    """0 if they have cleared ours."""
    stars, written = _stars(packet.text(RATING)), packet.text(_OURS) or packet.text(_COPIED)
    return stars if written == _OVERRULED or stars != _stars(written) else None


def _first_rating(packets: Sequence[XmpPacket]) -> int | None:
    """A person's. It is 0 if they have only rejected the photo by a manager's own flag."""
    is_flagged = any(
        each.text("digiKam:PickLabel") == "1" or each.text("xmpDM:pick") == "-1" for each in packets
    )
    ratings = (stars for stars in map(_persons_rating, packets) if stars is not None)
    return next(ratings, 0 if is_flagged else None)


def mark(packet: XmpPacket, photos: Sequence[tuple[Mark, Sequence[XmpPacket]]]) -> bool:
    """Each photo that it serves comes with its other packets. Gives whether a person had rated."""
    best = max((each for each, _ in photos), key=lambda e: (e.keep, e.rating or 0, e.keywords))
    _set_keywords(packet, best.keywords, [each for _, others in photos for each in others])
    if _persons_rating(packet) is not None:
        if packet.text(_OURS) or packet.text(_COPIED):
            # Or it would pass for ours again, should they return to our number.
            packet.set_text(_OURS, _OVERRULED)
        return True
    theirs = [(each, _first_rating([packet, *others])) for each, others in photos]
    given = [stars for _, stars in theirs if stars is not None]
    # A manager may look no further than the sidecar, so a person's rating is repeated in it.
    rating = max(given, default=best.rating)
    if rating == REJECTED and any(each.keep and stars is None for each, stars in theirs):
        rating = None
    text = str(rating) if rating else None
    if text or packet.text(_OURS) or packet.text(_COPIED):
        packet.set_text(RATING, text)
    packet.set_text(_OURS, None if given else text)
    packet.set_text(_COPIED, text if given else None)
    return bool(given)


def _is_ours(keyword: str) -> bool:
    return keyword.replace("/", "|").partition("|")[0] == ROOT


def _paths(packet: XmpPacket) -> list[str]:
    return packet.items(_TREE) or [each.replace("/", "|") for each in packet.items(_DIGIKAM_TREE)]


def _theirs(packet: XmpPacket) -> tuple[list[str], list[str]]:
    """A person's keywords, flat and as paths."""
    flat, paths = packet.items(FLAT), [each for each in _paths(packet) if not _is_ours(each)]
    levels = {level for path in paths for level in path.split("|")}
    # A manager that saves our keywords again puts each of their levels into the flat list.
    split = {level for path in _paths(packet) if path not in flat for level in path.split("|")}
    flat = [each for each in flat if not _is_ours(each) and each not in split - levels]
    # A manager that finds paths ignores the flat list.
    return flat, paths if packet.items(_TREE) else [*paths, *(e for e in flat if e not in levels)]


def _set_keywords(packet: XmpPacket, ours: Sequence[str], others: Sequence[XmpPacket]) -> None:
    flat, paths = _theirs(packet)
    if not flat and not paths:
        for more_flat, more_paths in map(_theirs, others):
            flat, paths = [*flat, *more_flat], [*paths, *more_paths]
    # digiKam reads the other lists only if it has none of its own.
    if tags := packet.items(_DIGIKAM_TREE):
        kept = [each for each in tags if not _is_ours(each)]
        packet.set_items(_DIGIKAM_TREE, [*kept, *(each.replace("|", "/") for each in ours)])
    packet.set_items(FLAT, [*flat, *ours])
    packet.set_items(_TREE, [*paths, *ours])

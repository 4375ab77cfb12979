"""Whether the photos behind a failure come mostly from one camera or program."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate

from duckdb import DuckDBPyRelation
from scipy.stats import hypergeom

from photograde.engine.reads.stored_photo import (
    STORED_COLUMNS,
    StoredPhoto,
    in_batches,
    read_unchanged,
)
from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.images.exif.capture import read_capture
from photograde.measuring.entry import EXIF
from photograde.sources.base import Source
from photograde.store.catalog import literal
from photograde.store.relation import Relation

_KINDS = ("camera", "program")
_SAMPLE = 1000
# How many are fetched, of a failure's photos and of the rest, if the store lacks their metadata.
_FETCHED, _OTHERS_FETCHED = 100, 30
_LEAST_LEAD, _MOST_CHANCE = 0.25, 0.01
_Names = tuple[str | None, ...]


@dataclass(frozen=True)
class Origin:
    kind: str
    name: str
    # Of the failure's photos, and of the rest.
    share: float
    usual_share: float


@dataclass(frozen=True)
class _NamesBatch:
    source: Source
    photos: list[StoredPhoto] = field(repr=False)


def origins_of(blamed: DuckDBPyRelation, run: Run, photos: Photos) -> list[Origin]:
    with Relation.create(photos.db, "SELECT '' AS path LIMIT 0") as paths:
        blamed.select("path").insert_into(str(paths))
        sample = partial(_sample, paths, run, photos)
        own = sample("SEMI", _FETCHED)
        # The rest are looked at only if that could matter.
        return standing_out(own, sample("ANTI", _OTHERS_FETCHED)) if _majorities(own) else []


def standing_out(own: list[_Names], others: list[_Names]) -> list[Origin]:
    found = []
    for place, name, count in _majorities(own) if others else ():
        usual = sum(each[place] == name for each in others)
        origin = Origin(_KINDS[place], name, count / len(own), usual / len(others))
        # Fisher's exact test.
        chance = hypergeom.sf(count - 1, len(own) + len(others), count + usual, len(own))
        if origin.share - origin.usual_share >= _LEAST_LEAD and chance <= _MOST_CHANCE:
            found.append(origin)
    return found


def _majorities(own: list[_Names]) -> list[tuple[int, str, int]]:
    counts = Counter(pair for names in own for pair in enumerate(names))
    most = max(2, len(own) / 2)
    return sorted((at, name, n) for (at, name), n in counts.items() if name and n > most)


def _sample(
    blamed: Relation, run: Run, photos: Photos, join: str, most_fetched: int
) -> list[_Names]:
    """In an order that has nothing to do with what the store holds, so any start of it is fair."""
    query = f"""
        WITH drawn AS (
            SELECT {STORED_COLUMNS} FROM {photos} {join} JOIN {blamed} USING (path)
            WHERE sha256 IS NOT NULL ORDER BY hash(path) LIMIT {_SAMPLE}
        ) SELECT drawn.*, names FROM drawn LEFT JOIN (
            SELECT path, any_value([exif_camera, exif_software]) AS names
            FROM {run.catalog.entries} SEMI JOIN drawn USING (path, version)
            WHERE list_contains(stacks, {literal(EXIF.key)}) AND sha256 IS NOT NULL GROUP BY path
        ) USING (path) ORDER BY hash(path)
    """
    rows = photos.rows(query)
    lacking = accumulate(row[-1] is None for row in rows)
    rows = [row for row, count in zip(rows, lacking, strict=True) if count <= most_fetched]
    unknown = [StoredPhoto._make(row[:-1]) for row in rows if row[-1] is None]
    unknown.sort(key=lambda photo: (photo.shard or "", photo.offset or 0))
    batches = [_NamesBatch(run.source, batch) for batch in in_batches(unknown, 16)]
    fetched = run.cluster.map(names_batch, batches) if batches else ()
    return [tuple(row[-1]) for row in rows if row[-1]] + [each for b in fetched for each in b]


def names_batch(batch: _NamesBatch) -> list[_Names]:
    fetched = read_unchanged(batch.source, batch.photos, 0 if batch.source.folder.is_local else 4)
    captures = (read_capture(data) for _, data in fetched if data)
    return [(each.camera, each.software) for each in captures]

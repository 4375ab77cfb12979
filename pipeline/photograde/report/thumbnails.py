"""Small copies of chosen photos, to embed in a page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa
from PIL import Image

from photograde.engine.progress import Progress
from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.engine.stored_photo import (
    STORED_COLUMNS,
    STORED_ORDER,
    Stored,
    in_batches,
    read_unchanged,
)
from photograde.errors import ImageError
from photograde.filesystems.names import from_stored
from photograde.images.decoder import decode
from photograde.images.limits import NO_LIMITS
from photograde.sources.base import Source

# A thumbnail's file holds at most side * side / PIXELS_PER_BYTE bytes, however noisy the photo.
PIXELS_PER_BYTE = 12
_FEWEST_BYTES = 2000
_BATCH_PHOTOS = 16


@dataclass(frozen=True)
class _Batch:
    source: Source
    side: int
    photos: list[Stored] = field(repr=False)


def thumbnails(run: Run, photos: Photos, paths: Sequence[str], side: int) -> dict[str, str]:
    """Data URIs by path (in stored form), at most `side` pixels long.

    A photo that is unreadable, has changed or cannot be fetched is left out.
    """
    run.catalog.load("pictured", pa.table({"path": pa.array(paths, pa.string())}))
    rows = run.catalog.db.execute(f"""
        SELECT {STORED_COLUMNS} FROM {photos} SEMI JOIN pictured USING (path)
        WHERE status = 'ok' ORDER BY {STORED_ORDER}
    """).fetchall()
    batches = (
        _Batch(run.source, side, batch)
        for batch in in_batches(map(Stored._make, rows), _BATCH_PHOTOS)
    )
    found: dict[str, str | None] = {}
    with Progress("Thumbnails", "photo", run.progress) as progress:
        for made in run.cluster.map(thumbnail_batch, batches):
            found |= made
            progress.update(len(found), len(rows))
    return {path: uri for path, uri in found.items() if uri}


def thumbnail_batch(batch: _Batch) -> dict[str, str | None]:
    fetched = read_unchanged(batch.source, batch.photos, 0 if batch.source.folder.is_local else 4)
    return {
        photo.path: _data_uri(data, from_stored(photo.path), batch.side) if data else None
        for photo, data in fetched
    }


def _data_uri(data: bytes, name: str, side: int) -> str | None:
    try:
        picture = decode(data, side, NO_LIMITS, name)
    except ImageError:  # This worker may lack a decoder that another had.
        return None
    image = Image.fromarray(picture.pixels)
    most_bytes = max(_FEWEST_BYTES, side * side // PIXELS_PER_BYTE)
    side = min(side, max(picture.width, picture.height))
    while True:
        image.thumbnail((side, side), Image.Resampling.LANCZOS)
        # The quality stays, since artefacts of our own would pass for the photo's.
        image.save(file := io.BytesIO(), "WEBP", quality=72, method=2)
        if file.tell() <= most_bytes:
            return "data:image/webp;base64," + base64.b64encode(file.getvalue()).decode()
        side = max(1, int(side * 0.95 * (most_bytes / file.tell()) ** 0.5))

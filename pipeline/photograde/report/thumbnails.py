"""Small copies of chosen photos, for a page or a site."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from PIL import Image

from photograde.engine.decoders.memory_budget import room_to_decode
from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import (
    STORED_COLUMNS,
    STORED_ORDER,
    StoredPhoto,
    in_batches,
    read_unchanged,
)
from photograde.engine.relations import Photos
from photograde.engine.run import Run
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
class _ThumbnailBatch:
    source: Source
    side: int
    photos: list[StoredPhoto] = field(repr=False)


def thumbnails(run: Run, photos: Photos, paths: Sequence[str], side: int) -> dict[str, str]:
    """Data URIs by path (in stored form), at most `side` pixels long.

    A photo that is unreadable, has changed or cannot be fetched is left out.
    """
    query = f"""
        SELECT {STORED_COLUMNS} FROM {photos} WHERE path IN (SELECT unnest(?::VARCHAR[]))
        AND status = 'ok' ORDER BY {STORED_ORDER}
    """
    rows = photos.rows(query, list(paths))
    return {
        photo.path: "data:image/webp;base64," + base64.b64encode(file).decode()
        for batch in make_thumbnails(run, list(map(StoredPhoto._make, rows)), side)
        for photo, file in batch
    }


def make_thumbnails(
    run: Run, photos: Sequence[StoredPhoto], side: int
) -> Iterator[list[tuple[StoredPhoto, bytes]]]:
    """WebP files, a batch at a time, of those photos that can be fetched as they were scored."""
    batches = (
        _ThumbnailBatch(run.source, side, batch) for batch in in_batches(photos, _BATCH_PHOTOS)
    )
    done = 0
    with Progress("Thumbnails", "photo", run.progress) as progress:
        for made in run.cluster.map(thumbnail_batch, batches):
            yield [(photo, file) for photo, file in made if file]
            progress.update(done := done + len(made), len(photos))


def thumbnail_batch(batch: _ThumbnailBatch) -> list[tuple[StoredPhoto, bytes | None]]:
    fetched = read_unchanged(batch.source, batch.photos, 0 if batch.source.folder.is_local else 4)
    return [
        (photo, _webp(data, from_stored(photo.path), batch.side) if data else None)
        for photo, data in fetched
    ]


def _webp(data: bytes, name: str, side: int) -> bytes | None:
    try:
        with room_to_decode(data, side, name):
            picture = replace(decode(data, side, NO_LIMITS, name), original=None)
    except ImageError:  # This worker may lack a decoder, or the memory, that another had.
        return None
    image = Image.fromarray(picture.pixels)
    most_bytes = max(_FEWEST_BYTES, side * side // PIXELS_PER_BYTE)
    side = min(side, max(picture.width, picture.height))
    while True:
        image.thumbnail((side, side), Image.Resampling.LANCZOS)
        # The quality stays, since artefacts of our own would pass for the photo's.
        image.save(file := io.BytesIO(), "WEBP", quality=72, method=2)
        if file.tell() <= most_bytes:
            return file.getvalue()
        side = max(1, int(side * 0.95 * (most_bytes / file.tell()) ** 0.5))

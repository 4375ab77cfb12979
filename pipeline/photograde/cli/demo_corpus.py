"""The whole job on sample photos, damaged in known ways."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image

from photograde.images import damage
from photograde.images.samples import sample_photos
from photograde.stages.score import score_source

_DAMAGE = {
    "blurred": partial(damage.blur, sigma=2.5),
    "noisy": partial(damage.noise, sigma=30),
    "compressed": partial(damage.jpeg, quality=7),
}


def write_samples(folder: Path) -> None:
    for name, pixels in sample_photos().items():
        copies = {"original": pixels} | {kind: harm(pixels) for kind, harm in _DAMAGE.items()}
        for kind, copy in copies.items():
            Image.fromarray(copy).save(folder / f"{name}-{kind}.png", compress_level=1)


def run_demo(workers: int | None, scheduler: str | None, progress: bool) -> dict[str, Any]:
    """The ranking, best first. Nothing is left on disk."""
    with tempfile.TemporaryDirectory(prefix="photograde-demo-") as folder:
        photos, store, table = (Path(folder) / name for name in ("photos", "store", "out.jsonl"))
        photos.mkdir()
        write_samples(photos)
        summary = score_source(
            photos, store=store, out=table, workers=workers, scheduler=scheduler, progress=progress
        )
        rows = [json.loads(line) for line in table.read_text().splitlines()]
    rows.sort(key=lambda row: -row["score"])
    ranking = [{key: row[key] for key in ("path", "score", "flags")} for row in rows]
    return {"model": summary.model, "direction": summary.direction, "ranking": ranking}

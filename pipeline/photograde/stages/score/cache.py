"""Keeps a large corpus's last scores on this machine, so that trying another cut is quick."""

import hashlib
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from photograde.engine.relations import Photos
from photograde.engine.run import Run, cache_folder
from photograde.models.files.archive import to_bytes
from photograde.models.scorer import Scorer
from photograde.version import __version__


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def remembered(
    run: Run, photos: Photos, scorer: Scorer, file: Path, compute: Callable[[Path], None]
) -> None:
    """Fills `file`. The name that it is kept under covers all that could change it."""
    models = [hashlib.sha256(to_bytes(m)).digest() for m in (scorer.model, scorer.classifying) if m]
    rows = photos.rows(f"SELECT count(*), sum(hash(id)) FROM {photos}")
    flags = scorer.edition.number, scorer.thresholds
    name = digest(__version__, models, flags, run.store.segments, rows)
    folder = cache_folder() / "scores" / digest(run.store.location.url)
    with suppress(OSError):
        shutil.copyfile(folder / name, file)
        return
    compute(file)
    with suppress(OSError):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        Path(shutil.copyfile(file, folder / secrets.token_hex(4))).replace(folder / name)

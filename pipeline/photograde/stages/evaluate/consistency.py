"""Judges a model with no labels, on damage done to a folder of good photos."""

import os

import numpy as np

from photograde.engine.progress import Progress
from photograde.engine.reads.stored_photo import STORED_COLUMNS, StoredPhoto
from photograde.engine.run import open_run
from photograde.engine.settings import Running
from photograde.errors import ImageError, PhotogradeError
from photograde.evaluation import consistency
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.images.decoder import decode
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.model import Model
from photograde.models.predictors.svr import Floats
from photograde.options.shared import Reading
from photograde.single.scores import score_with
from photograde.sources.base import Source
from photograde.stages.extract import update_store
from photograde.stages.summaries import ConsistencySummary

_MOST_PHOTOS = 200


def is_folder(place: Place, options: Options | None) -> bool:
    location = Location.parse(place, options)
    if location.is_local:
        return os.path.isdir(location.path)
    with explained("open", location):
        return bool(location.fs.isdir(location.path))


def evaluate_unlabelled(
    source: Place,
    *,
    model: Place = "default",
    store: Place | None = None,
    reading: Reading,
    running: Running,
) -> ConsistencySummary:
    """Run the D, L and P tests on up to 200 photos of a folder or bucket of good photos."""
    chosen = open_model(model, running.storage_options)
    with open_run(source, store, reading, running) as run:
        photos = update_store(run, chosen.views).photos
        paths = photos.rows(
            f"SELECT {STORED_COLUMNS} FROM {photos} WHERE status = 'ok' "
            f"ORDER BY md5(path) LIMIT {_MOST_PHOTOS}"
        )
        results = run.cluster.map_with(
            score_copies, (run.source, chosen), map(StoredPhoto._make, paths)
        )
        with Progress("Damaging", "photo", run.progress) as shown:
            found = np.array([each for each in shown.track(results, len(paths)) if len(each)])
    if not len(found):
        raise PhotogradeError(f"No photo in {source} can be scored. Give a folder of good photos.")
    scores = found[..., 0]
    by_distortion = consistency.l_test(scores)
    return ConsistencySummary(
        model=chosen.name,
        direction=chosen.direction,
        photos=len(scores),
        d_test=consistency.d_test(scores),
        l_test=float(np.mean(list(by_distortion.values()))),
        p_test=consistency.p_test(scores, found[..., 1:]),
        l_test_by_distortion=by_distortion,
    )


def score_copies(shared: tuple[Source, Model], photo: StoredPhoto) -> Floats:
    """For each copy: its score, turned so that higher is better, its SSIM and its PSNR."""
    source, model = shared
    with explained("read", source.folder / photo.path):
        data = photo.read(source)
    sign = 1 if model.higher_is_better else -1
    try:
        pixels = decode(data, VIEWING_SIZE).pixels
        return np.array(
            [
                (sign * score_with(model, copy), *consistency.fidelity(pixels, copy))
                for copy in consistency.damaged_copies(pixels)
            ]
        )
    except ImageError:  # Damage left a nearly plain photo blank.
        return np.empty((0, 3))

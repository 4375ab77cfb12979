"""The denoiser's model: from BRISQUE features to the strength that gives the best MS-SSIM.

A search for the best strength costs a hundred times what the features do. So it is done for a few
crops, and a teacher that sees the clean crop and the true noise extends it to many more.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
from PIL import Image

from photograde.features.base import Stack
from photograde.features.view import View
from photograde.images import damage
from photograde.images.inputs import load
from photograde.images.picture import Pixels
from photograde.models.files.archive import to_bytes
from photograde.models.learners.svr_search import Settings, fit, fit_tuned
from photograde.models.library import FOLDER
from photograde.models.model import Model
from photograde.models.predictors.svr import Floats, learning_matrix
from photograde.single.denoiser import KNEE, MODEL_NAME, WINDOW, measure_window, non_local_means
from training.data import live_wild, read_csv
from training.ms_ssim import ms_ssim

_PHOTOS = 250
_SEARCHED = 240
_TAUGHT = 4000
_SIGMAS = (1.5, 200.0)
_CLEAN_SHARE = 0.15
# The search tries sigma * _STEP ** n for whole n in this range.
_STEP, _STEPS = 1.25, range(-7, 4)
_SETTINGS = Settings(c=8.0, gamma=0.5, epsilon=0.08)


@dataclass(frozen=True)
class Crop:
    photo: int
    clean: Pixels
    noisy: Pixels
    sigma: float
    stacks: Stack


def build_denoiser() -> None:
    photos = best_photos()
    searched = draw_crops(photos, _SEARCHED, clean_share=0, seed=0)
    steps = np.array([best_step(crop) for crop in searched])
    teacher, _ = fit_tuned(_facts(searched), steps, np.array([crop.photo for crop in searched]))

    crops = draw_crops(photos, _TAUGHT, _CLEAN_SHARE, seed=1)
    strengths = np.array([crop.sigma for crop in crops]) * _STEP ** teacher.apply(_facts(crops))
    targets = np.arcsinh(strengths / KNEE)
    # The two stacks of `measure_window`.
    views = (View.of("brisque", None),) * 2
    stacks = list(np.stack([crop.stacks for crop in crops], axis=1))
    model = Model(
        name=MODEL_NAME,
        views=views,
        predictor=fit(learning_matrix(views, stacks), targets, _SETTINGS),
        higher_is_better=False,
        score_range=(0, float(targets.max())),
        bounded=True,
        trained_on={
            "data": "the best photos of LIVE In the Wild, with white noise added",
            "photos": len(photos),
            "crops": len(crops),
            "settings": asdict(_SETTINGS),
        },
    )
    file = FOLDER / f"{MODEL_NAME}.npz"
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(to_bytes(model))


def best_photos() -> list[Pixels]:
    labels = live_wild()
    rows = sorted(read_csv(labels), key=lambda row: -float(row["score"]))[:_PHOTOS]
    return [load(labels.parent / row["path"], None).pixels for row in rows]


def draw_crops(photos: Sequence[Pixels], count: int, clean_share: float, seed: int) -> list[Crop]:
    random = np.random.default_rng(seed)
    crops: list[Crop] = []
    while len(crops) < count:
        index = int(random.integers(len(photos)))
        # Enlarged crops stand in for large photos, which are smooth from pixel to pixel.
        side = WINDOW // int(random.choice([1, 1, 1, 1, 2]))
        top, left = (random.integers(each - side + 1) for each in photos[index].shape[:2])
        image = Image.fromarray(photos[index][top : top + side, left : left + side])
        image = image.resize((WINDOW, WINDOW), Image.Resampling.LANCZOS)
        clean = np.asarray(image.convert("L" if random.random() < 0.4 else "RGB"))
        sigma = 0.0 if random.random() < clean_share else np.exp(random.uniform(*np.log(_SIGMAS)))
        noisy = damage.noise(clean, sigma, int(random.integers(2**32)))
        if (stacks := measure_window(noisy)) is not None:
            crops.append(Crop(index, clean, noisy, float(sigma), stacks))
    return crops


def best_step(crop: Crop) -> float:
    """Climbs to the best whole step, then takes the top of the parabola through its neighbours."""

    @cache
    def quality(step: int) -> float:
        return ms_ssim(crop.clean, non_local_means(crop.noisy, crop.sigma * _STEP**step))

    step = -1
    while step in _STEPS[1:-1]:
        best = max((step, step - 1, step + 1), key=quality)
        if best == step:
            below, here, above = map(quality, (step - 1, step, step + 1))
            return step + (above - below) / (2 * (2 * here - below - above) or 1)
        step = best
    return step


def _facts(crops: Sequence[Crop]) -> Floats:
    """What the best strength depends on: noise, colour, and the detail that could be lost."""
    rows = []
    for crop in crops:
        plane = np.asarray(Image.fromarray(crop.clean).convert("F"))
        detail = [
            np.log1p(np.percentile(np.abs(plane[gap:, gap:] - plane[:-gap, :-gap]), (25, 75)))
            for gap in (1, 4)
        ]
        # The noise is repeated so that it weighs as much as the detail.
        rows.append([*[np.log1p(crop.sigma)] * 4, crop.clean.ndim, *np.concatenate(detail)])
    return np.array(rows)

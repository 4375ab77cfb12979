"""Measures a 0 to 100 model: agreement over folds, then sanity on photos kept out of training.

PHOTOGRADE_DATA=... python -m benchmarks.graded default deep
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

import photograde
from photograde.engine.cluster.connection import Cluster
from photograde.evaluation.agreement import rank_correlation
from photograde.images import damage
from photograde.images.inputs import load
from photograde.images.picture import Pixels
from photograde.images.samples import sample_photos
from photograde.models.predictors.grades import Penalised
from training.corpus import LAB, REAL, Corpus
from training.data import data_folder, training_cluster
from training.graded import DESIGNS, PENALTY, design_rows, fit_deep, fit_default, wide_corpus_of

LADDERS = {
    "blur": (damage.blur, (0.6, 1.2, 2, 3.5, 6)),
    "noise": (damage.noise, (4, 8, 16, 28, 50)),
    "jpeg": (damage.jpeg, (80, 50, 30, 15, 6)),
}
LARGE = (
    "Canon EOS 5D.jpg",
    "Issue 525.jpg",
    "Issue 649.avif",
    "Nikon Coolpix P7000.webp",
    "Oppo R7 Plus.jpg",
)
TWIN_GAP = 2
FOLDS = 5
Scoring = Callable[[Pixels], float]


def held_out_scores(
    name: str, repeat: int, cluster: Cluster
) -> tuple[Corpus, np.ndarray, np.ndarray]:
    """Each row's score from a model that saw no copy of its photo, and each row's fold."""
    corpus = wide_corpus_of("default", cluster)
    scored = corpus if name == "default" else wide_corpus_of(name, cluster)
    draws = np.random.default_rng(repeat).permutation(corpus.rows.group.max() + 1) % FOLDS
    scores, folds = np.zeros(len(scored.rows)), draws[scored.rows.group]
    for fold in range(FOLDS):
        model = _default_without(corpus, draws[corpus.rows.group] != fold)
        if name == "deep":
            model = fit_deep(scored, folds != fold, model.penalty)
        stacks = [stack[folds == fold] for stack in scored.stacks]
        scores[folds == fold] = model.predict(scored.views, stacks)
    return scored, scores, folds


_defaults: dict[bytes, Penalised] = {}


def _default_without(corpus: Corpus, used: np.ndarray) -> Penalised:
    """Both models need it, and it is the slow part, so its penalty is one network of the three."""
    if used.tobytes() not in _defaults:
        _defaults[used.tobytes()] = fit_default(corpus, used, replace(PENALTY, members=1))
    return _defaults[used.tobytes()]


def agreement(corpus: Corpus, scores: np.ndarray, folds: np.ndarray) -> dict[str, float]:
    rows = corpus.rows
    real = corpus.where(rows.role == REAL)
    parts = {
        "LIVE In the Wild": real,
        "unseen by design": np.delete(real, design_rows(len(real))),
        "rebuilt LIVE": corpus.where(rows.role == LAB),
    }
    ratings, saved = rows.score.to_numpy(), corpus.where(rows.kind == "saved")
    figures = {
        name: np.mean(
            [
                rank_correlation(scores[f], ratings[f])
                for f in (p[folds[p] == n] for n in range(FOLDS))
            ]
        )
        for name, p in parts.items()
    }
    gaps = np.abs(scores[saved] - scores[rows.parent.to_numpy()[saved]])
    return figures | {f"saved again within {TWIN_GAP}": np.mean(gaps <= TWIN_GAP)}


def held_out_photos(data: Path) -> list[Pixels]:
    files = [*sorted(data.glob("blur/*_sharp.jpg")), *(data / "cameras" / name for name in LARGE)]
    return [*(load(file, 600).pixels for file in files), *sample_photos().values()]


def sanity(score: Scoring, photos: list[Pixels]) -> dict[str, float]:
    figures = {}
    for name, (harm, steps) in LADDERS.items():
        ladders = ([score(harm(photo, step)) for step in steps] for photo in photos)
        figures[name] = np.mean([rank_correlation(np.array(s), -np.arange(5.0)) for s in ladders])
    originals = np.array([score(photo) for photo in photos])
    figures["turned"] = np.abs([score(np.rot90(photo)) for photo in photos] - originals).mean()
    saved = [
        [score(damage.recoded(photo, format, quality=90)) for photo in photos]
        for format in ("JPEG", "WEBP", "AVIF")
    ]
    figures["saved again"] = np.abs(saved - originals).mean()
    figures["saved again, at worst"] = np.abs(saved - originals).max()
    small = [score(damage.resize(photo, 128 / min(photo.shape[:2]))) for photo in photos]
    figures["thumbnail"] = np.max(small - originals)
    return figures


def size_gaps(score: Scoring, data: Path) -> Iterator[float]:
    for name in LARGE:
        with Image.open(data / "cameras" / name) as image:
            pixels = np.asarray(image.convert("RGB"))
        yield abs(score(pixels) - score(damage.resize(pixels, (3e6 / pixels.size) ** 0.5)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", choices=DESIGNS)
    parser.add_argument("--repeats", type=int, default=1, help="of the five folds")
    names, repeats = vars(parser.parse_args()).values()
    for name in names:
        with training_cluster() as cluster:
            found = [agreement(*held_out_scores(name, n, cluster)) for n in range(repeats)]
        figures = dict(pd.DataFrame(found).mean()) if found else {}
        score = partial(photograde.score, model=name)
        figures |= sanity(score, held_out_photos(data_folder()))
        figures["full size or 1 MP"] = np.mean(list(size_gaps(score, data_folder())))
        print(f"{name}:", ", ".join(f"{key} {value:.3f}" for key, value in figures.items()))


if __name__ == "__main__":
    main()

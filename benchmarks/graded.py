"""Measures a 0 to 100 model: agreement over splits, then sanity on photos kept out of training.

PHOTOGRADE_DATA=... python -m benchmarks.graded default
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import photograde
from photograde.evaluation.agreement import rank_correlation
from photograde.evaluation.protocol import split_rows
from photograde.images import damage
from photograde.images.load import load
from photograde.images.picture import Pixels
from photograde.images.samples import sample_photos
from photograde.stages.cluster import Cluster
from training.corpus import Corpus
from training.data import data_folder
from training.graded import DESIGNS, corpus_of, design_rows
from training.paired import Recipe, fit_paired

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
Scoring = Callable[[Pixels], float]


def one_split(shared: tuple[Corpus, Recipe], number: int) -> tuple[float, ...]:
    """A fifth of each rated set is held out, with every copy of it."""
    corpus, recipe = shared
    groups = corpus.groups[: len(corpus.scores)]
    sets = np.split(np.arange(len(groups)), [corpus.real_photos])
    return _agreement(
        corpus, recipe, [rows[split_rows(groups[rows], 0, number)[1]] for rows in sets]
    )


def _agreement(corpus: Corpus, recipe: Recipe, held_out: list[np.ndarray]) -> tuple[float, ...]:
    """The SROCC on each part, then the share of held-out saved twins within `TWIN_GAP`."""
    training = np.setdiff1d(corpus.groups, corpus.groups[np.concatenate(held_out)])
    svr = fit_paired(corpus, training, recipe)
    scores, rated = svr.apply(corpus.matrix), len(corpus.scores)
    # The second of each pair: the first may be only shifted.
    twins = np.flatnonzero(corpus.is_twin & ~np.isin(corpus.groups[rated:], training))[1::2]
    gaps = np.abs(scores[rated + twins] - scores[corpus.parents[twins]])
    agreements = (rank_correlation(scores[rows], corpus.scores[rows]) for rows in held_out)
    return *agreements, np.mean(gaps <= TWIN_GAP)


def unseen_by_design(shared: tuple[Corpus, Recipe], number: int) -> float:
    """Half of the real photos that no design choice saw are held out."""
    corpus, recipe = shared
    rest = np.setdiff1d(np.arange(corpus.real_photos), design_rows(corpus.real_photos))
    return _agreement(corpus, recipe, [np.random.default_rng(number).permutation(rest)[::2]])[0]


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
    parser.add_argument("model", choices=DESIGNS)
    parser.add_argument("--splits", type=int, default=30)
    name, splits = vars(parser.parse_args()).values()
    with Cluster() as cluster:
        shared = corpus_of(name, cluster), DESIGNS[name].recipe
        found = np.array(list(cluster.map_with(one_split, shared, range(splits))))
        unseen = np.median(list(cluster.map_with(unseen_by_design, shared, range(10))))
    wild, live, _ = np.median(found, axis=0)
    print(f"SROCC: LIVE In the Wild {wild:.3f} ({unseen:.3f} unseen by design), LIVE {live:.3f}")
    print(f"held-out twins within {TWIN_GAP} points: {found[:, 2].mean():.1%}")

    def score(pixels: Pixels) -> float:
        return photograde.score(pixels, name)

    figures = sanity(score, held_out_photos(data_folder()))
    figures["full size or 1 MP"] = np.mean(list(size_gaps(score, data_folder())))
    print(", ".join(f"{key} {value:.3f}" for key, value in figures.items()))


if __name__ == "__main__":
    main()

"""What each kind of damage costs photos that no model was trained on.

    PHOTOGRADE_DATA=... python -m benchmarks.damage default [--unseen]

`--unseen` also trains `default` again without each rare kind, and tries that kind on it.
"""

import argparse
import pickle
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageEnhance

from photograde.engine.cluster.connection import Cluster
from photograde.evaluation.agreement import rank_correlation
from photograde.features.view import View
from photograde.images.inputs import load
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.library import bundled_model
from photograde.models.model import Model
from photograde.models.predictors.grades import Penalised, eased
from training import everyday
from training.corpus import recipe_digest
from training.data import training_cluster, work_folder
from training.graded import PENALTY, wide_corpus_of
from training.harms import KINDS, RARE
from training.likeness import Reference, share_kept
from training.penalty import fit_penalty

# Where on each kind's range of strengths it is plainly visible.
PLAIN = dict.fromkeys(KINDS, 0.6) | {"slight jpeg": None, "jpeg": 0.55, "webp": 0.98, "haze": 0.8}
TRIED = [name for name, place in PLAIN.items() if place]
UNDAMAGED, LIFTED = "undamaged", "mild lift"
COST = 3
# A grey photo is none the worse for more colour. In levels.
_LEAST_CHANGE = 2


def held_out_files() -> list[Path]:
    """The held-out third of the stock pictures, and of the web photos."""
    files = (file for name in ("stock", "large", "web") for file in everyday.photos(name))
    return list(filter(everyday.is_held_out, files))


def lifted(pixels: np.ndarray) -> np.ndarray:
    image = ImageEnhance.Color(Image.fromarray(pixels)).enhance(1.25)
    return np.asarray(
        ImageEnhance.Sharpness(ImageEnhance.Contrast(image).enhance(1.1)).enhance(1.5)
    )


def measure_kinds(job: tuple[Path, Sequence[View]]) -> dict[str, tuple[list, float, float]]:
    """For each kind: the stacks, the model-labelled share kept, and the change in levels."""
    file, views = job
    photo = np.broadcast_to(
        np.atleast_3d(pixels := load(file, VIEWING_SIZE).unframed().pixels), (*pixels.shape[:2], 3)
    ).copy()
    random, reference = np.random.default_rng(zlib.crc32(file.name.encode())), Reference(photo)
    forms = {UNDAMAGED: photo, LIFTED: lifted(photo)}
    forms |= {name: KINDS[name].apply(photo, PLAIN[name], random).copy() for name in TRIED}
    found = {}
    for name, pixels in forms.items():
        distance, picture = reference.distance_to(pixels), load(pixels, VIEWING_SIZE)
        keeps = share_kept(name, PLAIN[name], distance) if name in KINDS else 1
        found[name] = [view.measure(picture) for view in views], keeps, distance.levels
    return found


def measured(views: Sequence[View], files: Sequence[Path], cluster: Cluster) -> list[dict]:
    key = "-".join([*(view.key for view in views), str(len(files)), recipe_digest("harms/*.py")])
    if not (file := work_folder() / f"held-out-{key}.pickle").exists():
        file.write_bytes(pickle.dumps([*cluster.map(measure_kinds, [(f, views) for f in files])]))
    return pickle.loads(file.read_bytes())


def scores_of(model: Model, photos: list[dict], name: str) -> np.ndarray:
    return model.predict(
        [np.array(each) for each in zip(*(p[name][0] for p in photos), strict=True)]
    )


def costs_of(model: Model, photos: list[dict], name: str) -> np.ndarray:
    changed = [photo for photo in photos if photo[name][2] >= _LEAST_CHANGE]
    return scores_of(model, changed, UNDAMAGED) - scores_of(model, changed, name)


def shares_when_unseen(model: Model, photos: list[dict], cluster: Cluster) -> dict[str, float]:
    """With one briefly trained network in place of the shipped three, to save time."""
    corpus, how = wide_corpus_of("default", cluster), replace(PENALTY, members=1, epochs=8)
    regression = model.predictor.regression
    scores, shares = eased(regression.apply(corpus.matrix), Penalised.softness), {}
    for name in RARE:
        used = ((corpus.rows.kind != name) & (corpus.rows.also != name)).to_numpy()
        without = replace(model.predictor, penalty=fit_penalty(corpus, used, scores, how))
        shares[name] = np.mean(costs_of(replace(model, predictor=without), photos, name) > COST)
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--unseen", action="store_true")
    parser.add_argument("--photos", type=int, help="how many, if not all")
    arguments = parser.parse_args()
    model, files = bundled_model(arguments.model), held_out_files()
    files = [files[n] for n in np.random.default_rng(0).permutation(len(files))[: arguments.photos]]
    with training_cluster() as cluster:
        photos = measured(model.views, files, cluster)
        unseen = shares_when_unseen(model, photos, cluster) if arguments.unseen else {}
    print(f"{len(photos)} photos: kind, mean cost, share that loses {COST} points, and if unseen")
    shares = {}
    for name in (LIFTED, *TRIED):
        costs = costs_of(model, photos, name)
        shares[name] = np.mean(costs > COST)
        print(
            f"{name:18}{costs.mean():6.1f}{shares[name]:6.0%}",
            f"{unseen[name]:5.0%}" if name in unseen else "",
        )
    print(f"mean share {np.mean([shares[name] for name in TRIED]):.1%}")
    if unseen:
        print(f"mean share if unseen {np.mean([*unseen.values()]):.1%}")
    scores = np.concatenate([scores_of(model, photos, name) for name in TRIED])
    labels = np.array([photo[name][1] for name in TRIED for photo in photos])
    print(f"SROCC with the labels, across photos and kinds: {rank_correlation(scores, labels):.3f}")


if __name__ == "__main__":
    main()

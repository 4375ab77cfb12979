"""The small networks behind the flags that no simple rule can raise."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from photograde.engine.cluster.connection import Cluster
from photograde.features.base import Stack
from photograde.features.photo import LEARNT, close_ups, layers, lines, palette
from photograde.images.inputs import load
from photograde.images.sizes import VIEWING_SIZE
from photograde.models.files.archive import to_bytes
from photograde.models.flags.thresholds import FLAGS_VIEW
from photograde.models.library import FOLDER
from photograde.models.model import Model
from training import copies, everyday, staging
from training.corpus import REAL, STOCK, Corpus, recipe_digest
from training.data import live_wild, read_csv, work_folder
from training.enlargements import measure_examples
from training.graded import corpus_of
from training.harms import COMMON, RARE
from training.networks import Training, fit_network, odds_loss
from training.non_photos import Example, non_photos
from training.tones import measure_tones

_NAMES = FLAGS_VIEW.features.feature_names
_NOISES = ("noise", "grain", "impulse noise", "speckle", "colour noise", "coarse noise")
# Root mean square, in levels over three channels, after halving the size.
_PLAIN_NOISE = 3.2
_TINTS = ("colour cast", "lost channel")
_OTHER_COLOURS = ("wrong hues", "inverted tones", "oversaturation", "few colours", "posterising")
# Stacks, whether each is a case, and its weight; 0 where it could be called either.
Cases = tuple[Stack, np.ndarray, np.ndarray]


def is_held_out(example: Example) -> bool:
    """A fifth of the groups of pictures that are not photos."""
    return everyday.draw_of(example.group) % 5 == 0


def _columns(*prefixes: str) -> np.ndarray:
    return np.flatnonzero([name.startswith(prefixes) for name in _NAMES])


def _undamaged_weights(corpus: Corpus) -> np.ndarray:
    rows = corpus.rows
    return np.where(rows.role.isin([REAL, STOCK]), 3, np.where(rows.kind == "retouched", 2, 0.5))


def _casts(corpus: Corpus, _: Cluster) -> Cases:
    rows = corpus.rows
    is_cast = (rows.kind.isin(_TINTS) & (rows.place > 0.3)).to_numpy()
    is_doubtful = rows.kind.isin(_TINTS + _OTHER_COLOURS) | rows.also.isin(_TINTS + _OTHER_COLOURS)
    weights = np.where(is_cast, 3, np.where(is_doubtful, 0, _undamaged_weights(corpus)))
    return corpus.stacks[0], is_cast, weights


def _noises(corpus: Corpus, _: Cluster) -> Cases:
    rows = corpus.rows
    is_noisy = (rows.kind.isin(_NOISES) & (rows.levels > _PLAIN_NOISE)).to_numpy()
    has_noise = (rows.kind.isin(_NOISES) | rows.also.isin(_NOISES)).to_numpy()
    # A badly rated photo may be noisy, and so may whatever was made from it.
    is_poor = rows.group.isin(rows.group[(rows.role == REAL) & (rows.score < 55)]).to_numpy()
    is_doubtful = (
        has_noise
        | (has_noise[rows.parent] & (rows.parent >= 0))
        | is_poor
        | (rows.role == "lab").to_numpy()
    )
    weights = np.where(is_noisy, 3, np.where(is_doubtful, 0, _undamaged_weights(corpus)))
    return corpus.stacks[0], is_noisy, weights


def _letterings(corpus: Corpus, _: Cluster) -> Cases:
    rows = corpus.rows
    is_lettered = (rows.kind == "lettered").to_numpy()
    hides_blur = is_lettered & rows.kind.isin(copies.BLURS).to_numpy()[rows.parent]
    # Only where the rest is soft does the answer matter.
    matters = corpus.stacks[0][:, 0, _NAMES.index("rest_focus")] < -0.7
    is_sharp = ~rows.kind.isin([*COMMON, *RARE]).to_numpy() & ~is_lettered
    return corpus.stacks[0], hides_blur, np.where(hides_blur, 1.5, is_sharp * (0.2 + matters))


def _wild_photos() -> list[Path]:
    return [live_wild().parent / row["path"] for row in read_csv(live_wild())]


def _tones(_: Corpus, cluster: Cluster) -> Cases:
    jobs = list(enumerate([*_wild_photos() * 2, *everyday.training_photos() * 4]))
    recipe = recipe_digest("tones.py", "staging.py", "harms/*.py")
    if not (file := work_folder() / f"tones-{FLAGS_VIEW.key}-{recipe}.npz").exists():
        found = cluster.map(measure_tones, [jobs[n : n + 20] for n in range(0, len(jobs), 20)])
        np.savez(file, *zip(*(each for task in found for each in task), strict=True))
    stack, is_toned = np.load(file).values()
    return stack, is_toned, np.ones(len(stack))


def _enlargements(_: Corpus, cluster: Cluster) -> Cases:
    jobs = list(enumerate([*_wild_photos(), *everyday.training_photos() * 5]))
    recipe = recipe_digest("enlargements.py", "staging.py", "harms/*.py")
    if not (file := work_folder() / f"enlargements-{FLAGS_VIEW.key}-{recipe}.npz").exists():
        found = cluster.map(measure_examples, [jobs[n : n + 20] for n in range(0, len(jobs), 20)])
        np.savez(file, *zip(*(each for task in found for each in task), strict=True))
    values, is_enlarged = np.load(file).values()
    stack = np.zeros((len(values), *FLAGS_VIEW.features.shape), np.float32)
    stack[:, 0, _columns(*close_ups.NAMES)] = values
    return stack, is_enlarged, np.where(is_enlarged, 1, 1.5)


def _saved_forms(file: Path, random: Generator) -> Iterator[np.ndarray]:
    yield (pixels := load(file, None).pixels)
    if min(pixels.shape[:2]) >= 200:
        small = staging.reduced(pixels, random.uniform(150, min(*pixels.shape[:2], 600)), random)
        yield staging.saved(staging.cropped(small, random, min(small.shape[:2]) - 20), random, 0.8)


def measure_non_photos(files: Sequence[Path]) -> list[Stack]:
    random = np.random.default_rng(everyday.draw_of(files[0].name))
    forms = (form for file in files for form in _saved_forms(file, random))
    return [FLAGS_VIEW.measure(load(form, VIEWING_SIZE)) for form in forms if np.ptp(form) > 20]


def _non_photos(corpus: Corpus, cluster: Cluster) -> Cases:
    files = [example.path for example in non_photos() if not is_held_out(example)]
    files += [file for file in everyday.other_pictures() if not everyday.is_held_out(file)] * 4
    recipe = recipe_digest("non_photos/*.py", "staging.py")
    if not (file := work_folder() / f"non-photos-{FLAGS_VIEW.key}-{recipe}.npy").exists():
        found = cluster.map(
            measure_non_photos, [files[n : n + 20] for n in range(0, len(files), 20)]
        )
        np.save(file, [stack for task in found for stack in task])
    others, rows = np.load(file), corpus.rows
    # Few colours can make a drawing of a photo.
    is_doubtful = rows.kind.isin(["few colours", "posterising", "harsh contrast"])
    weights = np.where(is_doubtful, 0.1, _undamaged_weights(corpus) + (rows.kind == "backdrop"))
    labels = np.arange(len(rows) + len(others)) >= len(rows)
    return np.vstack([corpus.stacks[0], others]), labels, np.append(weights, [4] * len(others))


_COLOURS = (*palette.NAMES, "hue_", "chroma_", "red_green", "yellow_blue", "level_p", "colour_s")
_COLOUR_WITH_GREY = (*lines.MOMENTS, "colour_", "slope_s2_with_colour", "level_with_colour")
DETECTORS: dict[str, tuple[Callable[[Corpus, Cluster], Cases], np.ndarray, Training]] = {
    "colour_cast": (_casts, _columns(*_COLOURS), Training((64, 32), 20, 3, 0.3, 0.03)),
    "toned": (
        _tones,
        _columns(*_COLOURS, *_COLOUR_WITH_GREY),
        Training((64, 32), 60, 2, 0.1, 0.03),
    ),
    "noise": (_noises, LEARNT, Training((32,), 10, 2)),
    "lettering": (
        _letterings,
        _columns(
            *layers.NAMES, "edge_sharpness", "peak_sharpness", "pair_", "focus", "enlargement"
        ),
        Training((64, 32), 40, 3, dropout=0.03),
    ),
    "upscaled": (
        _enlargements,
        _columns(*close_ups.NAMES),
        Training((96, 48), 80, 2, 0.01, 0, 0.01),
    ),
    "not_a_photo": (_non_photos, LEARNT, Training((32,), 8, 3, dropout=0.2)),
}


def build_detectors(cluster: Cluster, names: Sequence[str] = tuple(DETECTORS)) -> None:
    corpus = corpus_of("default", cluster)
    (FOLDER / "detectors").mkdir(exist_ok=True)
    for name in names:
        cases, columns, how = DETECTORS[name]
        stack, labels, weights = cases(corpus, cluster)
        used = weights > 0
        network = fit_network(
            stack[used], columns, 1, odds_loss, [labels[used], weights[used]], how
        )
        trained_on = {"data": "generated cases and real photos", "cases": int(labels[used].sum())}
        model = Model(name, (FLAGS_VIEW,), network, False, (-10, 10), trained_on)
        (FOLDER / "detectors" / f"{name}.npz").write_bytes(to_bytes(model))

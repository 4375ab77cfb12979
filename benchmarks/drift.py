"""How often drift raises an alarm, on simulated nights of real scores.

PHOTOGRADE_DATA=... python -m benchmarks.drift
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import photograde
from photograde.audit.drift import largest_shift
from photograde.images import damage
from photograde.images.inputs import load
from training.data import live_wild

_NIGHTS = 1000
_BLURRED_PHOTOS = 150
_SIGMAS = (1, 2, 3)


def some_photos(labels: Path, count: int | None = None) -> list[Path]:
    """The same photos every time, in a random order."""
    files = sorted((labels.parent / "images").iterdir())
    return [files[index] for index in np.random.default_rng(0).permutation(len(files))[:count]]


def scores_of(files: Sequence[Path], sigma: float = 0) -> np.ndarray:
    images = (damage.blur(load(file, None).pixels, sigma) if sigma else file for file in files)
    return np.array([photograde.score(image) for image in images])


def alarms(
    usual: np.ndarray,
    blurred: np.ndarray,
    share: float,
    *,
    nights: int = _NIGHTS,
    history: int = 2000,
    uploads: int = 500,
    folders: int = 1,
) -> float:
    """Alarms in 100 nights, each with its own history. `share` of one folder is blurred."""
    random = np.random.default_rng(0)

    def is_alarm(damaged: int) -> bool:
        new = [random.choice(blurred, damaged), random.choice(usual, uploads - damaged)]
        before = random.choice(usual, history)
        return largest_shift(before, np.concatenate(new), tests=folders).is_alarm

    counts = [round(share * uploads)] + [0] * (folders - 1)
    return 100 * sum(any(map(is_alarm, counts)) for _ in range(nights)) / nights


def main() -> None:
    files = some_photos(live_wild())
    usual = scores_of(files)
    blurred = {sigma: scores_of(files[:_BLURRED_PHOTOS], sigma) for sigma in _SIGMAS}
    print(f"{len(usual)} photos, and {_BLURRED_PHOTOS} of them blurred")
    print(
        "| earlier photos per folder | new photos per folder | folders | false alarms, % |",
        *(f"{sigma}-pixel blur caught, % |" for sigma in _SIGMAS),
    )
    for history, uploads, folders in (
        (2000, 500, 1),
        (500, 500, 1),
        (2000, 100, 1),
        (2000, 500, 10),
    ):
        sizes = {"history": history, "uploads": uploads, "folders": folders}
        rates = [alarms(usual, usual, 0, **sizes)]
        rates += [alarms(usual, scores, 0.2, **sizes) for scores in blurred.values()]
        print(f"| {history} | {uploads} | {folders} |", *(f"{rate:.1f} |" for rate in rates))


if __name__ == "__main__":
    main()

"""Time each kernel against the NumPy that defines it, on the calls that real photos make.

    PHOTOGRADE_DATA=... python -m benchmarks.kernels [SET ...]

Prints a Markdown table of processor time for each photo. A function's time includes what it calls.
"""

import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

import photograde
from photograde.features import NAMES, SKETCH_NAME
from photograde.jit.switch import SPED_UP

# The papers' sets are slow in NumPy, and so are timed on fewer.
PHOTOS, FEW_PHOTOS = 40, 3


def timed(
    spent: Counter[str], name: str, function: Callable[..., object], *given: object
) -> object:
    start = time.thread_time()
    result = function(*given)
    spent[name] += time.thread_time() - start
    return result


def seconds_spent(name: str, files: list[Path]) -> tuple[Counter[str], Counter[str]]:
    """By each kernel, and by its definition when it alone takes the kernel's place."""

    def run(spent: Counter[str], plain: str = "") -> Counter[str]:
        for label, (function, kernel) in kernels.items():
            form = function.definition if label == plain else kernel
            function.kernel = partial(timed, spent, label, form)
        for file in files:
            photograde.measure(file, name)
        return spent

    kernels = {
        f"{each.definition.__module__.split('.')[-1]}.{each.definition.__name__}": (
            each,
            each.kernel,
        )
        for each in SPED_UP
    }
    run(Counter())
    fast = run(Counter())
    slow = Counter({label: run(Counter(), label)[label] for label in fast})
    for function, kernel in kernels.values():
        function.kernel = kernel
    return fast, slow


def main() -> int:
    folder = Path(os.environ.get("PHOTOGRADE_DATA", ""), "everyday/web")
    if not (files := sorted(folder.glob("*.jpg"))):
        print("Set PHOTOGRADE_DATA to the folder of rated photos (docs/data.md).", file=sys.stderr)
        return 2
    print("| set | function | kernel (ms) | NumPy (ms) | saved (ms) |\n|---|---|--:|--:|--:|")
    for name in sys.argv[1:] or [each for each in (*NAMES, SKETCH_NAME) if each != "deep"]:
        photos = files[: PHOTOS if name in ("photo", SKETCH_NAME) else FEW_PHOTOS]
        photograde.measure(photos[0], name)
        with threadpool_limits(1):
            fast, slow = seconds_spent(name, photos)
        for label in fast:
            kernel, plain = (1000 * each[label] / len(photos) for each in (fast, slow))
            print(f"| {name} | {label} | {kernel:.3f} | {plain:.3f} | {plain - kernel:.3f} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())

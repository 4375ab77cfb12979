"""What `photograde score` costs beside an earlier release, in the same run.

git worktree add ../earlier 668f13a
PHOTOGRADE_DATA=... python -m benchmarks.release ../earlier
"""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.corpora import jpegs
from benchmarks.timing import PHOTOGRADE, cost


def seconds(checkout: Path, photos: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "pipeline")}
    with tempfile.TemporaryDirectory() as work:
        command = *PHOTOGRADE, "score", photos, "--store", "store", "--out", "t.csv"
        return cost(*command, cwd=work, env=environment).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="its checkout")
    parser.add_argument("--small", type=int, default=3000)
    parser.add_argument("--large", type=int, default=240)
    arguments = parser.parse_args()
    checkouts = arguments.earlier, Path(__file__).parents[1]
    for checkout in checkouts:
        # Compiles the kernels.
        for side in (500, None):
            seconds(checkout, jpegs(6, side))
    for count, side in ((arguments.small, 500), (arguments.large, None)):
        runs = [[seconds(each, jpegs(count, side)) for each in checkouts] for _ in range(2)]
        before, now = map(min, zip(*runs, strict=True))
        print(f"{count:,} of {side or '12 MP'}: {before:.1f} s, then {now:.1f}: {now / before:.2f}")


if __name__ == "__main__":
    main()

"""Whether new photos score worse than history, significantly and by enough to act on.

Damage to some of the uploads fills the bad tail and hardly moves the median. So the test compares
the shares of photos that are worse than a few of history's percentiles, by Fisher's exact test.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import hypergeom

USUAL_EXCESS = 0.08
USUAL_SIGNIFICANCE = 0.01
# Counted from the worst.
CUTS = (0.05, 0.1, 0.25, 0.5)


@dataclass(frozen=True)
class Shift:
    cut: float
    share_before: float
    share_now: float
    # Corrected for the number of cuts and of folders.
    p_value: float
    is_alarm: bool

    @property
    def excess(self) -> float:
        return self.share_now - self.share_before


def largest_shift(
    history: NDArray[np.float64],
    new: NDArray[np.float64],
    *,
    tests: int = 1,
    excess: float = USUAL_EXCESS,
    significance: float = USUAL_SIGNIFICANCE,
) -> Shift:
    """Higher values are better. `tests` is how many such comparisons share the `significance`."""
    cuts = np.quantile(history, CUTS, method="lower")
    before, now = ((values[:, None] < cuts).sum(axis=0) for values in (history, new))
    tails = hypergeom.sf(now - 1, len(history) + len(new), before + now, len(new))
    shifts = (
        Shift(cut, old, share, p_value, p_value < significance and share - old > excess)
        for cut, old, share, p_value in zip(
            cuts.tolist(),
            (before / len(history)).tolist(),
            (now / len(new)).tolist(),
            np.minimum(1, tails * len(CUTS) * tests).tolist(),
            strict=True,
        )
    )
    return max(shifts, key=lambda shift: (shift.is_alarm, shift.excess))

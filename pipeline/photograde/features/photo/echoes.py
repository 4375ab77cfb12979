"""The autocorrelation of the edges in the middle of a photo, ring by ring. Shake doubles edges."""

import numpy as np

from photograde.features.grey import Floats, Plane, laplacian
from photograde.features.photo.percentiles import joined
from photograde.jit.switch import sped_up_by

# In pixels: the outer radius of each ring of lags.
RINGS = (1, 1.5, 2.3, 3.7, 6, 10, 16)
KINDS = ("least", "most", "mean")
NAMES = tuple(f"echo_{kind}_r{ring}" for kind in KINDS for ring in RINGS)
# A correlation counts in proportion below one over this, and by its logarithm above.
ECHO_GAIN = 20
# In levels: a bend counts in proportion below this, and by its root above.
BEND_KNEE = 2
# Keeps a flat picture from dividing by zero.
POWER_FLOOR = 1e-4

# In pixels: the side of the square in which echoes are sought, which wraps round. A power of 4.
WINDOW = 256


@sped_up_by("kernels.echoes")
def echoes(plane: Plane) -> Floats:
    top, left = (max(0, (side - WINDOW - 2) // 2) for side in plane.shape)
    bends = laplacian(plane[top : top + WINDOW + 2, left : left + WINDOW + 2])
    # Compressed, so that a few strong edges do not drown the rest.
    spectrum = np.fft.rfft2(bends / np.sqrt(abs(bends) + BEND_KNEE), (WINDOW, WINDOW))
    lags = np.fft.irfft2(abs(spectrum) ** 2) * WINDOW**2
    steps = np.arange(-RINGS[-1], RINGS[-1] + 1)
    near = lags[np.ix_(steps, steps)] / (lags[0, 0] + POWER_FLOOR)
    numbers = np.digitize(np.hypot(steps[:, None], steps), (0, *RINGS), right=True)
    rings = [near[numbers == number + 1] for number in range(len(RINGS))]
    found = np.transpose([(ring.min(), ring.max(), ring.mean()) for ring in rings])
    return joined(np.arcsinh(ECHO_GAIN * found))

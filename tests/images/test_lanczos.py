import numpy as np
import pytest

from photograde.images.lanczos import resample


def twin_pass(pixels, extent, outputs):
    step = extent / outputs
    distances = (np.arange(len(pixels)) + 0.5 - (np.arange(outputs)[:, None] + 0.5) * step) / max(
        step, 1
    )
    weights = np.sinc(distances) * np.sinc(distances / 3) * (np.abs(distances) < 3)
    weights = np.round(weights / weights.sum(axis=1, keepdims=True) * 2**22) / 2**22
    return np.floor(np.tensordot(weights, pixels, 1) + 0.5).clip(0, 255)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_it_equals_its_twin_and_pillow(seed):
    random = np.random.default_rng(seed)
    width, height, *size = random.integers(4, 300, 4).tolist()
    pixels = random.integers(256, size=(height, width, 3)[: 2 + seed % 2], dtype=np.uint8)
    extent = (width - seed % 8 / 8, height - seed % 3 / 4)
    found = resample.kernel(pixels, tuple(size), extent)

    across = twin_pass(pixels.swapaxes(0, 1), extent[0], size[0]).swapaxes(0, 1)
    assert np.array_equal(found, twin_pass(across, extent[1], size[1]))
    assert np.array_equal(found, resample.definition(pixels, tuple(size), extent))

"""Awkward pictures, on which every kernel must agree with its definition."""

import os
from unittest import mock

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from PIL import Image

from photograde.jit.switch import wants_kernels

quick = settings(max_examples=60)


def in_numpy(function, *arguments):
    with mock.patch.dict(os.environ, PHOTOGRADE_KERNELS="numpy"):
        wants_kernels.cache_clear()
        try:
            return function(*arguments)
        finally:
            wants_kernels.cache_clear()


def read(file):
    with Image.open(file) as image:
        return np.asarray(image.convert("RGB"))


@st.composite
def pictures(draw, min_side=32):
    rows, columns = draw(st.integers(min_side, 90)), draw(st.integers(min_side, 90))
    shape = (rows, columns, draw(st.sampled_from([1, 3])))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    y, x, _ = np.indices(shape)
    noise = random.normal(size=shape)
    kinds = {
        "noise": 128 + 40 * noise,
        "saturated": 128 + 4000 * noise,
        "clipped": 200 + 2 * x + 8 * noise,
        "bright and smooth": 254 + 0.3 * noise,
        "flat": np.full(shape, random.integers(256)),
        "ramp": x + y,
        "blocks": random.integers(256, size=(12, 12))[y // 8, x // 8],
    }
    levels = kinds[draw(st.sampled_from(sorted(kinds)))]
    pixels = np.clip(np.round(levels), 0, 255).astype(np.uint8)
    return pixels if shape[2] == 3 else pixels[..., 0]

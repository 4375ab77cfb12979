"""Reads libsvm's text formats, in which the papers' authors published their models."""

import numpy as np

from photograde.errors import PhotogradeError
from photograde.models.predictors.svr import Floats, Svr


def read_libsvm(model_text: str, range_text: str, width: int) -> Svr:
    """An RBF regression model and its `svm-scale` range file, over `width` features."""
    try:
        offset, scale = _read_ranges(range_text, width)
    except (ValueError, IndexError) as error:
        raise PhotogradeError(
            f"The range file does not describe {width} features ({error}). "
            "Give the file that `svm-scale -s` wrote, and the feature set that it belongs to."
        ) from None
    try:
        lines = [line.split() for line in model_text.splitlines() if line.strip()]
        start = lines.index(["SV"])
        header = {line[0]: line[1] for line in lines[:start]}
        if header["svm_type"] not in ("epsilon_svr", "nu_svr") or header["kernel_type"] != "rbf":
            raise ValueError(f"it is {header['svm_type']} with a {header['kernel_type']} kernel")
        rows = lines[start + 1 :]
        if len(rows) != int(header["total_sv"]):
            raise ValueError(f"it holds {len(rows)} of its {header['total_sv']} vectors")
        vectors = np.zeros((len(rows), width))
        for vector, row in zip(vectors, rows, strict=True):
            for index, value in (pair.split(":") for pair in row[1:]):
                vector[int(index) - 1] = float(value)
        weights = np.array([float(row[0]) for row in rows])
        intercept, gamma = -float(header["rho"]), float(header["gamma"])
        return Svr(offset, scale, vectors, weights, intercept, gamma, raw=True)
    except (ValueError, KeyError, IndexError) as error:
        raise PhotogradeError(
            f"The model is not a libsvm RBF regression over {width} features ({error}). "
            "Give the file that `svm-train` wrote."
        ) from None


def _read_ranges(text: str, width: int) -> tuple[Floats, Floats]:
    lines = [line.split() for line in text.splitlines() if line.strip()]
    if lines[0] != ["x"]:
        raise ValueError("its first line is not 'x'")
    lower, upper = map(float, lines[1])
    # svm-scale leaves out a constant feature, which then counts as zero.
    offset, scale = np.zeros(width), np.full(width, np.inf)
    for index, low, high in lines[2:]:
        column = int(index) - 1
        scale[column] = (float(high) - float(low)) / (upper - lower)
        offset[column] = float(low) - lower * scale[column]
    if np.isinf(scale).sum() > width / 10:
        raise ValueError(f"it has {len(lines) - 2}")
    return offset, scale

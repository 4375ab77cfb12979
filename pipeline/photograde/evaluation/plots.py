"""Predicted against rated, and the spread over splits."""

import io
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from photograde.errors import PhotogradeError, install_hint
from photograde.evaluation.protocol import Candidate, Trial
from photograde.filesystems.location import Location
from photograde.wording import counted

_FORMATS = ("png", "svg", "pdf")


def plot_format(file: Location) -> str:
    """Called before the work, so that a mistake costs nothing."""
    if (suffix := file.suffix) not in _FORMATS:
        raise PhotogradeError(f"Cannot tell the format of {file}. End it in .png, .svg or .pdf.")
    if find_spec("matplotlib") is None:
        raise PhotogradeError(f"Plots need matplotlib. {install_hint('plots')}")
    return suffix


def draw(judged: Sequence[tuple[Candidate, Sequence[Trial]]], format: str) -> bytes:
    from matplotlib.figure import Figure

    has_spread = len(judged[0][1]) > 1
    count = len(judged) + has_spread
    figure = Figure(figsize=(4.2 * count, 4), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    # A dollar sign would start a formula.
    names = [candidate.name.replace("$", r"\$") for candidate, _ in judged]
    for panel, name, (candidate, outcomes) in zip(panels, names, judged, strict=False):
        examples = candidate.examples
        rows = np.concatenate([outcome.rows for outcome in outcomes])
        predicted = np.concatenate([outcome.predicted for outcome in outcomes])
        times = np.bincount(rows, minlength=len(examples.scores))
        means = np.bincount(rows, predicted, len(times)) / np.maximum(times, 1)
        for kind in np.unique(examples.distortions).tolist():
            shown = (times > 0) & (examples.distortions == kind)
            label = kind.replace("$", r"\$")
            panel.scatter(examples.scores[shown], means[shown], s=9, alpha=0.6, label=label)
        panel.set(title=name, xlabel="rated", ylabel="predicted, when held out")
        if any(examples.distortions):
            panel.legend(fontsize="small")
    if has_spread:
        sroccs = [[outcome.overall.srocc for outcome in outcomes] for _, outcomes in judged]
        panels[-1].boxplot(sroccs, tick_labels=names)
        panels[-1].set(title=counted(len(sroccs[0]), "split"), ylabel="SROCC")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=130)
    return buffer.getvalue()

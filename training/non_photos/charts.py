"""Matplotlib charts in many styles."""

from random import Random

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter

from training.non_photos.files import Picture, Pictures
from training.non_photos.filler import words

_KINDS = ["line", "area", "bar", "histogram", "pie", "scatter", "heat", "field", "contour", "box"]
_STYLES = [
    "default",
    "classic",
    "ggplot",
    "bmh",
    "fivethirtyeight",
    "grayscale",
    "Solarize_Light2",
    "seaborn-v0_8",
    "seaborn-v0_8-whitegrid",
    "dark_background",
]
_MAPS = ["viridis", "magma", "coolwarm", "jet", "Blues", "Greys", "YlOrRd", "terrain"]


def generate(rng: Random) -> Pictures:
    for kind in _KINDS:
        for style in [*rng.sample(_STYLES[1:-1], 4), "default", "dark_background"]:
            for _ in range(5):
                with matplotlib.style.context(["default", style]):
                    image = _chart(kind, rng)
                yield Picture(image, f"{kind}-{style}")


def _chart(kind: str, rng: Random) -> Image.Image:
    figure = Figure((rng.uniform(5, 10), rng.uniform(4, 7)), dpi=rng.choice([72, 100, 100, 150]))
    canvas = FigureCanvasAgg(figure)
    rows, columns = rng.choices([(1, 1), (1, 2), (2, 1), (2, 2)], [20, 2, 1, 1])[0]
    for axes in figure.subplots(rows, columns, squeeze=False).flat:
        _plot(axes, kind, rng)
        if kind != "pie" and rng.random() < 0.6:
            axes.set(xlabel=words(rng), ylabel=words(rng))
    figure.suptitle(words(rng, 0, 6))
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _plot(axes: Axes, kind: str, rng: Random) -> None:
    data = np.random.default_rng(rng.getrandbits(32))
    series, count, colours = rng.randint(1, 5), rng.randint(4, 10), rng.choice(_MAPS)
    labels = [words(rng, 1, 1) for _ in range(count)]
    field = gaussian_filter(data.normal(size=(60, 80)), rng.uniform(2, 10))
    match kind:
        case "line":
            walks = data.normal(size=(rng.choice([12, 60, 600]), series)).cumsum(0)
            axes.plot(walks, rng.choice(["-", "-", "--", ".-"]), linewidth=rng.uniform(0.7, 3))
            axes.legend(axes.lines[:count], labels[:series], loc="upper left")
        case "area":
            axes.stackplot(range(3 * count), data.gamma(6, size=(series, 3 * count)), alpha=0.85)
        case "bar":
            bar, hatch = rng.choice([axes.bar, axes.barh]), rng.choice([None, None, None, "//"])
            for i in range(series):
                places = np.arange(count) + 0.8 * i / series
                bar(places, data.gamma(3, size=count), 0.8 / series, hatch=hatch)
        case "histogram":
            for i in range(min(series, 3)):
                axes.hist(data.normal(2 * i, 1, 800), 3 * count, alpha=rng.choice([0.6, 1]))
        case "pie":
            ring = {"width": rng.choice([0.4, 1, 1])}
            axes.pie(data.gamma(3, size=count), labels=labels, autopct="%d%%", wedgeprops=ring)
        case "scatter":
            x, y, z = data.normal(size=(3, rng.choice([30, 200, 1500])))
            axes.scatter(x, x + y, rng.uniform(5, 90), z, cmap=colours, alpha=rng.uniform(0.4, 1))
        case "heat" | "field":
            values = field if kind == "field" else data.random((count * series, 2 * count))
            smoothing = "bilinear" if kind == "field" else "nearest"
            shown = axes.imshow(values, colours, aspect="auto", interpolation=smoothing)
            if rng.random() < 0.6:
                axes.figure.colorbar(shown, ax=axes)
        case "contour":
            rng.choice([axes.contour, axes.contourf])(field, 2 * count, cmap=colours)
        case "box":
            values = data.normal(size=(80, count)) + data.normal(size=count)
            if rng.random() < 0.3:
                axes.violinplot(values)
            else:
                axes.boxplot(values, patch_artist=rng.random() < 0.6)

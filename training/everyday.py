"""The unrated pictures under `everyday/`, and which of them are kept out of training."""

import zlib
from pathlib import Path

from training.data import data_folder

# Model-labelled from contact sheets, by the starts of their names.
_NOT_PHOTOS = (
    "1454613116.jpg",
    "1536017106.jpg",
    "3DPieChart.jpg",
    "Abstract-Art-1.j",
    "AgilityCourseEle",
    "Beam-Space-Proce",
    "Boxplot.jpg",
    "EPICA Delta D Pl",
    "Lungs-Cross-Sect",
    "StockQuoteGraph-",
    "adriankierman-re",
    "akfcrc022.jpg",
    "klepas-Gentle-gi",
    "nicubunu_Game_ba",
    "ularapi_Semarang",
    "4cd6910a0b7b.jpg",
    "ebfd571f1c68.jpg",
)
# Collages, renderings and frames of games, which are neither clearly photos nor clearly not.
_DOUBTFUL = (
    "14768480444_bc0a",
    "21169144185_3f79",
    "26103251787_d863",
    "35875869841_0b10",
    "962312.jpg",
    "2156881.jpg",
    "2471234.jpg",
    "2a760bf1ccea.jpg",
    "3140d643a1f5.jpg",
    "bb7344a2ba49.jpg",
)


def draw_of(name: str) -> int:
    """As good as random, and the same everywhere."""
    return zlib.crc32(name.encode())


def is_held_out(file: Path) -> bool:
    """A third of the pictures. They set no weight and no threshold."""
    return draw_of(file.name) % 3 == 0


def photos(folder: str) -> list[Path]:
    """`folder` is stock, large or web. The terms of `web` keep all of it out of training."""
    files = sorted((data_folder() / "everyday" / folder).iterdir())
    return [file for file in files if not file.name.startswith(_NOT_PHOTOS + _DOUBTFUL)]


def other_pictures() -> list[Path]:
    files = sorted((data_folder() / "everyday").glob("*/*"))
    return [file for file in files if file.name.startswith(_NOT_PHOTOS)]


def training_photos() -> list[Path]:
    return [file for name in ("stock", "large") for file in photos(name) if not is_held_out(file)]

"""Pictures that are not photos: drawings, screenshots, document pages and charts."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random

from training.data import read_csv, work_folder, write_csv
from training.non_photos import browser, charts, drawings, pages, screenshots
from training.non_photos.files import Pictures, save

_FAMILIES: dict[str, Callable[[Random], Pictures]] = {
    "drawing": drawings.generate,
    "screenshot": screenshots.generate,
    "page": pages.generate,
    "chart": charts.generate,
}


@dataclass(frozen=True)
class Example:
    path: Path
    family: str
    group: str  # What it was derived from. Keep a group on one side of a split.


def non_photos() -> list[Example]:
    """Every example. Delete a family's folder to have it generated again."""
    root = work_folder() / "non-photos"
    if incomplete := [family for family in _FAMILIES if not _is_complete(root / family)]:
        _require_tools()
        for family in incomplete:
            _generate(family, root / family)
    return [
        Example(root / family / row["file"], family, row["group"])
        for family in _FAMILIES
        for row in read_csv(root / family / "index.csv")
    ]


def _is_complete(folder: Path) -> bool:
    index = folder / "index.csv"
    return index.exists() and all((folder / row["file"]).exists() for row in read_csv(index))


def _require_tools() -> None:
    found = {
        "chromium": browser.find_chromium(),
        "fonts-liberation": any(Path("/usr/share/fonts").rglob("LiberationSerif*")),
        "openclipart-png": drawings.CLIP_ART.is_dir(),
        "poppler-utils": shutil.which("pdftoppm"),
    }
    if missing := " ".join(package for package, present in found.items() if not present):
        sys.exit(f"Generating the non-photos needs Debian packages: apt-get install {missing}")


def _generate(family: str, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    saving = Random(f"saving {family}")
    rows = [
        {
            "file": save(picture, folder / f"{number:04}", saving).name,
            "group": f"{family}/{picture.group}",
        }
        for number, picture in enumerate(_FAMILIES[family](Random(family)))
    ]
    # The index appears last and whole, so an interrupted run is never taken for a complete one.
    write_csv(folder / "index.partial", rows).replace(folder / "index.csv")

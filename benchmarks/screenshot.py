"""Makes the docs' screenshots from publishable photos: `python -m benchmarks.screenshot`."""

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import photograde
from photograde.images import damage
from photograde.images.samples import sample_photos
from tests.support.browser import chromium, visiting
from training.data import data_folder

_OUT = Path(__file__).parents[1] / "docs" / "report.webp"
_REVIEW = _OUT.with_name("review.webp")
_PHOTOS = 180
# Each folder's damage, from none at 0 to severe at 1.
_FOLDERS = {
    "studio": lambda pixels, amount: pixels,
    "trips": lambda pixels, amount: damage.blur(pixels, 0.3 + 2.5 * amount),
    "uploads": lambda pixels, amount: damage.jpeg(pixels, 5 + 60 * (1 - amount) ** 3),
    "evenings": lambda pixels, amount: damage.expose(pixels, -4 * amount),
    "scans": lambda pixels, amount: damage.noise(pixels, 30 * amount),
}


def write_corpus(folder: Path) -> None:
    scenes = list(map(Image.fromarray, sample_photos().values()))
    scenes += map(Image.open, sorted(data_folder().glob("blur/*_sharp.jpg")))
    random = np.random.default_rng(0)
    for index in range(_PHOTOS):
        scene, name = scenes[index % len(scenes)], list(_FOLDERS)[index % len(_FOLDERS)]
        zoom = random.uniform(0.86, 0.98)
        left, top = random.uniform(0, 1 - zoom, 2) * scene.size
        piece = scene.crop((left, top, left + zoom * scene.width, top + zoom * scene.height))
        piece.thumbnail((720, 720))
        pixels = _FOLDERS[name](np.asarray(piece), random.uniform() ** 1.5)
        (folder / name).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels).save(file := folder / name / f"{index:04d}.jpg", quality=92)
        if index % 31 == 7:
            shutil.copy(file, folder / "uploads" / f"copy-{file.name}")
        if index % 67 == 1:
            file.write_bytes(file.read_bytes()[:9000])


def picture_review(folder: Path) -> None:
    photograde.write_report(folder / "photos", folder / "review", store=folder / "store")
    page = folder / "review" / "index.html"
    page.write_text(page.read_text("utf-8").replace(str(folder), "/data"), "utf-8")
    with chromium() as browser, visiting(browser, page, 1280, 850, beside="thumbnails") as tab:
        tab.select_option("#sort", "cut")
        tab.focus("#grid")
        for key in ("k", "ArrowRight", "x"):
            tab.keyboard.press(key)
        tab.evaluate("scrollTo(0, 0)")
        tab.wait_for_function("() => [...document.images].every(image => image.complete)")
        Image.open(io.BytesIO(tab.screenshot())).save(_REVIEW, quality=75, method=6)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        page = folder / "report.html"
        write_corpus(folder / "photos")
        photograde.write_report(folder / "photos", page, store=folder / "store")
        page.write_text(page.read_text("utf-8").replace(str(folder), "/data"), "utf-8")
        with (
            chromium() as browser,
            visiting(browser, page, 1280, 900, device_scale_factor=1.5) as tab,
        ):
            Image.open(io.BytesIO(tab.screenshot())).save(_OUT, quality=80, method=6)
        picture_review(folder)
    for file in (_OUT, _REVIEW):
        print(f"{file}: {file.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()

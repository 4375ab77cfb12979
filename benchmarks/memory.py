"""The memory that the budget expects a photo to take, beside the peak that it does take.

    python -m benchmarks.memory [--megapixels 12] [--only png]

It needs Linux with glibc, and the `test` extra. A ratio under 1 is an estimate to raise.
"""

import argparse
import ctypes
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage import data

from photograde.engine.decoders.budgeted import BudgetedDecoder, memory_needs
from photograde.features.view import View, choose_views
from photograde.images.limits import DEFAULT_LIMITS, has_avif, has_heif, has_raw
from photograde.measuring.entry import Entry
from photograde.measuring.measurement import Specimen, measure
from tests.images.dng import dng

_NATIVE_SETS = ("piqe", "brisque", "niqe", "bws", "structure", "photo", "seer")


def _saved(image: Image.Image, format: str, **options: object) -> bytes:
    image.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def _float_tiff(image: Image.Image) -> bytes:
    tifffile.imwrite(file := io.BytesIO(), np.asarray(image, np.float32) / 255)
    return file.getvalue()


def files(megapixels: float) -> Iterator[tuple[str, Callable[[], bytes]]]:
    height = round((megapixels * 1e6 / 1.5) ** 0.5 / 2) * 2
    photo = Image.fromarray(data.coffee()).resize((height * 3 // 4 * 2, height))
    grey, clear = photo.convert("L"), photo.copy()
    clear.putalpha(grey)
    framed = Image.new("RGB", photo.size, "white")
    framed.paste(photo.crop((0, 0, photo.width - 400, height - 400)), (200, 200))
    png = partial(_saved, format="PNG", compress_level=1)
    yield "jpeg", partial(_saved, photo, "JPEG")
    yield "jpeg, progressive", partial(_saved, photo, "JPEG", progressive=True, subsampling=0)
    yield "jpeg, framed", partial(_saved, framed, "JPEG")
    yield "png", partial(png, photo)
    yield "png, alpha", partial(png, clear)
    yield "png, colour key", partial(png, photo, transparency=(0, 0, 0))
    yield "png, 16-bit grey", partial(png, Image.fromarray(np.asarray(grey, np.uint16) * 257))
    yield "png, framed", partial(png, framed)
    yield "webp", partial(_saved, photo, "WEBP", method=0)
    yield "gif", partial(_saved, grey, "GIF", transparency=3)
    yield "bmp", partial(_saved, photo, "BMP")
    yield "tiff", partial(_saved, photo, "TIFF", compression="tiff_lzw", strip_size=2**30)
    yield "tiff, float", partial(_float_tiff, photo)
    yield "jpeg 2000", partial(_saved, photo, "JPEG2000")
    if has_avif():
        yield "avif", partial(_saved, photo, "AVIF", speed=10)
    if has_heif():
        import pillow_heif

        pillow_heif.register_heif_opener()
        yield "heic", partial(_saved, photo, "HEIF", enc_params={"preset": "ultrafast"})
    if has_raw():
        yield "raw", partial(dng, np.asarray(photo))


def _status(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def report(name: str, file: bytes, views: tuple[View, ...]) -> None:
    photo = Specimen(Entry("photo", "", len(file), "ok"), views, DEFAULT_LIMITS, file)
    # Loads the decoder and the kernels.
    measure(photo.stand_in(), BudgetedDecoder())
    small = _saved(Image.fromarray(data.coffee()), "JPEG")
    measure(Specimen(photo.entry, views, DEFAULT_LIMITS, small), BudgetedDecoder())
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = _status("VmRSS")
    found = measure(photo, BudgetedDecoder())
    peak, kept = _status("VmHWM") - before, _status("VmRSS") - before
    expected = memory_needs(photo, list(views))["framed" in name]
    print(
        f"{name:26} {found.entry.status:3} peak {peak / 1e6:5.0f} MB, kept {kept / 1e6:3.0f} MB, "
        f"expected {expected / 1e6:5.0f} MB, ratio {expected / peak:.2f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=12)
    parser.add_argument("--only", default="", help="rows whose name matches this pattern")
    options = parser.parse_args()
    made = dict(files(options.megapixels))
    rows = [(name, make, choose_views("photo")) for name, make in made.items()]
    rows += [
        (f"native {name}", made["jpeg"], choose_views(name, "native")) for name in _NATIVE_SETS
    ]
    for name, make, views in rows:
        if re.search(options.only, name):
            report(name, make(), views)


if __name__ == "__main__":
    main()

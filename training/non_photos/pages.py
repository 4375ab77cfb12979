"""Documents printed to PDF and rasterised; most are then put through a bad scanner."""

import io
import subprocess
from collections.abc import Callable
from random import Random

from PIL import Image

from training.non_photos import filler
from training.non_photos.browser import chromium, offline_page
from training.non_photos.files import Picture, Pictures
from training.non_photos.filler import amount, bullets, colour, prose, sentences, table, words
from training.non_photos.scanner import scanned

_DOCUMENTS, _SHEETS, _COPIES = 108, 3, 2


def generate(rng: Random) -> Pictures:
    with chromium() as browser:
        tab = offline_page(browser)
        for document in range(_DOCUMENTS):
            layout, width, height = _LAYOUTS[document % len(_LAYOUTS)]
            sheets = "".join(f"<section>{layout(rng)}</section>" for _ in range(_SHEETS))
            tab.set_content(f"<!doctype html>{_style(rng, width, height)}{sheets}")
            pdf = tab.pdf(prefer_css_page_size=True, print_background=True)
            group = f"{layout.__name__[1:]}-{document}"
            for sheet in list(range(1, _SHEETS + 1)) * _COPIES:
                # Small sheets need more dots to reach a useful size.
                dpi = round(rng.triangular(60, 200, 60 if height > 9 else 130))
                image = _rasterised(pdf, sheet, dpi)
                if rng.random() < 0.25:
                    yield Picture(image, group, jpeg_chance=0.25)
                else:
                    yield Picture(scanned(image, rng), group, jpeg_chance=0.65, lowest_quality=40)


def _rasterised(pdf: bytes, sheet: int, dpi: int) -> Image.Image:
    command = ["pdftoppm", "-r", str(dpi), "-f", str(sheet), "-l", str(sheet), "-"]
    output = subprocess.run(command, input=pdf, capture_output=True, check=True).stdout
    return Image.open(io.BytesIO(output)).convert("RGB")


def _style(rng: Random, width: float, height: float) -> str:
    font = rng.choice(filler.SERIF + filler.SANS + filler.MONO)
    accent = rng.choice(["#000", colour(rng, 20, 45)])
    rule = f"{rng.choice(['border', 'border', 'border-bottom'])}:{rng.choice([1, 1, 2])}px solid"
    return f"""<style>@page{{size:{width}in {height}in;margin:0}}
    body{{margin:0;font:{rng.randint(11, 17)}px/{rng.uniform(1.1, 1.6):.2f} '{font}'}}
    section{{position:relative;box-sizing:border-box;height:{height - 0.02}in;contain:strict;
    break-after:page;border:{width * rng.uniform(0.04, 0.12):.2f}in solid transparent}}
    h1,h2,h3{{color:{accent}}} td,th,.card{{{rule} {accent};padding:{rng.randint(1, 6)}px}}
    th{{background:{rng.choice(["none", "#ccc", colour(rng, 65, 90)])}}}</style>"""


def _heading(rng: Random) -> str:
    style = rng.choice(["", "text-align:center", "border-bottom:3px double"])
    style = style if rng.random() < 0.8 else f"background:{colour(rng, 0, 35)};color:#fff"
    return f"<h1 style='{style}'>{words(rng, 2, 4).upper()}</h1>"


def _letter(rng: Random) -> str:
    address = "<br>".join(words(rng, 2, 4) for _ in range(4))
    return f"{_heading(rng)}<p>{address}</p><br>{prose(rng, rng.randint(1, 6), 0)}<br>{words(rng)}"


def _form(rng: Random) -> str:
    def field() -> str:
        answer = rng.choice(["☐ Yes ☒ No", "_" * 14, f"<tt>{words(rng).upper()}</tt>", "&nbsp;"])
        return f"<small>{words(rng, 1, 4)}:</small><br>{answer}"

    boxes = filler.grid([field() for _ in range(rng.randint(6, 24))], rng.randint(140, 300))
    return f"{_heading(rng)}{boxes}{prose(rng, 1)}{table(rng, rng.randint(3, 14), 4, 0.3)}"


def _memo(rng: Random) -> str:
    lines = "".join(
        f"<p><b>{words(rng).upper()}:</b> <u>{words(rng, 0, 4)}{'_' * rng.randint(5, 35)}</u>"
        for _ in range(rng.randint(4, 16))
    )
    return _heading(rng) + lines + prose(rng, rng.randint(0, 2))


def _ledger(rng: Random) -> str:
    return _heading(rng) + table(rng, rng.randint(8, 50), rng.randint(3, 7), rng.uniform(0.4, 1))


def _receipt(rng: Random) -> str:
    items = "".join(
        f"<div>{words(rng, 1, 2).upper()}<span style='float:right'>{amount(rng)}</span></div>"
        for _ in range(rng.randint(4, 18))
    )
    bars = "".join(
        f"<span style='border-left:{rng.randint(1, 4)}px solid;margin:1px;font-size:40px'></span>"
        for _ in range(38)
    )
    rule = "<hr style='border:0;border-top:1px dashed'>"
    top = f"<center><h2>{words(rng).upper()}</h2>{words(rng, 4, 9)}</center>"
    return f"{top}{rule}{items}{rule}<h3>TOTAL {amount(rng)}</h3><center>{bars}</center>"


def _columns(content: str, count: int, style: str = "") -> str:
    return f"<div style='columns:{count};text-align:justify;{style}'>{content}</div>"


def _paper(rng: Random) -> str:
    body = prose(rng, 3) + filler.plot(rng, colour(rng)) + prose(rng, 2) + table(rng, 5, 3)
    return _heading(rng) + _columns(body + prose(rng, 4), 2, "font-size:.85em")


def _newspaper(rng: Random) -> str:
    style = "font:11px Liberation Serif;column-rule:1px solid"
    return _heading(rng) + _columns(prose(rng, 24), rng.randint(3, 5), style)


def _book(rng: Random) -> str:
    initial = f"<span style='float:left;font-size:4em;line-height:1'>{words(rng)[0]}</span>"
    text = "".join(f"<div>&emsp;{sentences(rng, 9)}</div>" for _ in range(rng.randint(2, 7)))
    body = _columns(initial + text, 1, f"font-family:{rng.choice(filler.SERIF)}")
    return f"<p align=center>{words(rng).upper()} &emsp; {rng.randint(2, 400)}</p>{body}"


def _slide(rng: Random) -> str:
    ground, ink = rng.choice([("#fff", "#000"), (colour(rng, 10, 35), "#fff")])
    style = f"position:absolute;inset:0;padding:20px;font-size:22px;background:{ground};color:{ink}"
    figure = filler.plot(rng, colour(rng)) if rng.random() < 0.5 else ""
    title = f"<h1 style='color:inherit'>{words(rng, 2, 4)}</h1>"
    return f"<div style='{style}'>{title}{bullets(rng, rng.randint(2, 6))}{figure}</div>"


def _cover(rng: Random) -> str:
    style = f"margin-top:{rng.randint(0, 50)}%"
    return f"<center style='{style}'>{_heading(rng)}{prose(rng, 1, 1)}</center>"


_LAYOUTS: list[tuple[Callable[[Random], str], float, float]] = [
    (_letter, 8.5, 11),
    (_form, 8.5, 11),
    (_form, 8.3, 11.7),
    (_memo, 8.5, 11),
    (_ledger, 8.3, 11.7),
    (_receipt, 3.2, 7),
    (_paper, 8.5, 11),
    (_newspaper, 8.3, 11.7),
    (_book, 5.5, 8.5),
    (_book, 4.8, 7.5),
    (_slide, 10, 5.7),
    (_cover, 5.8, 8.3),
]

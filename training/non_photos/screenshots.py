"""Screenshots of generated sites and applications, and of installed HTML manuals."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from random import Random

from PIL import Image
from playwright.sync_api import Page

from training.data import data_folder
from training.non_photos import filler
from training.non_photos.browser import chromium, offline_page
from training.non_photos.files import Picture, Pictures
from training.non_photos.filler import amount, colour, grid, prose, sentences, words

_MANUALS = Path("/usr/share/doc")
_PHONES = [(360, 640), (375, 812), (390, 844), (412, 732)]
_VIEWPORTS = {
    1: [(800, 600), (1024, 768), (1280, 720), (1280, 800), (1366, 768), (1600, 900), (768, 1024)],
    1.5: [(1024, 640), (800, 600), (600, 960), *_PHONES],
    2: [(800, 500), *_PHONES],
}


def generate(rng: Random) -> Pictures:
    with chromium() as browser:
        # Opening a tab costs more than a screenshot, so there is one for each scale.
        tabs = {scale: offline_page(browser, scale) for scale in _VIEWPORTS}
        for site in range(88):
            layout, style = _LAYOUTS[site % len(_LAYOUTS)], _style(rng)
            for _ in range(3):
                tab = _resized_tab(tabs, rng)
                tab.set_content(f"<!doctype html>{style}{_framed(layout(rng), rng)}")
                yield Picture(_capture(tab), f"{layout.__name__[1:]}-{site}")
        for manual, file in _manual_pages(rng):
            tab = _resized_tab(tabs, rng)
            tab.goto(file.as_uri())
            yield Picture(_capture(tab), f"manual-{manual}")


def _manual_pages(rng: Random) -> list[tuple[str, Path]]:
    found = []
    # A linked folder is another package's manual, which would then be in two groups.
    for manual in sorted(m for m in _MANUALS.glob("*/") if not m.is_symlink()):
        files = [f for f in sorted(manual.rglob("*.html")) if f.is_file()]
        files = [f for f in files if 4_000 < f.stat().st_size < 150_000]
        found += [(manual.name, f) for f in rng.sample(files, min(len(files), 5))]
    return rng.sample(found, min(len(found), 36))


def _resized_tab(tabs: dict[float, Page], rng: Random) -> Page:
    scale = rng.choice([1, 1, 1, 1.5, 2])
    width, height = rng.choice(_VIEWPORTS[scale])
    tabs[scale].set_viewport_size({"width": width, "height": height})
    return tabs[scale]


def _capture(tab: Page) -> Image.Image:
    return Image.open(io.BytesIO(tab.screenshot(caret="initial"))).convert("RGB")


def _style(rng: Random) -> str:
    if rng.random() < 0.35:
        ground, card, ink = colour(rng, 3, 14, 40), colour(rng, 14, 24, 25), "#ddd"
    else:
        ground, card, ink = rng.choice(["#fff", colour(rng, 90, 98)]), "#fff", colour(rng, 0, 22)
    accent, radius = colour(rng, 28, 55), rng.choice([0, 4, 8, 16])
    font = rng.choice(filler.SANS * 2 + filler.SERIF)
    edge = rng.choice(["border:1px solid #8885", "box-shadow:0 2px 10px #0004"])
    banner = rng.choice([accent, f"linear-gradient(120deg,{accent},{colour(rng)})"])
    return f"""<style>body{{margin:0;background:{ground};color:{ink};
    font:{rng.randint(12, 18)}px/{rng.uniform(1.2, 1.7):.2f} '{font}'}}
    nav,.banner{{background:{banner};color:#fff;padding:12px}} nav span{{margin:0 12px}}
    aside{{width:190px;flex:none;background:{card};padding:12px;min-height:100vh}}
    @media(max-width:700px){{aside{{display:none}}}} main{{flex:1;min-width:0;padding:16px}}
    .card{{background:{card};{edge};border-radius:{radius}px;padding:12px}} h3{{color:{accent}}}
    button,.own{{background:{accent};color:#fff;border:0;border-radius:{radius}px;padding:8px 16px}}
    input[type=text]{{width:85%;padding:7px;background:{card};color:{ink};border:1px solid #888}}
    td,th{{padding:{rng.randint(1, 9)}px;{rng.choice(["border", "border-bottom"])}:1px solid #8886}}
    tr:nth-child(even){{background:#888{rng.choice("012")}}}</style>"""


def _framed(content: str, rng: Random) -> str:
    links = "".join(f"<span>{words(rng, 1, 1)}</span> " for _ in range(rng.randint(2, 6)))
    menu = "".join(f"<p>{words(rng)}" for _ in range(rng.randint(4, 20)))
    top = f"<nav>{links}</nav>" if rng.random() < 0.7 else ""
    side = f"<aside>{menu}</aside>" if rng.random() < 0.5 else ""
    return f"{top}<div style='display:flex'>{side}<main>{content}</main></div>"


def _thumbnail(rng: Random) -> str:
    with Image.open(rng.choice(sorted((data_folder() / "live-wild/images").iterdir()))) as photo:
        photo.thumbnail((240, 240))
        photo.convert("RGB").save(jpeg := io.BytesIO(), "JPEG", quality=85)
    source = f"data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"
    return f"<img width={rng.randint(70, 150)} style='float:left;margin:8px' src='{source}'>"


def _article(rng: Random) -> str:
    photo = _thumbnail(rng) if rng.random() < 0.3 else ""
    text = f"<h1>{words(rng, 3, 7)}</h1>{photo}{prose(rng, 12)}"
    return f"<div style='max-width:{rng.randint(550, 1300)}px;margin:auto'>{text}</div>"


def _dashboard(rng: Random) -> str:
    cells = [f"{words(rng)}<h2>{amount(rng)}</h2>{filler.plot(rng, colour(rng))}" for _ in range(8)]
    return grid(cells, rng.randint(150, 320)) + filler.table(rng, 12, 5)


def _table(rng: Random) -> str:
    return filler.table(rng, rng.randint(10, 45), rng.randint(3, 10), rng.choice([0.3, 1]))


def _form(rng: Random) -> str:
    kinds = rng.choices(["text", "text", "text", "checkbox", "radio", "range"], k=rng.randint(2, 9))
    fields = "".join(f"<p>{words(rng)}<br><input type={k} value='{words(rng)}'>" for k in kinds)
    inside = f"<h2>{words(rng)}</h2>{fields}<p><button>{words(rng)}</button>"
    return f"<div class=card style='max-width:{rng.randint(300, 800)}px;margin:auto'>{inside}</div>"


def _chat(rng: Random) -> str:
    sides = ["class=card style='margin:8px 0;", "class=own style='margin:8px 0 8px auto;"]
    return "".join(
        f"<div {rng.choice(sides)}width:fit-content;max-width:65%'>{words(rng, 1, 25)}</div>"
        for _ in range(rng.randint(5, 20))
    )


def _listing(rng: Random, ground: str, inks: list[str], starts: list[str], place: str) -> str:
    def token() -> str:
        text = rng.choice([words(rng, 1, 2).lower().replace(" ", "_"), amount(rng), "=", "(x):"])
        return f"<span style='color:{rng.choice(inks)}'>{text}</span>"

    lines = "\n".join(s + " ".join(token() for _ in range(rng.randint(0, 11))) for s in starts)
    style = f"background:{ground};color:#888;font-family:{rng.choice(filler.MONO)};{place}"
    return f"<pre style='margin:0;padding:8px;overflow:hidden;{style}'>{lines}</pre>"


def _editor(rng: Random) -> str:
    starts = [f"{line:3}  " + "    " * rng.randint(0, 3) for line in range(1, 60)]
    ground, darkest, lightest = rng.choice([("#1e1e1e", 55, 85), ("#fdfdf8", 15, 45)])
    return _listing(rng, ground, [colour(rng, darkest, lightest) for _ in range(5)], starts, "")


def _terminal(rng: Random) -> str:
    starts = rng.choices(["$ ", "", ""], k=rng.randint(12, 60))
    inks = [rng.choice(["#ddd", "#3e5", "#fb4"])] * 6 + [colour(rng, 50, 70)]
    return _listing(rng, colour(rng, 0, 13), inks, starts, "position:fixed;inset:0")


def _landing(rng: Random) -> str:
    style = f"text-align:center;padding:{rng.randint(4, 25)}vh 10px;margin-bottom:16px"
    banner = f"<div class=banner style='{style}'><h1>{words(rng, 3, 6)}</h1>{sentences(rng, 2)}"
    return f"{banner}</div>{grid([prose(rng, 1, 1) for _ in range(6)], 260)}"


def _feed(rng: Random) -> str:
    cells = [_thumbnail(rng) * (rng.random() < 0.6) + prose(rng, 1, 1) for _ in range(6)]
    return grid(cells, rng.randint(280, 600))


def _launcher(rng: Random) -> str:
    icon = "<div style='font-size:48px;text-align:center;color:#fff;background:{}'>{}</div>{}"
    cells = [icon.format(colour(rng), rng.choice("★●▲♫✉☀✎"), words(rng)) for _ in range(24)]
    return grid(cells, rng.randint(90, 220))


_LAYOUTS: list[Callable[[Random], str]] = [
    _article,
    _article,
    _dashboard,
    _table,
    _form,
    _chat,
    _editor,
    _terminal,
    _landing,
    _feed,
    _launcher,
]

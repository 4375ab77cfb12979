"""Meaningless text, colours and HTML fragments."""

from random import Random

from PIL import ImageColor

_PROSE = """the of and to in a is that for it as with was on be by at this from or an which
the of and to in report account total balance method result quarter service order delivery
number section period water river market supply committee analysis figure sample average
between following during required general annual project budget review system change value
house morning letter question northern quickly journey evidence payment schedule approved"""
_WORDS = _PROSE.split()
SERIF = ["Liberation Serif", "Liberation Serif", "DejaVu Serif"]
SANS = ["Liberation Sans", "Liberation Sans", "DejaVu Sans", "Liberation Sans Narrow"]
MONO = ["Liberation Mono", "DejaVu Sans Mono"]


def words(rng: Random, fewest: int = 1, most: int = 3) -> str:
    return " ".join(rng.choices(_WORDS, k=rng.randint(fewest, most))).capitalize()


def sentences(rng: Random, most: int = 7) -> str:
    return " ".join(f"{words(rng, 5, 20)}." for _ in range(rng.randint(1 + most // 3, most)))


def amount(rng: Random) -> str:
    return f"{10 ** rng.uniform(0, 4):,.2f}"


def colour(rng: Random, darkest: int = 15, lightest: int = 85, saturation: int = 95) -> str:
    hsl = f"hsl({rng.randrange(360)},{rng.randint(0, saturation)}%,"
    red, green, blue = ImageColor.getrgb(f"{hsl}{rng.randint(darkest, lightest)}%)")[:3]
    return f"#{red:02x}{green:02x}{blue:02x}"


def prose(rng: Random, paragraphs: int, headings: float = 0.25) -> str:
    return "".join(
        (f"<h3>{words(rng, 2, 5)}</h3>" if rng.random() < headings else "")
        + f"<p>{sentences(rng)}</p>"
        for _ in range(paragraphs)
    )


def table(rng: Random, rows: int, columns: int, filled: float = 1) -> str:
    head = "".join(f"<th>{words(rng, 1, 1)}" for _ in range(columns))
    body = "".join(
        f"<tr><td>{words(rng)}"
        + "".join(
            f"<td align=right>{amount(rng) if rng.random() < filled else ''}"
            for _ in range(columns - 1)
        )
        for _ in range(rows)
    )
    return f"<table style='width:100%;border-collapse:collapse'><tr>{head}{body}</table>"


def bullets(rng: Random, count: int) -> str:
    return f"<ul>{''.join(f'<li>{words(rng, 3, 9)}' for _ in range(count))}</ul>"


def plot(rng: Random, ink: str) -> str:
    heights = [rng.randint(10, 95) for _ in range(10)]
    if rng.random() < 0.5:
        marks = "".join(
            f"<rect x={20 * i + 3} y={100 - h} width=14 height={h} fill='{ink}'/>"
            for i, h in enumerate(heights)
        )
    else:
        points = " ".join(f"{22 * i},{h}" for i, h in enumerate(heights))
        marks = f"<polyline points='{points}' fill=none stroke='{ink}'/>"
    axes = "<path d='M1 0V99H200' fill=none stroke=gray />"
    return f"<svg viewBox='0 0 200 100' style='width:100%;max-width:480px'>{marks}{axes}</svg>"


def grid(cells: list[str], narrowest: int) -> str:
    columns = f"repeat(auto-fit,minmax({narrowest}px,1fr))"
    inside = "".join(f"<div class=card>{cell}</div>" for cell in cells)
    return f"<div style='display:grid;gap:12px;grid-template-columns:{columns}'>{inside}</div>"

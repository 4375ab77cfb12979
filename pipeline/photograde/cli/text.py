"""Results in words."""

from collections.abc import Iterable, Iterator, Sequence

from photograde.cli.output import Result
from photograde.wording import counted

_SPREAD_LABELS = {"p10": "10%", "p25": "25%", "p75": "75%", "p90": "90%"}


def direction(result: Result) -> str:
    return str(result["direction"]).replace("_", " ")


def counts(result: Result) -> Iterator[str]:
    skipped = f"; {counted(result['skipped'], 'other file')} skipped" if result["skipped"] else ""
    yield (
        f"{counted(result['listed'], 'photo')} in {result['source']}: "
        f"{result['extracted']:,} read, {result['reused']:,} reused from the store{skipped}"
    )
    yield "Status: " + ", ".join(f"{count:,} {name}" for name, count in result["statuses"].items())
    yield from map(layout, result.get("layouts", ()))
    yield from result["advice"]


def layout(found: Result) -> str:
    splits = ", ".join(f"{count:,} {name}" for name, count in found["splits"].items())
    parts = [counted(found["photos"], "photo") + (f" ({splits})" if splits else "")]
    for count, noun, words in (
        (found["photos_without_label"], "photo", "with no label"),
        (found["labels_without_photo"], "label", "with no photo"),
        (found["masks"], "mask", "not scored"),
        (len(found["problems"]), "annotation file", "unreadable"),
    ):
        parts += [f"{counted(count, noun)} {words}"] if count else []
    folder = f" in {found['folder']}" if found["folder"] else ""
    return f"Layout: {found['layout']}{folder}: {'; '.join(parts)}"


def size(count: float) -> str:
    if count < 1000:
        return counted(round(count), "byte")
    for unit in ("kB", "MB", "GB", "TB"):
        count /= 1000
        if count < 1000 or unit == "TB":
            break
    return f"{count:,.1f} {unit}"


def dry_run(result: Result) -> Iterator[str]:
    yield (
        f"A run would read {result['objects_to_read']:,} of the "
        f"{counted(result['listed'], 'object')} in {result['source']}: "
        f"{size(result['bytes_to_read'])}. Nothing was read or written."
    )


def extraction(result: Result) -> Iterator[str]:
    yield from counts(result)
    yield f"Features: {', '.join(result['features'])}"
    yield f"Store: {result['store']}"


def scoring(result: Result) -> Iterator[str]:
    yield from counts(result)
    if spread := result["scores"]:
        digits = 1 if spread["max"] - spread["min"] > 10 else 3
        yield ""
        yield f"Scores from the model {result['model']!r} ({direction(result)}):"
        yield "".join(f"{_SPREAD_LABELS.get(name, name):>9}" for name in spread)
        yield "".join(f"{value:9.{digits}f}" for value in spread.values())
        yield ""
        if raised := sorted((-count, name) for name, count in result["flags"].items() if count):
            yield "Flags: " + ", ".join(f"{-count:,} {name}" for count, name in raised)
        yield "Worst:"
        yield from aligned(
            (f"{row['score']:9.{digits}f}", row["path"], row["flags"] or "")
            for row in result["worst"]
        )
    yield ""
    yield f"Store: {result['store']}"
    yield f"Table: {result['out']}" if result["out"] else "Add --out scores.csv for every score."


def training(result: Result) -> Iterator[str]:
    yield (
        f"Trained on {counted(result['photos'], 'photo')} ({result['extracted']:,} read, "
        f"{result['reused']:,} reused) with {', '.join(result['features'])}; {direction(result)}"
    )
    figures = (f"{name.upper()} {result[name]:.3f}" for name in ("srocc", "krocc", "plcc", "rmse"))
    yield f"Cross-validated agreement: {', '.join(figures)}"
    if result["base"]:
        yield f"The base, {result['base']}, on the same photos: SROCC {result['base_srocc']:.3f}"
        if result["base_srocc"] < 0:
            yield "Labels that overrule a model make it look backwards, so its figure is too low."
    if settings := result["settings"]:
        yield "Settings: " + ", ".join(f"{name} {value}" for name, value in settings.items())
    yield f"Store: {result['store']}"
    yield f"Model: {result['out']}"


def demo(result: Result) -> Iterator[str]:
    yield f"Sample photos and damaged copies, best first (0 to 100, {direction(result)}):"
    yield ""
    for row in result["ranking"]:
        bar = "#" * round(row["score"] / 4)
        yield f"{row['score']:6.1f}  {bar:25}  {row['path']:26}{row['flags'] or ''}".rstrip()
    yield ""
    yield "Now try your own: photograde score FOLDER --out scores.csv"


def aligned(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A table whose columns are as wide as their widest cell."""
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()

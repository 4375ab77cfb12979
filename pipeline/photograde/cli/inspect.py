"""The inspect command."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument, Option

from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.cli.text import aligned, direction
from photograde.options.shared import Access, Grading

_MEANINGS = {
    "bad": "most people would delete it",
    "poor": "it has a fault that anyone would see",
    "fair": "usable, with a visible flaw",
    "good": "at most a slight flaw",
    "excellent": "sharp, clean and well lit",
}


@o.offering(Grading, Access)
def inspect(
    image: Annotated[str, Argument(metavar="IMAGE", help="A photo's path or URL.")],
    out: Annotated[
        str | None, Option(metavar="FILE", help="Draw where the damage is, as .png or .jpg.")
    ] = None,
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Show one photo's score, its flags and every model's opinion."""
    with reporting(as_json):
        from photograde.single.inspection import inspect_photo

        grading = Grading(**o.keywords(typed, Grading))
        access = Access(**o.keywords(typed, Access)).storage_options
        result = inspect_photo(image, out, grading.model, grading.thresholds or {}, access)
        show(result, as_json, _describe)


def _describe(result: Result) -> Iterator[str]:
    from photograde.models.library import is_earlier

    yield f"{result['path']} ({result['width']} x {result['height']})"
    if result["verdict"]:
        verdict = f"{result['verdict']}: {_MEANINGS[result['verdict']]}"
        yield f"Score: {result['score']:.1f} of 100 ({direction(result)}). That is {verdict}."
    else:
        score = f"{result['score']:.4g}"
        yield f"Score: {score} from the model {result['model']!r} ({direction(result)})."
    yield f"Flags: {', '.join(result['flags']) or 'none'}"
    yield ""
    yield from aligned(
        (f"  {name}", f"{strength:.2f}", "#" * round(20 * strength))
        for name, strength in result["strengths"].items()
    )
    yield ""
    yield from aligned(
        (f"  {model['name']}", "    -", model["detail"])
        if model["score"] is None
        else (f"  {model['name']}", f"{model['score']:5.1f}", direction(model))
        for model in result["models"]
        if model["name"] == result["model"] or not is_earlier(model["name"])
    )
    if result["out"]:
        yield ""
        yield f"Picture: {result['out']}"

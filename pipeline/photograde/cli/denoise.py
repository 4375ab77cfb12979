"""The command that denoises one photo."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument

from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.options.shared import Access


@o.offering(Access)
def denoise(
    source: Annotated[
        str, Argument(metavar="IN", help="A photo's path or URL. It is never changed.")
    ],
    out: Annotated[
        str, Argument(metavar="OUT", help="The file to write. Its extension sets the format.")
    ],
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Remove noise from one photo, at a strength that is predicted from the photo itself."""
    with reporting(as_json):
        from photograde.single.denoiser import denoise_file

        options = o.keywords(typed).get("storage_options")
        show(asdict(denoise_file(source, out, options)), as_json, _describe)


def _describe(result: Result) -> Iterator[str]:
    if result["strength"]:
        yield f"Denoised at a strength of {result['strength']:.1f} grey levels."
    else:
        yield "Found no noise to remove."
    yield f"Wrote {result['out']} ({result['width']} x {result['height']}), in 8-bit sRGB."
    if result["detail"]:
        yield f"In reading the source: {result['detail']}."

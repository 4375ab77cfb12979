"""The commands that list, import and fit models."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer
from typer import Argument, Option

from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.cli.text import aligned, direction
from photograde.cli.usage import Command, CommandGroup
from photograde.options.calls import (
    NiqeOptions,
)
from photograde.options.shared import MODEL_OUT
from photograde.wording import counted

app = typer.Typer(cls=CommandGroup, invoke_without_command=True)


@app.callback()
def models(context: typer.Context, as_json: o.Json = False) -> None:
    """List the bundled models, or make one without ratings."""
    if context.invoked_subcommand is not None:
        return
    with reporting(as_json):
        from photograde.models.library import bundled_model, bundled_names

        listed = [bundled_model(name).describe() for name in bundled_names()]
        show({"models": listed}, as_json, _listing)


@app.command("import", cls=Command)
def import_(
    first: Annotated[str, Argument(metavar="MODEL|MEAN", help="A libsvm model, or NIQE's mean.")],
    second: Annotated[
        str, Argument(metavar="RANGE|COVARIANCE", help="Its range file, or NIQE's covariance.")
    ],
    out: Annotated[str, Option(metavar="MODEL", help=MODEL_OUT.text)],
    features: Annotated[
        str, Option(metavar="A,B", help="The features that the libsvm model reads.")
    ] = "brisque",
    higher_is_better: Annotated[
        bool, Option("--higher-is-better", help="The libsvm model gives good photos high scores.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Read a published model, so that its scores can be reproduced."""
    with reporting(as_json):
        from photograde.stages.train.unrated_models import import_model

        made = import_model(
            first, second, out, features=features, higher_is_better=higher_is_better
        )
        show(made, as_json, _made)


@app.command(cls=Command)
@o.offering(NiqeOptions)
def fit_niqe(as_json: o.Json = False, **typed: Any) -> None:
    """Fit NIQE's model to a folder of your own good photos. It needs no labels."""
    with reporting(as_json):
        from photograde.stages.train.unrated_models import fit_niqe_model

        show(fit_niqe_model(NiqeOptions(**o.keywords(typed), progress=True)), as_json, _made)


def _listing(result: Result) -> Iterator[str]:
    from photograde.models.library import is_earlier

    rows = [["model", "direction", "usual range", "trained on"]]
    earlier = [each["name"] for each in result["models"] if is_earlier(each["name"])]
    for model in (each for each in result["models"] if each["name"] not in earlier):
        data, photos = model["trained_on"]["data"], model["trained_on"].get("photos")
        usual = "{:g} to {:g}".format(*model["range"])
        count = f" ({counted(photos, 'photo')})" if photos else ""
        rows.append([model["name"], direction(model), usual, data + count])
    yield from aligned(rows)
    yield ""
    yield f"For an earlier release's scores and flags: {', '.join(earlier)}."


def _made(result: Result) -> Iterator[str]:
    if statuses := result.get("statuses"):
        yield "Status: " + ", ".join(f"{count:,} {name}" for name, count in statuses.items())
    yield f"Model: {result['out']} ({direction(result)}). Give it to --model."

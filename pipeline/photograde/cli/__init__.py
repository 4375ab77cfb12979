"""Parses, calls and prints. Commands import their stage when they run, so --help is quick."""

import gc
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

import photograde
from photograde.cli import (
    audit,
    curate,
    denoise,
    evaluate,
    inspect,
    models,
    pipeline,
    report,
    store,
)
from photograde.cli.output import printable, why_stopped
from photograde.cli.usage import Command, CommandGroup
from photograde.errors import IncompleteError

app = typer.Typer(
    cls=CommandGroup,
    help="Grade photos by how good they look, in a folder or a bucket. Try `photograde demo`.",
    no_args_is_help=True,
    # Rich tracebacks print local variables, and those may hold secrets.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    pipeline.score,
    curate.curate,
    report.report,
    audit.audit,
    pipeline.extract,
    pipeline.train,
    evaluate.evaluate,
    inspect.inspect,
    denoise.denoise,
    pipeline.demo,
):
    app.command(cls=Command)(command)
app.add_typer(models.app, name="models")
app.add_typer(store.app, name="store")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"photograde {photograde.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    # Schedulers stop a job with SIGTERM, which should save finished work as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports make a million objects that stay, and each full collection walks them all.
    gc.set_threshold(100_000)
    try:
        # A pattern is for photograde to match, and on Windows Click would expand even a quoted one.
        app(prog_name="photograde", windows_expand_args=False)
    except SystemExit as stop:
        # Typer and Rich exit with 1 on a closed pipe, and with 130 on a signal outside a command.
        is_verdict = stop.code == 1 and isinstance(stop.__context__, typer.Exit)
        if is_verdict or stop.code in (None, 0, 2):
            raise
        sys.exit(IncompleteError.exit_code)
    except BaseException as error:
        with suppress(OSError):
            print("Error:", *map(printable, why_stopped(error).split("\n")), file=sys.stderr)
        sys.exit(IncompleteError.exit_code)
    finally:
        gc.freeze()

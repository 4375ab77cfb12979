"""Results go to stdout; logs and errors go to stderr, and set the exit code."""

import json
import logging
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from photograde.errors import IncompleteError, PhotogradeError
from photograde.interruptions import interruption_behind

Result = dict[str, Any]


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a name cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class _StderrHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._last_by_level: dict[int, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        # This process and its workers may each say that they are compiling, or that they cannot.
        if record.getMessage() == self._last_by_level.get(record.levelno):
            return
        self._last_by_level[record.levelno] = record.getMessage()
        # sys.stderr is looked up each time, since a progress bar swaps it.
        print(printable(record.getMessage()), file=sys.stderr, flush=True)


def why_stopped(error: BaseException) -> str:
    stop = interruption_behind(error)
    if stop is not None and not isinstance(stop, SystemExit):
        return "Interrupted. Finished work is stored; run it again."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return (
        f"An unexpected {type(error).__name__} in {place}: {error}\n"
        "Finished work is stored. If it happens again, please report it."
    )


@contextmanager
def reporting(as_json: bool, quiet: bool = False) -> Iterator[None]:
    log = logging.getLogger("photograde")
    log.handlers, log.propagate = [_StderrHandler()], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    # Closing a cluster can strand one of Dask's timers, which asyncio would report as an error.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    try:
        try:
            yield
        except (PhotogradeError, typer.Exit, typer.BadParameter, BrokenPipeError):
            raise
        except BaseException as error:
            # Python would exit with 1, which means that an audit's rule failed.
            raise IncompleteError(why_stopped(error)) from None
    except PhotogradeError as error:
        lines = map(printable, str(error).split("\n"))
        print("Error:", "\n".join(lines), file=sys.stderr)
        if as_json:
            print(json.dumps({"error": str(error), "exit_code": error.exit_code}))
        raise typer.Exit(error.exit_code) from None


def show(result: Result, as_json: bool, describe: Callable[[Result], Iterable[str]]) -> None:
    text = json.dumps(result) if as_json else "\n".join(map(printable, describe(result)))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    if result.get("complete") is False:
        # An audit gives its reason as an error.
        for line in result.get("shortfalls") or [f"It is incomplete. {result['error']}"]:
            print(printable(line), file=sys.stderr)
        raise typer.Exit(IncompleteError.exit_code)

"""What programs are written against. A line of surface.txt may be added, and never changed."""

import dataclasses
import inspect
import typing
from pathlib import Path

import pytest
import typer

import photograde
from photograde.cli import app
from photograde.errors import Status
from photograde.features import NAMES
from photograde.models.library import bundled_names
from tests.support.commands import call
from tests.support.photos import read_table

PINNED = Path(__file__).with_name("surface.txt")


def parameter_lines(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        how = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}: {how} {parameter.name}{default}"


def python_lines():
    for name in photograde.__all__:
        item = getattr(photograde, name)
        if dataclasses.is_dataclass(item):
            lines = list(parameter_lines(f"class {name}", item))
            # Of a picture, only `pixels`, `width` and `height` are public.
            yield from lines[:3] if item is photograde.Picture else lines
            continue
        if inspect.isclass(item):
            yield f"error {name}({item.__base__.__name__}) exits with {item.exit_code}"
            continue
        yield from parameter_lines(f"function {name}", item)
        result = inspect.get_annotations(item)["return"]
        if isinstance(result, str) and "." not in result:
            result = typing.get_type_hints(item)["return"]
        for kind in filter(dataclasses.is_dataclass, typing.get_args(result) or [result]):
            yield from (f"function {name}: gives {each.name}" for each in dataclasses.fields(kind))


def command_lines(command, name):
    for parameter in command.params:
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            yield f"command {name}: {spelling}{' (required)' if parameter.required else ''}"
    for child, below in getattr(command, "commands", {}).items():
        yield from command_lines(below, f"{name} {child}")


def column_lines(photos, out):
    for command in ("score", "curate"):
        call(command, photos, "--out", out)
        columns = next(iter(read_table(out).values()))
        yield from (f"table {command}: column {n} {name}" for n, name in enumerate(columns))


def surface(photos, out):
    return {
        *python_lines(),
        *command_lines(typer.main.get_command(app), "photograde"),
        *column_lines(photos, out),
        *(f"status {each}" for each in Status),
        *(f"features {name}" for name in NAMES),
        *(f"model {name}" for name in bundled_names()),
    }


@pytest.mark.slow
def test_the_public_surface_is_as_promised(photos, tmp_path):
    pinned, found = set(PINNED.read_text().splitlines()), surface(photos, tmp_path / "t.csv")
    assert not sorted(pinned - found), "These were promised, and must stay."
    assert not sorted(found - pinned), "These are new. If they are to be promised, add them."


@pytest.mark.slow
def test_the_flows_are_as_promised():
    pytest.importorskip("prefect")
    import photograde_flows

    items = {name: getattr(photograde_flows, name) for name in photograde_flows.__all__}
    found = {
        line
        for name, item in items.items()
        for line in (parameter_lines(name, item.fn) if hasattr(item, "fn") else [name])
    }
    assert found == set(PINNED.with_name("flows.txt").read_text().splitlines())

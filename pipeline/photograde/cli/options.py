"""Turns declared options into a command's, and what was typed into keywords."""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer

from photograde.errors import PhotogradeError
from photograde.options.declaration import Option, OptionGroup, option_for, options_of
from photograde.options.shared import Placement, Reading

if TYPE_CHECKING:
    from photograde.engine.settings import Running

Typed = Mapping[str, Any]
Function = TypeVar("Function", bound=Callable[..., None])
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_ONLY_IN_PYTHON = ("client", "progress")
# A secret made of digits, or one that reads "true", must stay text.
_TEXT_SETTINGS = ("key", "secret", "token", "password", "username", "profile")


def offering(*groups: type[OptionGroup]) -> Callable[[Function], Function]:
    """Gives a command these options, after its own. They reach it as `**typed`, for `keywords`."""

    def add(command: Function) -> Function:
        own = inspect.signature(command).parameters
        found = {
            name: each.replace(kind=each.KEYWORD_ONLY)
            for name, each in own.items()
            if each.kind is not each.VAR_KEYWORD
        }
        for group in groups:
            for place, option in enumerate(options_of(group)):
                if option.name not in _ONLY_IN_PYTHON:
                    is_argument = place == 0 and option.is_required
                    found.setdefault(option.name, _parameter(option, is_argument))
        parameters = sorted(found.values(), key=lambda each: each.name == "as_json")
        # Typer reads both.
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add


def _parameter(option: Option, is_argument: bool) -> inspect.Parameter:
    """What was not typed is None, so that the function's own default holds."""
    about, kind = option.about, _typed_as(option)
    text = re.sub(r"`(\w+)`", lambda keyword: option_for(keyword[1]), about.text)
    spelling = about.spelling or option_for(option.name)
    if option.default is True:
        spelling += f"/{option_for(f'no_{option.name}')}"
    elif kind is int and option.default:
        text += f" Default: {option.default:,}."
    if kind == list[str]:
        text += " May be repeated."
    shown: dict[str, Any] = {"metavar": about.metavar, "help": text, "show_default": False}
    declared = (
        typer.Argument(**shown)
        if is_argument
        else typer.Option(spelling, rich_help_panel=option.heading, **shown)
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if option.is_required else None,
        annotation=Annotated[kind | None, declared],
    )


def _typed_as(option: Option) -> Any:
    kinds = {get_origin(each) or each for each in get_args(option.kind) or [option.kind]}
    if Mapping in kinds or (Sequence in kinds and option.default == ()):
        return list[str]
    return next((kind for kind in (bool, int, float) if kinds <= {kind, type(None)}), str)


def _size(text: str) -> int | Literal["native"]:
    if text.lower() == "native":
        return "native"
    if not text.isdecimal():
        raise PhotogradeError(f"--size is {text!r}. Give a number of pixels, or 'native'.")
    return int(text)


def _thresholds(pairs: list[str]) -> dict[str, float]:
    thresholds = {}
    for pair in ",".join(pairs).split(","):
        name, _, value = pair.partition("=")
        try:
            thresholds[name.strip()] = float(value)
        except ValueError:
            raise PhotogradeError(f"--threshold is {pair!r}. Write it like blurry=0.7.") from None
    return thresholds


def _storage_options(pairs: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or not name:
            raise PhotogradeError("A --storage-option lacks its '='. Write it like anon=true.")
        options[name] = value if name.endswith(_TEXT_SETTINGS) else _setting(value)
    return options


def _setting(value: str) -> Any:
    try:
        return json.loads(value.lower() if value.lower() in ("true", "false") else value)
    except ValueError:
        return value


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "size": _size,
    "thresholds": _thresholds,
    "storage_options": _storage_options,
    "columns": ",".join,
}


def keywords(typed: Typed, group: type[OptionGroup] | None = None) -> dict[str, Any]:
    """What was typed, or one group's part of it, as a function takes it."""
    names = typed if group is None else [each.name for each in options_of(group)]
    return {
        name: _PARSERS[name](typed[name]) if name in _PARSERS else typed[name]
        for name in _given(typed, names)
    }


def reading(typed: Typed) -> Reading:
    return Reading(**keywords(typed, Reading))


def running(typed: Typed, progress: bool = True) -> "Running":
    from photograde.engine.settings import Running

    return Running.of(Placement(**keywords(typed, Placement), progress=progress))


def refuse(typed: Typed, names: Iterable[str], why: str) -> None:
    """Stops if one of these options was given."""
    for name in _given(typed, names):
        raise PhotogradeError(f"{option_for(name)} {why.format(name=name)}")


def _given(typed: Typed, names: Iterable[str]) -> list[str]:
    return [name for name in names if typed.get(name) not in (None, [])]

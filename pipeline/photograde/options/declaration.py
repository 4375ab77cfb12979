"""An option is a dataclass field with an `About`. `taking` makes them keywords of a function."""

import functools
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, NamedTuple, ParamSpec, TypeVar, get_args, get_type_hints

Place = str | os.PathLike[str]

Keywords = ParamSpec("Keywords")
Given = TypeVar("Given")
Result = TypeVar("Result")


@dataclass(frozen=True)
class About:
    # A command shows a keyword in backticks as its option.
    text: str
    metavar: str | None = None
    # On the command line, where it is not the keyword with dashes.
    spelling: str | None = None


class Option(NamedTuple):
    name: str
    kind: Any
    default: Any
    is_keyword_only: bool
    about: About
    heading: str | None

    @property
    def is_required(self) -> bool:
        return self.default is MISSING


@dataclass(frozen=True)
class OptionGroup:
    """Groups combine by inheritance, so a function's options serve as each of their groups."""

    # What `--help` lists the group's own options under.
    HEADING: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        """Refuses a wrong value before anything is opened."""


def options_of(group: Any) -> list[Option]:
    """The positional ones, the group's own, and then those of its bases."""
    owners = {
        name: owner for owner in reversed(group.__mro__) for name in inspect.get_annotations(owner)
    }
    found = []
    for each in fields(group):
        kind, about = get_args(each.type)
        heading = vars(owners[each.name]).get("HEADING")
        found.append(Option(each.name, kind, each.default, each.kw_only is True, about, heading))
    return sorted(
        found, key=lambda e: e.is_keyword_only * (1 + group.__mro__.index(owners[e.name]))
    )


def changed(options: object, group: type[OptionGroup]) -> dict[str, Any]:
    """One group's values that differ from their defaults. A sequence comes as a list."""
    found = {}
    for each in options_of(group):
        value = getattr(options, each.name)
        if each.default == ():
            value = ([value] if isinstance(value, str) else list(value or ())) or ()
        if value != each.default:
            found[each.name] = value
    return found


def option_for(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def taking(
    group: Callable[Keywords, Given],
) -> Callable[[Callable[[Given], Result]], Callable[Keywords, Result]]:
    """Callers, `help` and type checkers see the group's fields. The function gets one object."""

    def publish(function: Callable[[Given], Result]) -> Callable[Keywords, Result]:
        # Named in quotes where it is declared, since it is slow to import.
        from distributed import Client

        kinds = get_type_hints(group, localns={"Client": Client})
        given = inspect.signature(group).parameters
        parameters = [given[e.name].replace(annotation=kinds[e.name]) for e in options_of(group)]
        signature = inspect.signature(function).replace(parameters=parameters)

        @functools.wraps(function)
        def public(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Result:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            return function(group(*arguments, **keywords))

        vars(public)["__signature__"] = signature
        public.__annotations__ = {each.name: each.annotation for each in parameters}
        public.__annotations__["return"] = signature.return_annotation
        # `python -OO` leaves none.
        if function.__doc__:
            section = "\n".join(_described(group, kinds))
            text = inspect.cleandoc(function.__doc__)
            public.__doc__ = text.replace("\nReturns\n", f"\n{section}\n\nReturns\n", 1)
        return public

    return publish


def _described(group: Any, kinds: Mapping[str, Any]) -> Iterator[str]:
    """As numpydoc has it."""
    yield "Parameters\n----------"
    for each in options_of(group):
        kind = re.sub(r"\b[\w.]+\.", "", inspect.formatannotation(kinds[each.name]))
        yield f"{each.name} : {kind}"
        yield textwrap.indent(textwrap.fill(each.about.text, 84), "    ")

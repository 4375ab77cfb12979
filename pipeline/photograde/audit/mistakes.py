"""Words the mistakes in a config. No message repeats a free-form value, which may be a secret."""

import difflib
import re
from collections.abc import Iterable, Mapping
from tomllib import TOMLDecodeError
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from photograde.audit.rules import Rule

BACKSLASH_CURE = r"Write a Windows path with forward slashes, or in single quotes: 'C:\photos'."
MEASURES: dict[str, type[BaseModel]] = {
    get_args(kind.model_fields["measure"].annotation)[0]: kind for kind in get_args(Rule)
}
Tables = Mapping[tuple[str, ...], type[BaseModel]]

# Fair guesses that are spelt nothing like the key.
_MEANT = {
    "min": ("no_worse_than",),
    "max": ("no_worse_than",),
    "limit": ("max", "no_worse_than"),
    "threshold": ("thresholds", "max"),
    "per_folder": ("folder_depth",),
    "depth": ("folder_depth",),
    "min_count": ("min_photos",),
    "worse_than": ("score", "no_worse_than"),
}
_SYNTAX_CURES = (
    (r'"[^"]*\\', BACKSLASH_CURE),
    ("[\u201c\u201d\u201e\u2018\u2019]", "Use straight quotes, not curly ones."),
    ("[\xa0\u202f\u200b\u3000\ufeff]", "The line holds an invisible character. Type it again."),
    (r"=\s*[\d.]+\s*%", "Write a share as a number: 0.3 for 30%."),
    (r"=\s*(\d+,\d|\.\d)", "Write a number like 0.3."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^\s*\[rules\]", "Begin each rule with [[rules]]."),
    ("^```", "Delete the lines of backticks."),
    (r"=\s*[A-Za-z/.~]", "Put text in quotes."),
)


def explain_syntax(error: TOMLDecodeError, text: str) -> str:
    at = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
    cure = next((cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, line)), "")
    return f"{error}. {cure}".rstrip()


def explain_invalid(error: ValidationError, tables: Tables) -> list[str]:
    """A line for each problem. `tables` gives the model of each table other than a rule."""
    problems = error.errors(include_url=False)
    # A misspelt key is also a missing one, and its suggestion says it all.
    misspelt = {each["loc"][:-1] for each in problems if each["type"] == "extra_forbidden"}
    return [
        _explain(each, tables)
        for each in problems
        if each["type"] != "missing" or each["loc"][:-1] not in misspelt
    ]


def _explain(problem: ErrorDetails, tables: Tables) -> str:
    path, kind, context = problem["loc"], problem["type"], problem.get("ctx", {})
    rule, table = "", tables.get(tuple(map(str, path[:-1])))
    if len(path) > 1 and path[0] == "rules":
        rule = f"Rule {int(path[1]) + 1}: "
        table, path = MEASURES.get(str(path[2])) if len(path) > 2 else None, path[3:]
    key = ".".join(part for part in path if isinstance(part, str) and part != "[key]")
    if kind == "extra_forbidden" and table:
        return f"{rule}There is no key {key!r}. {_cure_for_key(str(path[-1]), table, tables[()])}"
    if kind == "union_tag_invalid":
        return f"{rule}There is no measure {context['tag']!r}. {_suggest(context['tag'], MEASURES)}"
    if kind == "union_tag_not_found":
        given = problem["input"] if isinstance(problem["input"], dict) else ()
        if close := difflib.get_close_matches("measure", [name.lower() for name in given], 1):
            typed = next(name for name in given if name.lower() == close[0])
            return f"{rule}There is no key {typed!r}. Did you mean measure?"
        return f"{rule}The key 'measure' is missing. Choose from: {', '.join(MEASURES)}."
    if key == "rules":
        return "Give one rule or more, each under a line [[rules]]."
    if kind == "missing":
        return f"{rule}The key {key!r} is missing."
    message = str(context["error"]) if kind == "value_error" else f"{problem['msg']}."
    if kind in ("float_type", "int_type", "date_type") and isinstance(problem["input"], str):
        message += " Write it without quotes."
    return f"{rule}{key}: {message}" if key else f"{rule}{message}"


def _cure_for_key(key: str, table: type[BaseModel], top: type[BaseModel]) -> str:
    keys = [field.alias or name for name, field in table.model_fields.items()]
    if table is not top and key in top.model_fields:
        return "Move it to the top of the file, above the first [table]."
    if meant := [name for name in _MEANT.get(key, ()) if name in keys]:
        return f"Did you mean {meant[0]}?"
    return _suggest(key, keys)


def _suggest(word: str, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, 1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(names)}."

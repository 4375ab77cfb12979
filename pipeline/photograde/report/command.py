"""The commands that a page shows. Pages are mailed, so they hold no secret."""

import os
import re
import shlex
from typing import NamedTuple

from photograde.filesystems.location import Location
from photograde.matching import Level
from photograde.models.library import bundled_names
from photograde.options.calls import ReportOptions
from photograde.options.declaration import option_for

_PUBLIC_OPTIONS = ("anon", "endpoint_url", "profile", "requester_pays")
# An endpoint may hold a password or a token after all.
_PUBLIC_VALUE = re.compile(r"(https?://)?[\w.:-]+/?")


class CommandLine(NamedTuple):
    text: str
    # The names of the storage options that the reader must add.
    withheld: list[str]
    # The level of `--match`, unless it is the default.
    match: Level | None = None
    # The command that learns from a review's decisions, but for `--out`.
    train: str = ""

    @property
    def dedupe(self) -> str:
        """The rule that drops the duplicates that the page shows."""
        return f"--dedupe --match {self.match}" if self.match else "--dedupe"


def curate_command(options: ReportOptions, store: str) -> CommandLine:
    """All but the rule. Paths are absolute, so that it runs from any folder."""
    source = [Location.parse(options.source).url]
    if options.store is not None:
        source += ["--store", store]
    is_bundled = isinstance(options.model, str) and options.model in bundled_names()
    model = str(options.model) if is_bundled else Location.parse(options.model).url
    grading = [] if model == "default" else ["--model", model]
    for flag, value in (options.thresholds or {}).items():
        grading += ["--threshold", f"{flag}={value}"]
    reading, access, withheld = [], [], []
    for keyword, given in options.given.items():
        for each in given if isinstance(given, list) else [given]:
            reading += [option_for(keyword), str(each)]
    for name, value in (options.storage_options or {}).items():
        if name in _PUBLIC_OPTIONS and _PUBLIC_VALUE.fullmatch(str(value)):
            access += ["--storage-option", f"{name}={value}"]
        else:
            withheld.append(name)
    refresh = [] if options.refresh else ["--no-refresh"]
    level = Level.named(options.match)
    return CommandLine(
        _line("curate", *source, *grading, *reading, *refresh, *access),
        withheld,
        None if level is Level.COPIES else level,
        _line("train", "decisions.jsonl", "--images", *source, "--base", model, *reading, *access),
    )


def _line(*words: str) -> str:
    return " ".join(map(_quoted, ("photograde", *words)))


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # Such characters would not survive the clipboard. Bash and zsh read this form.
    spelt = (
        chr(byte) if 32 <= byte < 127 and byte not in b"'\\!" else f"\\x{byte:02x}"
        for byte in os.fsencode(word)
    )
    return f"$'{''.join(spelt)}'"

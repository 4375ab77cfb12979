"""Renders a page that is one file, and that a browser will not let reach the network."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from photograde.filesystems.names import from_stored
from photograde.wording import agreeing, counted

_FOLDERS = [Path(__file__).parents[1] / package / "templates" for package in ("report", "audit")]
# Control characters, those that reorder text, and bytes that are not UTF-8.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def render(template: str, **context: object) -> str:
    """A template that extends `base.html`, which describes its blocks."""
    return _environment().get_template(template).render(context)


def readable(name: str) -> str:
    """A name, in stored form or not, with whatever cannot be shown spelt out."""

    def spell(found: re.Match[str]) -> str:
        point = ord(found[0])
        return f"\\x{point & 0xFF:02x}" if 0xDC80 <= point <= 0xDCFF else ascii(found[0])[1:-1]

    return _UNSHOWABLE.sub(spell, from_stored(name))


@cache
def _environment() -> Environment:
    loader = FileSystemLoader(_FOLDERS)
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: readable(value) if type(value) is str else value,
    )

    def inline(name: str) -> Markup:
        return Markup(loader.get_source(environment, name)[0])

    def digest(name: str) -> str:
        return base64.b64encode(hashlib.sha256(inline(name).encode()).digest()).decode()

    environment.globals |= {"inline": inline, "digest": digest}
    environment.filters |= {"thousands": "{:,}".format, "counted": counted, "agreeing": agreeing}
    return environment

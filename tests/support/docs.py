"""The code in the docs, so that tests run what readers copy."""

import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    page.relative_to(ROOT).as_posix() for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"))
)
_BLOCK = re.compile(
    r"^(?: *<!-- not run: (?P<reason>[^\n]+) -->\n+)? *```(?P<language>\w*)\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)
_NOT_CODE = {"", "csv", "text"}


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    why_not_run: str | None

    @property
    def commands(self):
        """The words of each command of a shell block, or of a terminal's transcript."""
        lines = self.code.replace("\\\n", "").splitlines()
        if self.language == "console":
            lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
        parts = (part for line in lines for part in line.split(" && "))
        return [words for part in parts if (words := shlex.split(part, comments=True))]


def blocks(page):
    return [
        Block(found["language"], textwrap.dedent(found["code"]), found["reason"])
        for found in _BLOCK.finditer((ROOT / page).read_text("utf-8"))
        if found["language"] not in _NOT_CODE
    ]


def snippets(page, language="python"):
    return [block.code for block in blocks(page) if block.language == language]

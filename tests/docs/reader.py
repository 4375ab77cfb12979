"""Follows a page as its reader would: block by block, in one folder and one Python session."""

import subprocess
from dataclasses import replace
from pathlib import Path

from typer.main import get_command

from photograde.audit.config import read_config
from photograde.cli import app
from tests.support.commands import call

# Any other program might install something or leave the machine.
_HARMLESS = {"cp", "head", "wc"}


def parse(arguments):
    """Raises unless photograde would accept these arguments."""
    command = get_command(app)
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    assert not command.make_context("photograde", list(arguments)).args


class Reader:
    def __init__(self, stand_ins):
        self.stand_ins = stand_ins
        self.names = {}
        self.config = ""

    def follow(self, block):
        for written, real in self.stand_ins.items():
            block = replace(block, code=block.code.replace(written, real))
        ways = {"sh": self._shell, "console": self._shell, "python": self._python}
        (ways | {"toml": self._config})[block.language](block)

    def _shell(self, block):
        assert block.commands
        for program, *arguments in block.commands:
            if Path(program).name != "photograde":
                if not block.why_not_run:
                    assert program in _HARMLESS, f"{program}: add <!-- not run: the reason -->"
                    subprocess.run([program, *arguments], check=True, capture_output=True)
            elif block.why_not_run:
                parse(arguments)
            else:
                # A thousand splits take minutes, and show no more than two.
                call(*arguments, *(("--splits", 2) if _draws_splits(arguments) else ()))

    def _python(self, block):
        code = compile(block.code, "<snippet>", "exec")
        if not block.why_not_run:
            exec(code, self.names)

    def _config(self, block):
        """A block with no source adds to the one before it."""
        self.config = block.code if "source =" in block.code else f"{self.config}\n{block.code}"
        Path("audit.toml").write_text(self.config)
        assert read_config("audit.toml").config.rules


def _draws_splits(arguments):
    return arguments[0] == "evaluate" and "--features" in arguments and "--test" not in arguments

"""Progress on stderr: a bar on a terminal, plain lines anywhere else."""

import sys
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from photograde.wording import counted

Result = TypeVar("Result")

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """Shows nothing until there is something to do. `unit` is in the singular."""

    def __init__(self, label: str, unit: str, shown: bool) -> None:
        self._label = label
        self._unit = unit
        self._shown = shown
        # Asked once, since the bar replaces sys.stderr.
        self._on_terminal = shown and sys.stderr.isatty()
        self._bar: Bar | None = None
        self._started = time.monotonic()
        self._printed = -float("inf")
        self._last_line = self._line = ""

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        elif self._line != self._last_line:
            self._print()

    def update(self, done: int, total: int, total_is_final: bool = True) -> None:
        if not self._shown or not total:
            return
        now = time.monotonic()
        whole = counted(total, self._unit) if total_is_final else f"{total:,}+ {self._unit}s"
        self._line = f"{done:,} of {whole}"
        if done:
            rate = done / max(now - self._started, 1e-9)
            self._line += f", {rate:,.{0 if rate >= 10 else 1}f} a second"
            if total_is_final and done < total:
                self._line += f", {timedelta(seconds=round((total - done) / rate))} left"
        if self._on_terminal:
            self._draw(done, total)
        elif now - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = now
            self._print()

    def track(self, results: Iterable[Result], total: int) -> Iterator[Result]:
        self.update(0, total)
        for done, result in enumerate(results, 1):
            self.update(done, total)
            yield result

    def _print(self) -> None:
        self._last_line = self._line
        print(f"{self._label}: {self._line}", file=sys.stderr, flush=True)

    def _draw(self, done: int, total: int) -> None:
        if self._bar is None:
            columns = (TextColumn(self._label), BarColumn(25), TextColumn("{task.description}"))
            self._bar = Bar(*columns, console=Console(stderr=True), redirect_stdout=False)
            self._bar.add_task("")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=self._line)

"""The process in which photos are decoded and measured. The pool runs it with `python -m`.

A request, pickled on stdin, is the limits on memory and a list of `(seconds, photo)`. The answer
goes to stdout. It ends itself if a decoder takes longer than that, or if it has long been idle.
For a list of one, it also says with True and False when a decoder starts and ends.
"""

import faulthandler
import gc
import logging
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from photograde.engine.decoders.budgeted import BudgetedDecoder
from photograde.errors import PhotogradeError
from photograde.features import SKETCH_NAME, feature_set
from photograde.jit.switch import compile_ahead
from photograde.measuring.measurement import measure

_IDLE_SECONDS = 60


@contextmanager
def _ending_after(seconds: float) -> Iterator[None]:
    # Neither needs the interpreter lock, so they also end a decoder that never lets go of it.
    if sys.platform == "win32":
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        if sys.platform == "win32":
            faulthandler.cancel_dump_traceback_later()
        else:
            signal.setitimer(signal.ITIMER_REAL, 0)


def _get_ready(names: list[str]) -> None:
    """Compiles what these feature sets need, if any are named, while the cluster starts."""
    # Imports and compiling make objects that stay, and each full collection would walk them all.
    gc.set_threshold(100_000)
    # A fault will show again on a photo, where it is dealt with.
    with suppress(Exception):
        feature_set(SKETCH_NAME)
        if [feature_set(name) for name in names]:
            compile_ahead()
    gc.freeze()
    gc.set_threshold(700)


def serve() -> None:
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, signal.SIG_DFL)

    def answer(message: object) -> None:
        pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    class Forwarding(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            answer((record.levelno, record.getMessage()))

    @contextmanager
    def watched(seconds: float, is_alone: bool) -> Iterator[None]:
        if is_alone:
            answer(True)
        try:
            with _ending_after(seconds):
                yield
        finally:
            if is_alone:
                answer(False)

    log = logging.getLogger("photograde")
    log.handlers, log.propagate = [Forwarding()], False
    log.setLevel(logging.INFO)
    answer([])
    _get_ready(sys.argv[1:])
    while True:
        try:
            with _ending_after(_IDLE_SECONDS):
                memory, group = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        try:
            found = []
            for seconds, photo in group:
                watch = partial(watched, seconds, is_alone=len(group) == 1)
                found.append(measure(photo, BudgetedDecoder(watched=watch, memory=memory)))
            answer(found)
        except PhotogradeError as error:
            answer(error)


if __name__ == "__main__":
    serve()
    # Nothing needs saving, and tearing numba down takes longer than a small job.
    os._exit(0)

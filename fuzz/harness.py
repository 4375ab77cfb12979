"""One process of libFuzzer, under caps. It notes each kind of finding once, and goes on."""

import inspect
import logging
import random
import resource
import signal
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import psutil

from fuzz.targets import PACKAGE, TARGETS
from photograde.errors import PhotogradeError

# For one input. Processor time, so that a busy machine is not taken for a hang.
_MOST_SECONDS = 2
_MOST_BYTES = 2**30


class Hang(BaseException):
    """No `except Exception` may swallow it."""


def _interrupt(*_):
    raise Hang


def _instrument(prefixes):
    """Plain functions and methods only: numba cannot compile an instrumented kernel."""
    for module in [module for name, module in sys.modules.items() if name.startswith(prefixes)]:
        owners = [module, *filter(inspect.isclass, vars(module).values())]
        members = [getattr(m, "__func__", m) for owner in owners for m in vars(owner).values()]
        for function in set(filter(inspect.isfunction, members)):
            if function.__code__.co_filename == module.__file__:
                atheris.instrument_func(function)


def _mutate(data, most_bytes, seed):
    """libFuzzer mostly inserts and erases, which spoils every length and offset after the spot."""
    dice = random.Random(seed)
    if len(data) < 8 or dice.random() < 0.4:
        return atheris.Mutate(data, most_bytes)
    width = dice.choice((1, 1, 2, 4, 8))
    # Headers come first.
    at = int((len(data) - width) * dice.random() ** dice.choice((1, 3)))
    top = 256**width
    value = dice.choice((0, top - 1, top // 2, dice.randrange(20), dice.randrange(top)))
    field = value.to_bytes(width, dice.choice(("big", "little")))
    if dice.random() < 0.2:
        field = bytes(dice.choices(b"0123456789-", k=width))
    return (data[:at] + field + data[at + width :])[:most_bytes]


def _note(error, data, folder):
    frames = traceback.extract_tb(error.__traceback__)
    place = ([frame for frame in frames if frame.filename.startswith(PACKAGE)] or frames)[-1]
    file = folder / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
    if not file.exists():
        file.write_bytes(data)
        traceback.print_exception(error, limit=-8)


def main(name, findings, *options):
    target = TARGETS[name]
    logging.disable()
    warnings.simplefilter("ignore")
    # Late imports and compiling happen here, before the caps.
    for seed in target.seeds():
        with suppress(PhotogradeError):
            target.run(seed)
    _instrument(target.modules)
    signal.signal(signal.SIGPROF, _interrupt)
    most = psutil.Process().memory_info().vms + _MOST_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most, most))

    def run(data):
        try:
            signal.setitimer(signal.ITIMER_PROF, _MOST_SECONDS)
            try:
                target.run(data)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
        except PhotogradeError:
            pass
        except (Exception, Hang) as error:
            _note(error, data, Path(findings))

    atheris.Setup([name, *options], run, custom_mutator=_mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Measures photos in a process of their own, so that a decoder which dies takes nothing with it.

Each worker thread drives one such process, which also frees it from the interpreter lock.
"""

import atexit
import contextlib
import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, cast

from photograde.engine.decoders.budgeted import MEMORY_CURE
from photograde.engine.decoders.launch import launch
from photograde.engine.decoders.memory_limits import MemoryLimit, limits_here
from photograde.errors import ImageError, IncompleteError, PhotogradeError, Status
from photograde.features.view import View
from photograde.measuring.measurement import Measurement, Specimen, broken, not_measured

_PATIENCE_VARIABLE = "PHOTOGRADE_DECODE_SECONDS"
_DECODE_SECONDS = 20.0
_SECONDS_FOR_EACH_BYTE = 2e-6
# Small photos travel in groups, since waking a thread for each would cost a tenth of its time.
_GROUP_PHOTOS = 12
_GROUP_BYTES = 2**19
# Groups in flight, so that the process never waits for its next.
_AHEAD = 3
_PIPE_BYTES = 2**20

_HUNG = "hung"
# What a decoder brings on itself. Any other signal comes from outside, or from the machine.
_CRASHES = ("SIGSEGV", "SIGABRT", "SIGFPE")

_idle: list["_Process"] = []


class _DiedError(Exception):
    def __init__(self, last_words: str, is_decoders_doing: bool) -> None:
        super().__init__(last_words)
        self.is_decoders_doing = is_decoders_doing


class _Process:
    def __init__(self, views: Iterable[View] = ()) -> None:
        self._process, self._stderr = launch(view.name for view in views)
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        if sys.platform == "linux":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.fcntl(self._requests, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        # Writing on another thread means that two full pipes cannot block each other.
        self._sender = ThreadPoolExecutor(1)
        self._is_ready = self._is_decoding = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, group: list[Specimen], memory: tuple[MemoryLimit, ...]) -> None:
        request = memory, [(_patience(photo), photo) for photo in group]

        def write() -> None:
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()

        self._sender.submit(write)

    def receive(self, on_log: Callable[[int, str], None]) -> list[Measurement]:
        while True:
            try:
                message = pickle.load(self._answers)
            except (EOFError, pickle.UnpicklingError):
                if self._is_ready:
                    raise self._death() from None
                raise IncompleteError(f"Cannot start a decoder: {self._last_words()}.") from None
            if isinstance(message, PhotogradeError):
                raise message
            if isinstance(message, tuple):
                on_log(*message)
            elif isinstance(message, bool):
                self._is_decoding = message
            elif self._is_ready:
                return cast(list[Measurement], message)
            else:
                self._is_ready = True

    def _death(self) -> _DiedError:
        words = self._last_words()
        is_crash = words in (_HUNG, *_CRASHES) or self._process.returncode > 0
        is_starved = any(
            "bad_alloc" in line or "MemoryError" in line for line in self._last_lines()
        )
        return _DiedError(words, self._is_decoding and is_crash and not is_starved)

    def _last_words(self) -> str:
        if (code := self._process.wait()) < 0:
            names = {each.value: each.name for each in signal.Signals}
            return _HUNG if -code == signal.SIGALRM else names.get(-code, f"signal {-code}")
        lines = self._last_lines()
        # The first line of faulthandler's report, which stands in for the alarm on Windows.
        if any("Timeout (" in line for line in lines):
            return _HUNG
        return lines[-1] if lines else f"exit code {code}"

    def _last_lines(self) -> list[str]:
        self._stderr.seek(max(0, os.fstat(self._stderr.fileno()).st_size - 20_000))
        return self._stderr.read().decode(errors="replace").strip().splitlines()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._sender.shutdown(cancel_futures=True)
        for file in (self._requests, self._answers, self._stderr):
            with contextlib.suppress(OSError):
                file.close()


def warm_up(count: int, views: tuple[View, ...]) -> None:
    """Starts processes now, so that they load and compile while the cluster starts."""
    _idle.extend(_Process(views) for _ in range(count - len(_idle)))


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _take_process(views: Iterable[View]) -> _Process:
    with contextlib.suppress(IndexError):
        while not (process := _idle.pop()).is_alive:
            process.close()
        return process
    return _Process(views)


def _patience(photo: Specimen) -> float:
    text = os.environ.get(_PATIENCE_VARIABLE) or str(_DECODE_SECONDS)
    if not text.replace(".", "", 1).isdecimal() or not float(text):
        raise PhotogradeError(f"{_PATIENCE_VARIABLE} is {text!r}. Give a number of seconds.")
    return float(text) + _SECONDS_FOR_EACH_BYTE * len(photo.data)


def _groups(photos: Iterable[Specimen]) -> Iterator[list[Specimen]]:
    group: list[Specimen] = []
    for photo in photos:
        group.append(photo)
        if len(group) == _GROUP_PHOTOS or sum(len(each.data) for each in group) > _GROUP_BYTES:
            yield group
            group = []
    if group:
        yield group


def measure_in_pool(
    photos: Iterable[Specimen], views: Iterable[View], on_log: Callable[[int, str], None]
) -> Iterator[Measurement]:
    """A file is blamed only if it also ends a process alone, and a good file does not."""
    process, memory = _take_process(views), limits_here()
    sent: deque[list[Specimen]] = deque()

    def restart() -> None:
        nonlocal process
        process.close()
        process = _Process()

    def measure_alone(photo: Specimen) -> list[Measurement]:
        process.send([photo], memory)
        try:
            return process.receive(on_log)
        except _DiedError as death:
            restart()
            verdict = _verdict(photo, death)
        process.send([photo.stand_in()], memory)
        try:
            [proof] = process.receive(on_log)
        except _DiedError as death:
            raise broken(
                f"A picture that is known to be good ends its process ({death})."
            ) from None
        return [proof if proof.entry.status == Status.UNAVAILABLE else verdict]

    def receive() -> Iterator[Measurement]:
        group = sent.popleft()
        try:
            yield from process.receive(on_log)
        except _DiedError:
            restart()
            for photo in group:
                yield from measure_alone(photo)
            for waiting in sent:
                process.send(waiting, memory)

    try:
        for group in _groups(photos):
            sent.append(group)
            process.send(group, memory)
            if len(sent) >= _AHEAD:
                yield from receive()
        while sent:
            yield from receive()
    except BaseException:
        process.close()
        raise
    _idle.append(process)


def _verdict(photo: Specimen, death: _DiedError) -> Measurement:
    if not death.is_decoders_doing:
        cure = f". If memory ran out: {MEMORY_CURE.lower()}" if str(death) == "SIGKILL" else ""
        return not_measured(photo, f"its process ended ({death}){cure}")
    cause = (
        f"hung for {_patience(photo):.0f} seconds" if str(death) == _HUNG else f"crashed ({death})"
    )
    error = ImageError(Status.CORRUPT, f"its decoder {cause}")
    return Measurement([photo.entry.failed(error, photo.limits)])


if hasattr(os, "register_at_fork"):
    # A forked copy must neither talk to this process's helpers nor end them.
    os.register_at_fork(after_in_child=_idle.clear)

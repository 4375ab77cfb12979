"""Ctrl-C, SIGTERM and a scheduler's cancellation, which arrive as exceptions."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STOPS = (signal.SIGINT, signal.SIGTERM)


def interruption_behind(error: BaseException) -> BaseException | None:
    """What asked the program to stop, if anything did."""
    seen: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in seen:
        # Prefect's signal is no Exception. Nor is asyncio's cancellation, behind every timeout.
        if not isinstance(link, Exception) and (link is error or not _is_routine(link)):
            return link
        seen.append(link)
        link = link.__cause__ or link.__context__
    # DuckDB drops what a signal's handler raised, and raises this.
    is_query = isinstance(error, RuntimeError) and str(error) == "Query interrupted"
    return KeyboardInterrupt() if is_query else None


def _is_routine(error: BaseException) -> bool:
    return type(error).__name__ in ("CancelledError", "GeneratorExit")


@contextmanager
def signals_held() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM stop nothing inside. The list gets those that came."""
    came: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, lambda number, _: came.append(number))
        for number in _STOPS
        if is_main and callable(signal.getsignal(number))
    }
    try:
        yield came
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def waking_with(wake: Callable[[], object]) -> Iterator[None]:
    """Calls `wake` on Ctrl-C and SIGTERM, from a thread: no handler runs while C code waits."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()

    def listen() -> None:
        with heard:
            while numbers := heard.recv(64):
                if any(number in _STOPS for number in numbers):
                    wake()

    told.setblocking(False)
    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    before = signal.set_wakeup_fd(told.fileno())
    try:
        if before != -1:
            # An event loop is listening, and there can be only one.
            signal.set_wakeup_fd(before)
        yield
    finally:
        signal.set_wakeup_fd(before)
        # A forked child may hold a copy, so closing alone would not end the listener.
        told.shutdown(socket.SHUT_WR)
        told.close()
        listener.join()

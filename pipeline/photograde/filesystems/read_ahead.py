"""Runs slow calls on threads, with a bound on what is held in memory."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def ahead(call: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like `map`, with calls made ahead on threads. With none, it is `map`."""
    if not threads:
        yield from map(call, items)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(call, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def interleaved(streams: Sequence[Iterator[Item]]) -> Iterator[Item]:
    """The items of all the streams, each read by a thread of its own, as they arrive."""
    arrived: queue.Queue[tuple[bool, Any]] = queue.Queue()
    room = threading.Semaphore(2 * len(streams))
    closed = threading.Event()

    def read(stream: Iterator[Item]) -> None:
        try:
            for item in stream:
                room.acquire()
                if closed.is_set():
                    return
                arrived.put((False, item))
            arrived.put((True, None))
        except Exception as error:
            arrived.put((True, error))

    for stream in streams:
        threading.Thread(target=read, args=(stream,), daemon=True).start()
    try:
        running = len(streams)
        while running:
            has_ended, item = arrived.get()
            if not has_ended:
                room.release()
                yield item
            elif item is not None:
                raise item
            running -= has_ended
    finally:
        closed.set()
        room.release(len(streams))

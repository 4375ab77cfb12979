"""Files on web servers.

This borrows fsspec's session, and with it the storage options, but not its methods. They take every
failure for a missing file, and read a body of any length.
"""

import asyncio
import hashlib
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import aiohttp
from fsspec.asyn import sync

from photograde.containers import is_container
from photograde.containers.ranged_file import RANGE_BYTES
from photograde.errors import ImageError, Status
from photograde.filesystems import retries
from photograde.filesystems.location import is_on_the_web
from photograde.filesystems.retries import Fault, WebError, classify
from photograde.sources import bounds
from photograde.sources.base import PIECE_BYTES, EncodedError, Fetched, Listed, ReplacedError
from photograde.sources.encodings import codecs_in, decoded
from photograde.sources.fsspec_folder import RemoteSource, listed_from
from photograde.sources.web.copies import Download, copy_of
from photograde.sources.web.faults import named, refusal
from photograde.sources.web.hosts import Host, host_named
from photograde.wording import agreeing

Result = TypeVar("Result")

_ASKED_PAUSES = 5
_HAS_BODY = (200, 203, 206)


class WebSource(RemoteSource):
    """A path may also be a whole URL, which is then taken as it is written."""

    def _url(self, path: str) -> str:
        return path if is_on_the_web(path) else (self.location / path).path

    def _visit(self, path: str, action: "Callable[[_Visit], Awaitable[Result]]") -> Result:
        fs = self.location.fs
        result: Result = sync(fs.loop, _Visit(fs, self._url(path)).with_retries, action)
        return result

    def stat(self, path: str) -> Listed | None:
        try:
            listed = self._visit(path, _Visit.look)._replace(path=path)
            if listed.size or not is_container(path):
                return listed
            # The server does not say, and a container cannot be read without its size.
            _, size, version, *_ = self._container_part(path, 1, 0)
            return Listed(path, size, version)
        except WebError as error:
            if classify(error) is not Fault.MISSING:
                raise
            return None

    def read(
        self, path: str, length: int | None = None, start: int = 0, limit: int = bounds.MAX_BYTES
    ) -> Fetched:
        if length:
            read_part = self._container_part if is_container(path) else self._part
            return read_part(path, length, start)
        get = partial(_Visit.get, length=None, start=0, limit=limit)
        fetched, encoding, is_surely_whole = self._visit(path, get)
        try:
            return fetched._replace(data=decoded(fetched.data, encoding, limit))
        except ImageError as error:
            if is_surely_whole or error.status is not Status.CORRUPT:
                raise
            raise WebError(error.detail) from None

    def pieces(self, file: Listed) -> Iterator[bytes]:
        """From one answer, since many servers give no ranges. One that is cut is taken up again."""
        fs = self.location.fs
        visit = _Visit(fs, self._url(file.path))
        versions: set[str] = set()
        body, start = visit.body(0, file.size, versions), 0

        async def next_piece(_: _Visit) -> bytes:
            nonlocal body
            try:
                return await anext(body, b"")
            except WebError:
                body = visit.body(start, file.size, versions)
                raise

        try:
            while piece := sync(fs.loop, visit.with_retries, next_piece):
                start += len(piece)
                yield piece
        finally:
            asyncio.run_coroutine_threadsafe(body.aclose(), fs.loop)

    def _part(self, path: str, length: int, start: int, copy: Download | None = None) -> Fetched:
        # An answer with a part may not describe the whole as the listing did.
        listed = self._visit(path, _Visit.look)
        get = partial(_Visit.get, length=length, start=start, limit=length, copy=copy)
        fetched = self._visit(path, get)[0]
        if listed.size or not is_container(path):
            return fetched._replace(size=listed.size, version=listed.version)
        return fetched._replace(version=f"{listed.version}+{fetched.size}")

    def _container_part(self, path: str, length: int, start: int) -> Fetched:
        """The first request shows whether the server gives ranges, and the others wait for it."""
        copy = copy_of((self.location.fs, self._url(path)))
        with copy.lock:
            if copy.whole:
                return copy.whole._replace(data=copy.read(start, length))
            if not copy.has_ranges:
                fetched = self._part(path, length, start, copy)
                copy.has_ranges = not copy.size
                copy.whole = fetched._replace(data=b"") if copy.size else None
                return fetched
        return self._part(path, length, start)


class _Visit:
    """The requests for one URL."""

    def __init__(self, fs: Any, url: str) -> None:
        self._fs = fs
        self._url = url
        # The last that was asked, which after a redirect is not the URL's own.
        self._host: Host | None = None

    async def with_retries(self, action: "Callable[[_Visit], Awaitable[Result]]") -> Result:
        deadline = time.monotonic() + retries.PATIENCE_SECONDS
        attempt = pauses = 0
        while True:
            try:
                return await action(self)
            except WebError as error:
                attempt += 1
                if error.pause:
                    # The host holds back every request until then.
                    pauses += 1
                    if pauses > _ASKED_PAUSES:
                        raise
                    continue
                is_late = attempt > pauses + 1 and time.monotonic() > deadline
                if is_late or not error.may_pass or (self._host and self._host.is_down):
                    raise
            await asyncio.sleep(retries.pause_after(attempt + 2))

    async def look(self) -> Listed:
        try:
            async with self._request("HEAD") as answer:
                if _size(answer) is not None:
                    return _listed(answer)
        except WebError as error:
            # Servers refuse HEAD in every way, 404 among them.
            if error.is_throttling or error.is_silence:
                raise
        async with self._request("GET") as answer:
            return _listed(answer)

    async def get(
        self, length: int | None, start: int, limit: int, copy: Download | None = None
    ) -> tuple[Fetched, str, bool]:
        """The bytes as they were sent, their encoding, and whether a cut would have shown.

        `copy` takes the whole file, if that is the answer to a request for a part.
        """
        part = {"Range": f"bytes={start}-{start + length - 1}"} if length else {}
        if copy:
            # An earlier try may have been cut.
            copy.size = 0
        async with self._request("GET", part) as answer:
            listed = _listed(answer)
            if not length:
                bounds.check_size(listed.size, limit)
            if copy and length and answer.status != 206:
                await _download(answer, copy, is_sized=bool(listed.size))
                data, listed = copy.read(start, length), listed._replace(size=copy.size)
            else:
                skip = 0 if answer.status == 206 else start
                data = await bounds.receive(answer.content.read, limit, length, skip)
        if not length and len(data) < listed.size:
            raise WebError("the server sent only a part of it", may_pass=True)
        encoding = ",".join(answer.headers.getall("Content-Encoding", ()))
        fetched = Fetched(
            data, listed.size, listed.version, _redirect(answer), bool(codecs_in(encoding))
        )
        return fetched, encoding, bool(listed.size) or "Transfer-Encoding" in answer.headers

    async def body(self, start: int, size: int, versions: set[str]) -> AsyncGenerator[bytes, None]:
        """The bytes from `start` on, of a file of that size. `versions` has earlier answers'."""
        async with self._request("GET", {"Range": f"bytes={start}-"} if start else {}) as answer:
            if codecs_in(",".join(answer.headers.getall("Content-Encoding", ()))):
                raise EncodedError
            listed, read = _listed(answer), answer.content.read
            versions.add(listed.version)
            if is_same := len(versions) == 1 and listed.size in (0, size):
                position = start if answer.status == 206 else 0
                while position < size:
                    # What was given before ends with a piece, so this never straddles `start`.
                    length = min(PIECE_BYTES, size - position)
                    if len(piece := await bounds.receive(read, length, length)) < length:
                        raise WebError("the server sent only a part of it", may_pass=True)
                    position += length
                    if position == size and await bounds.receive(read, 1, 1):
                        is_same = False
                    elif position > start:
                        yield piece
        if not is_same:
            raise ReplacedError

    @asynccontextmanager
    async def _request(
        self, method: str, headers: dict[str, str] | None = None
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        session = await self._fs.set_session()
        options = {"allow_redirects": True, "timeout": aiohttp.ClientTimeout(), **self._fs.kwargs}
        options |= {
            "headers": {
                "Accept-Encoding": "identity",
                **options.get("headers", {}),
                **(headers or {}),
            },
            "auto_decompress": False,
            "raise_for_status": False,
        }
        try:
            async with AsyncExitStack() as turn:
                url, gate = self._fs.encode_url(self._url), partial(self._send, turn)
                async with session.request(method, url, middlewares=[gate], **options) as answer:
                    if answer.status not in _HAS_BODY:
                        raise refusal(answer)
                    yield answer
        except WebError:
            raise
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise named(error) from None

    async def _send(
        self, turn: AsyncExitStack, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """aiohttp calls this for each step of a redirect, so each waits for its own host."""
        await turn.aclose()
        self._host = host = host_named(f"{request.url.host}:{request.url.port}")
        await turn.enter_async_context(host.turn())
        seconds = min(bounds.SILENT_SECONDS, bounds.read_seconds())
        try:
            async with asyncio.timeout(seconds):
                answer = await send(request)
        except TimeoutError:
            words = (
                f"{request.url.host} gave no answer in {seconds:g} {agreeing(seconds, 'second')}"
            )
            host.failed(silence := WebError(words, is_silence=True))
            raise silence from None
        except aiohttp.ClientError as error:
            host.failed(named(error))
            raise
        if (fault := refusal(answer)).may_pass:
            host.failed(fault)
        elif answer.status >= 400 or answer.status in _HAS_BODY:
            host.answered()
        return answer


async def _download(answer: aiohttp.ClientResponse, copy: Download, is_sized: bool) -> None:
    """Each range's worth has the time of one read. A body of no stated length may never end."""
    deadline = time.monotonic() + bounds.read_seconds()
    while data := await bounds.receive(answer.content.read, RANGE_BYTES, RANGE_BYTES):
        await asyncio.to_thread(copy.write, data, copy.size)
        if not is_sized and time.monotonic() > deadline:
            raise bounds.overdue()


def _size(answer: aiohttp.ClientResponse) -> int | None:
    whole = answer.headers.get("Content-Range", "").rpartition("/")[2]
    with suppress(ValueError):
        size = int(whole if answer.status == 206 else answer.headers.get("Content-Length", ""))
        # No file is this large, and sums of sizes must fit 64 bits.
        return min(max(0, size), 2**46)
    return None


def _redirect(answer: aiohttp.ClientResponse) -> str | None:
    """Where the request ended, without what may be a password or a signature."""
    if not answer.history:
        return None
    return str(answer.url.with_user(None).with_query(None).with_fragment(None))


def _listed(answer: aiohttp.ClientResponse) -> Listed:
    info = {name: answer.headers.get(name) for name in ("ETag", "Last-Modified")}
    _, size, version = listed_from("", {**info, "size": _size(answer)})
    if target := _redirect(answer):
        # A URL that begins to lead elsewhere has changed, whatever the file there says of itself.
        version += f">{hashlib.sha256(target.encode()).hexdigest()[:8]}"
    return Listed("", size, version.encode(errors="backslashreplace").decode())

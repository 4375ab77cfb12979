"""gcsfs, with literal keys, one try for each request, and errors that keep their reason."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import ClientResponse

# Not the package's default class, which asks a second API, over gRPC, about each bucket.
from gcsfs.core import GCSFileSystem

from photograde.filesystems.cloud_errors import GoogleError
from photograde.filesystems.fault_kinds import Fault

# The answer to cancelling an upload.
_CANCELLED = 499
_LONGEST_REFUSAL = 2**16


class LiteralGCS(GCSFileSystem):  # type: ignore[misc]
    def __init__(self, anon: bool = False, **options: Any) -> None:
        super().__init__(**options | ({"token": "anon"} if anon else {}))

    @classmethod
    def _get_kwargs_from_urls(cls, path: str) -> dict[str, Any]:
        # gcsfs would take the end of "take#2" for a generation.
        return {}

    @asynccontextmanager
    async def answer(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None,
        query: Mapping[str, Any],
        **options: Any,
    ) -> AsyncIterator[ClientResponse]:
        """A successful answer whose body is still to be read."""
        await self._set_session()
        if self.requests_timeout is not None:
            options["timeout"] = self.requests_timeout
        options |= {"params": self._get_params(query), "headers": self._get_headers(headers)}
        async with self.session.request(method, url, **options) as answer:
            if answer.status < 400 or answer.status == _CANCELLED:
                yield answer
                return
            error = GoogleError(answer.status, await _refusal(answer), answer.headers)
        # gcsfs goes by these types, and by the word "Forbidden".
        if answer.status == 404:
            raise FileNotFoundError(str(error)) from error
        if answer.status == 412:
            raise FileExistsError(str(error))
        if error.fault is Fault.DENIED:
            raise PermissionError(f"Forbidden: {error}") from error
        raise error

    async def _request(
        self,
        method: str,
        path: str,
        *parts: str,
        headers: Mapping[str, str] | None = None,
        json: object = None,
        data: Any = None,
        cache_type: object = None,
        cache_source: object = None,
        **query: Any,
    ) -> tuple[int, Any, Any, bytes]:
        """`with_retries` retries. gcsfs would too, for half a minute, and log each traceback."""
        if hasattr(data, "seek"):
            data.seek(0)
        url = self._format_path(path, parts)
        async with self.answer(method, url, headers, query, json=json, data=data) as answer:
            return answer.status, answer.headers, answer.request_info, await answer.read()


async def _refusal(answer: ClientResponse) -> bytes:
    body = b""
    while chunk := await answer.content.read(_LONGEST_REFUSAL - len(body)):
        body += chunk
    return body

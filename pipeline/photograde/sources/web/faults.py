"""Names what went wrong with a request. aiohttp's own words may hold a signed URL."""

import os
import socket
import ssl
from http.client import responses

import aiohttp

from photograde.filesystems.retries import WebError, asked_pause
from photograde.sources.bounds import TooSlowError

_PASSING_STATUSES = (202, 408, 425, 429)


def refusal(answer: aiohttp.ClientResponse) -> WebError:
    status = answer.status
    may_pass = status in _PASSING_STATUSES or status >= 500
    # Some servers throttle with 403.
    pause = asked_pause(answer.headers) if may_pass or status == 403 else 0
    words = f"HTTP {status} {responses.get(status, '')}".strip()
    if pause:
        return WebError(f"{words}, retry after {pause:.0f} s", may_pass=True, pause=pause)
    return WebError(words, status=status, may_pass=may_pass)


def named(error: Exception) -> WebError:
    # aiohttp wraps what a middleware raises.
    if isinstance(error.__cause__, WebError):
        return error.__cause__
    match error:
        case aiohttp.TooManyRedirects():
            return WebError("its redirects do not end")
        case aiohttp.RedirectClientError():
            return WebError("it redirects to something that is no web address")
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "it cannot be verified")
            return WebError(f"the TLS certificate of {error.host} is refused: {why}")
        case aiohttp.ClientConnectorError():
            return _unconnected(error)
        case TooSlowError() | TimeoutError():
            return WebError(str(error) or "timed out")
        case aiohttp.ClientPayloadError():
            return WebError("the connection closed before the whole object arrived", may_pass=True)
        case aiohttp.ClientResponseError():
            return WebError("the server's answer is not valid HTTP", may_pass=True)
        case ValueError() | aiohttp.NonHttpUrlClientError():
            return WebError("it is not a valid URL")
    return WebError(f"the connection was lost ({type(error).__name__})", may_pass=True)


def _unconnected(error: aiohttp.ClientConnectorError) -> WebError:
    cause = error.os_error
    if isinstance(cause, ssl.SSLError):
        return WebError(f"the TLS handshake with {error.host} failed: {cause.reason}")
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        words = f"DNS cannot find {error.host}: {cause.strerror}"
        return WebError(words, may_pass=cause.errno == socket.EAI_AGAIN)
    why = os.strerror(cause.errno) if cause.errno else type(cause).__name__
    return WebError(f"cannot connect to {error.host}: {why}", may_pass=True)

"""Sorts the errors of file systems into kinds, and tries again where that can help."""

import errno
import random
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import TypeVar

from photograde.errors import PhotogradeError
from photograde.filesystems.cloud_errors import azure_words, cloud_fault, is_from_azure
from photograde.filesystems.fault_kinds import Fault as Fault

Result = TypeVar("Result")

# Long enough to ride out throttling and a failover, and short enough to report an outage soon.
PATIENCE_SECONDS = 12.0
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 1.5
# A call that times out has used up the patience at once, and still deserves another try.
_LEAST_ATTEMPTS = 2
# A server that asks for a longer pause is left to the next run.
_LONGEST_ASKED_SECONDS = 60


class WebError(OSError):
    """A failed request to a web server, in words that are safe to show."""

    def __init__(
        self,
        words: str,
        *,
        status: int | None = None,
        may_pass: bool = False,
        pause: float = 0,
        is_silence: bool = False,
    ) -> None:
        super().__init__(words)
        self.status = status
        self.may_pass = may_pass
        # The seconds that the server asked for.
        self.pause = pause
        self.is_silence = is_silence

    @property
    def is_throttling(self) -> bool:
        return self.status == 429 or self.pause > 0


_BY_CODE = {
    "NoSuchBucket": Fault.NO_BUCKET,
    "InvalidObjectState": Fault.ARCHIVED,
    "InvalidAccessKeyId": Fault.CREDENTIALS,
    "SignatureDoesNotMatch": Fault.CREDENTIALS,
    "InvalidToken": Fault.CREDENTIALS,
    "InvalidClientTokenId": Fault.CREDENTIALS,
    "AuthorizationHeaderMalformed": Fault.CREDENTIALS,
    "NoCredentialsError": Fault.CREDENTIALS,
    "PartialCredentialsError": Fault.CREDENTIALS,
    "ProfileNotFound": Fault.CREDENTIALS,
    "ExpiredToken": Fault.EXPIRED,
    "TokenRefreshRequired": Fault.EXPIRED,
    "CredentialRetrievalError": Fault.EXPIRED,
    "UnauthorizedSSOTokenError": Fault.EXPIRED,
    "RequestTimeTooSkewed": Fault.CLOCK,
    # An object whose key cannot be used. Retrying a run of them would pass for an outage.
    "KMS.DisabledException": Fault.DENIED,
    "KMS.KMSInvalidStateException": Fault.DENIED,
    "KMS.NotFoundException": Fault.DENIED,
    "PreconditionFailed": Fault.WRONG_CALL,
    "NotImplemented": Fault.WRONG_CALL,
    "InvalidBucketName": Fault.WRONG_CALL,
    "400": Fault.WRONG_CALL,
    "ParamValidationError": Fault.WRONG_CALL,
}
_BY_STATUS: dict[object, Fault] = {
    **dict.fromkeys((401, 403), Fault.DENIED),
    **dict.fromkeys((404, 410), Fault.MISSING),
}


def classify(error: BaseException) -> Fault:
    if isinstance(error, WebError):
        return _BY_STATUS.get(error.status, Fault.UNAVAILABLE)
    if not isinstance(error, FileExistsError) and (
        fault := cloud_fault(error) or cloud_fault(error.__cause__)
    ):
        return fault
    # s3fs raises a built-in error, and keeps botocore's with the S3 code as its cause.
    for each in (error, error.__cause__):
        response = getattr(each, "response", None)
        code = response.get("Error", {}).get("Code") if isinstance(response, dict) else None
        if fault := _BY_CODE.get(code or type(each).__name__):
            return fault
        if code in ("InvalidRequest", "InvalidArgument"):
            # S3's answers for a customer's own key, and for an anonymous read under KMS.
            return Fault.DENIED if "Server Side Encryption" in str(each) else Fault.WRONG_CALL
    # aiohttp's errors carry the status of a plain web server.
    if fault := _BY_STATUS.get(getattr(error.__cause__ or error, "status", None)):
        return fault
    if isinstance(error, FileNotFoundError) and _is_failed_request(error.__cause__):
        # fsspec reports every failed HTTP request as a missing file.
        return Fault.UNAVAILABLE
    number = getattr(error, "errno", None)
    if isinstance(error, FileNotFoundError):
        return Fault.MISSING
    if isinstance(error, PermissionError) or number == errno.EROFS:
        return Fault.DENIED
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return Fault.FULL
    wrong = (
        PhotogradeError,
        NotImplementedError,
        NotADirectoryError,
        IsADirectoryError,
        FileExistsError,
        TypeError,
        ValueError,
    )
    if isinstance(error, wrong) or number == errno.ENAMETOOLONG:
        return Fault.WRONG_CALL
    return Fault.UNAVAILABLE


def _is_failed_request(cause: BaseException | None) -> bool:
    is_aiohttp = type(cause).__module__.startswith("aiohttp")
    return is_aiohttp or isinstance(cause, TimeoutError | ConnectionError)


def cause_of(error: BaseException) -> str:
    """In a few words, and from behind any claim that the file is missing."""
    if isinstance(error, WebError):
        return str(error)
    if isinstance(error, FileNotFoundError) and error.__cause__:
        error = error.__cause__
    if is_from_azure(error):
        return azure_words(error)
    if type(error).__name__ == "TooManyRedirects":
        return "its redirects do not end"
    if status := getattr(error, "status", None):
        return f"HTTP {status} {getattr(error, 'message', '')}".strip()
    return str(getattr(error, "strerror", None) or error) or type(error).__name__


def pause_after(attempts: int) -> float:
    return random.uniform(0, min(_LONGEST_PAUSE_SECONDS, _FIRST_PAUSE_SECONDS * 2**attempts))


def asked_pause(headers: Mapping[str, str]) -> float:
    """The seconds in a web server's Retry-After. A date there is by the server's clock."""
    asked = headers.get("Retry-After", "")
    with suppress(ValueError):
        return max(0, float(asked))
    if (until := _moment(asked)) is None:
        return 0
    return max(0, until - (_moment(headers.get("Date", "")) or time.time()))


def _moment(text: str) -> float | None:
    try:
        date = parsedate_to_datetime(text)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def with_retries(call: Callable[[], Result]) -> Result:
    """Backs off with jitter for as long as the failure is one that may pass."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    attempts = 0
    while True:
        try:
            return call()
        except Exception as error:
            attempts += 1
            is_late = attempts >= _LEAST_ATTEMPTS and time.monotonic() > deadline
            if is_late or classify(error) is not Fault.UNAVAILABLE:
                raise
            cause = error.__cause__ or error
            answer = getattr(error, "response", None) if is_from_azure(error) else cause
            asked = asked_pause(getattr(answer, "headers", None) or {})
            if asked > _LONGEST_ASKED_SECONDS:
                raise
        time.sleep(asked + pause_after(attempts))

"""What the refusals of Google Cloud Storage and Azure mean. It imports neither one's client."""

import json
import re
from collections.abc import Mapping

from photograde.filesystems.fault_kinds import Fault

_BY_STATUS: dict[object, Fault] = {
    400: Fault.WRONG_CALL,
    401: Fault.DENIED,
    403: Fault.DENIED,
    404: Fault.MISSING,
}
# Sought in the reason and in the words, since a download is refused in words alone.
_GOOGLE = (
    (404, "bucket does not exist", Fault.NO_BUCKET),
    (401, "authError|invalid (authentication )?credentials", Fault.CREDENTIALS),
    (403, "LimitExceeded|quotaExceeded|rate limit exceeded|quota exceeded", Fault.UNAVAILABLE),
    # An object whose key cannot be used.
    (400, "cloudKms|Cloud KMS|CustomerEncryptionKey|customer-supplied", Fault.DENIED),
)
_AZURE = {
    "ContainerNotFound": Fault.NO_BUCKET,
    "BlobArchived": Fault.ARCHIVED,
    "BlobBeingRehydrated": Fault.ARCHIVED,
    "BlobUsesCustomerSpecifiedEncryption": Fault.DENIED,
    "AuthenticationFailed": Fault.CREDENTIALS,
    "InvalidAuthenticationInfo": Fault.CREDENTIALS,
    "NoAuthenticationInformation": Fault.CREDENTIALS,
    "PublicAccessNotPermitted": Fault.CREDENTIALS,
    "KeyBasedAuthenticationNotPermitted": Fault.CREDENTIALS,
}
_AZURE_CREDENTIALS = (
    ("date header too old", Fault.CLOCK),
    ("not valid in the specified (key )?time frame|expiry time|is expired", Fault.EXPIRED),
)
# Raised while a client looks for credentials or signs with them, so with no answer to go by.
_NO_CREDENTIALS = {
    "AzureSigningError",
    "ClientAuthenticationError",
    "CredentialUnavailableError",
    "DefaultCredentialsError",
    "NonRetryableError",
}


class GoogleError(OSError):
    """A refusal, with the reason that gcsfs would drop."""

    def __init__(self, code: int, body: bytes, headers: Mapping[str, str]) -> None:
        self._answer = (code, body, {"Retry-After": headers.get("Retry-After", "")})
        self.headers = self._answer[2]
        text = body.decode(errors="replace")
        try:
            words = str(json.loads(text)["error"]["message"])
        except (ValueError, LookupError, TypeError):
            words = "" if text.lstrip().startswith("<") else text
        super().__init__(f"HTTP {code} {words.strip()}".strip())
        known = (f for c, sign, f in _GOOGLE if c == code and re.search(sign, text, re.IGNORECASE))
        self.fault = next(known, _BY_STATUS.get(code, Fault.UNAVAILABLE))

    def __reduce__(self) -> tuple[type["GoogleError"], tuple[object, ...]]:
        return GoogleError, self._answer


def is_from_azure(error: BaseException | None) -> bool:
    return type(error).__module__.startswith("azure.")


def cloud_fault(error: BaseException | None) -> Fault | None:
    """None for an error of any other file system."""
    if isinstance(error, GoogleError):
        return error.fault
    if not type(error).__module__.startswith(("azure.", "gcsfs.", "google.auth.")):
        return None
    status = getattr(error, "status_code", None)
    # gcsfs gives a token that cannot be refreshed the code 401.
    if not status and (type(error).__name__ in _NO_CREDENTIALS or getattr(error, "code", 0) == 401):
        return Fault.CREDENTIALS
    fault = _AZURE.get(_azure_code(error)) or _BY_STATUS.get(status, Fault.UNAVAILABLE)
    if fault is Fault.CREDENTIALS:
        return next((f for sign, f in _AZURE_CREDENTIALS if re.search(sign, str(error))), fault)
    return fault


def _azure_code(error: BaseException | None) -> str:
    code = getattr(error, "error_code", None) or ""
    return str(getattr(code, "value", code))


def azure_words(error: BaseException) -> str:
    """Its own go on for lines, and may quote a URL with its signature."""
    if status := getattr(error, "status_code", None):
        return f"HTTP {status} {_azure_code(error)}".strip()
    return re.sub(r"\?\S+", "", str(error).partition("\n")[0]) or type(error).__name__

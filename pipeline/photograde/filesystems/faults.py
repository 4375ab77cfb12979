"""Words the errors of file systems, each with its cure."""

from collections.abc import Iterator
from contextlib import contextmanager

from photograde.errors import IncompleteError, PhotogradeError
from photograde.filesystems.clouds import AZURE, GOOGLE
from photograde.filesystems.location import Location
from photograde.filesystems.retries import Fault, cause_of, classify

_CURES = {
    Fault.MISSING: "it does not exist. Check the path",
    Fault.NO_BUCKET: "the bucket does not exist. Check its name, and AWS_ENDPOINT_URL if it is set",
    Fault.DENIED: "access is denied. Check the permissions, and the credentials in use",
    Fault.ARCHIVED: "it is in archival storage. Restore it first",
    Fault.CREDENTIALS: (
        "the credentials are missing or wrong. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
        "AWS_PROFILE; for a public bucket give --storage-option anon=true"
    ),
    Fault.EXPIRED: "the credentials have expired. Renew them and run again",
    Fault.CLOCK: "this machine's clock is too far from the server's. Set it and run again",
    Fault.FULL: "the disk is full. Free some space and run again",
}
_GOOGLE_CURES = {
    Fault.NO_BUCKET: "the bucket does not exist. Check its name",
    Fault.DENIED: (
        "access is denied. Check the permissions, and that there are credentials: from `gcloud "
        "auth application-default login`, or in GOOGLE_APPLICATION_CREDENTIALS"
    ),
    Fault.CREDENTIALS: (
        "the credentials are missing or wrong. Run `gcloud auth application-default login`, or set "
        "GOOGLE_APPLICATION_CREDENTIALS; for a public bucket give --storage-option anon=true"
    ),
}
_AZURE_CURES = {
    Fault.NO_BUCKET: "the container does not exist. Check its name, and the account's",
    Fault.CREDENTIALS: (
        "the credentials are missing or wrong. Set AZURE_STORAGE_CONNECTION_STRING, or set "
        "AZURE_STORAGE_ACCOUNT_NAME and run `az login`; for a public container give "
        "--storage-option anon=true"
    ),
}
_OWN_CURES = dict.fromkeys(GOOGLE, _GOOGLE_CURES) | dict.fromkeys(AZURE, _AZURE_CURES)


def explain(error: BaseException, action: str, location: Location) -> PhotogradeError:
    """The error to show for a failure to `action` (such as "list") a location."""
    fault = classify(error)
    cause = cause_of(error).splitlines()
    first_line = cause[0].rstrip(".") if cause else type(error).__name__
    if isinstance(error, IsADirectoryError):
        cure = "it is a folder. Give a file"
    elif fault is Fault.WRONG_CALL:
        cure = f"{first_line}. Check the path and any --storage-option"
    else:
        cures = _CURES | _OWN_CURES.get(location.protocol, {})
        cure = cures.get(fault, f"{first_line}. Check the connection and run again")
    passing = fault in (Fault.UNAVAILABLE, Fault.EXPIRED, Fault.CLOCK, Fault.FULL)
    return (IncompleteError if passing else PhotogradeError)(f"Cannot {action} {location}: {cure}.")


@contextmanager
def explained(action: str, location: Location) -> Iterator[None]:
    """Turns whatever a file system raises into an error that a user can act on."""
    try:
        yield
    except PhotogradeError:
        raise
    except Exception as error:
        raise explain(error, action, location) from None

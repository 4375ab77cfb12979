"""The file systems that a process holds open, and when it opens them anew.

A process may outlive many runs, as a cluster's worker does. It must not go on using a listing
that an earlier run made, or credentials that have been replaced.
"""

import json
import os
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from photograde.filesystems.clouds import AZURE, GOOGLE

# These can be told to cache no listing, and are slow to open, so they serve run after run.
LASTING = ("s3", "http", "https", *GOOGLE, *AZURE)
_VARIABLES = ("AWS_", "AZURE_", "CLOUDSDK_", "GOOGLE_", "HF_", "STORAGE_EMULATOR_")

_open: dict[tuple[str, str], tuple[object, Any]] = {}
_lock = threading.Lock()
_joining = threading.Lock()
# Several runs may share a worker, and only the first task of each counts as its start.
_runs = deque([""], maxlen=256)
_at_each_run: list[Callable[[], None]] = []


def connection(protocol: str, options: Mapping[str, Any], connect: Callable[[], Any]) -> Any:
    """The one that is open, unless its credentials have changed since."""
    key = protocol, json.dumps([os.getpid(), options], default=repr)
    variables = sorted(item for item in os.environ.items() if item[0].startswith(_VARIABLES))
    credentials = variables, list(map(_state_of, _credential_files(protocol, options)))
    with _lock:
        if (held := _open.get(key)) is None or held[0] != credentials:
            held = _open[key] = credentials, connect()
        return held[1]


def _credential_files(protocol: str, options: Mapping[str, Any]) -> Iterator[str]:
    """Those that a client reads only once."""
    variable = os.environ.get
    if protocol == "s3":
        yield variable("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")
        yield variable("AWS_CONFIG_FILE", "~/.aws/config")
    elif protocol in GOOGLE:
        home = variable("APPDATA", "") if os.name == "nt" else "~/.config"
        gcloud = variable("CLOUDSDK_CONFIG", f"{home}/gcloud")
        yield f"{gcloud}/application_default_credentials.json"
        yield variable("GOOGLE_APPLICATION_CREDENTIALS", "")
        if isinstance(token := options.get("token"), str):
            yield token
    elif protocol in AZURE:
        yield variable("AZURE_CLIENT_CERTIFICATE_PATH", "")


def _state_of(path: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(os.path.expanduser(os.path.expandvars(path)))
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def current_run() -> str:
    return _runs[-1]


def join_run(run: str) -> None:
    """On first hearing of a run, forgets what earlier ones have cached."""
    # Not `_lock`, which a slow server can hold: this runs on a worker's event loop.
    with _joining:
        if run in _runs:
            return
        # Some, such as Hugging Face's, keep their listings whatever they are told.
        for key in list(_open):
            if key[0] not in LASTING:
                del _open[key]
        for forget in _at_each_run:
            forget()
        _runs.append(run)


def start_afresh() -> None:
    """Between runs. Workers follow when they are next sent a `Location`."""
    join_run(secrets.token_hex(8))


def at_each_run(forget: Callable[[], None]) -> None:
    _at_each_run.append(forget)

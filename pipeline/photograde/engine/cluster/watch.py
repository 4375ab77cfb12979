"""Counts a cluster's threads while work waits, and gives up on one that stays without workers."""

import logging
import math
import os
import time

from distributed import Client
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError

from photograde.errors import IncompleteError, PhotogradeError

log = logging.getLogger("photograde")

WAIT_VARIABLE = "PHOTOGRADE_WAIT_SECONDS"
_WAIT_SECONDS = 600.0
# Workers come and go.
COUNT_SECONDS = 1.0


def wait_seconds() -> float:
    text = os.environ.get(WAIT_VARIABLE) or str(_WAIT_SECONDS)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise PhotogradeError(
            f"{WAIT_VARIABLE} is {text!r}. Give a number of seconds above 0, or inf for no limit."
        )
    return seconds


class WorkerWatch:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._limit = wait_seconds()
        self._threads = 0
        self._counted = -math.inf
        self._waiting_since: float | None = None

    def threads(self) -> int:
        """Cheap to call often: the scheduler is asked only now and then."""
        if not self._threads or time.monotonic() - self._counted >= COUNT_SECONDS:
            if self._client.status != "running":
                raise ClosedClientError
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise CommClosedError from error
            self._counted = time.monotonic()
        return self._threads

    def reset(self) -> None:
        """No task is waiting, so an adaptive cluster has every right to be empty."""
        self._waiting_since = None

    def check(self) -> None:
        """To be called again and again while a task is waiting."""
        if self.threads():
            self.reset()
        elif self._waiting_since is None:
            self._waiting_since = time.monotonic()
            limit = "" if math.isinf(self._limit) else f" for up to {self._limit:g} s"
            log.warning("The cluster has no workers yet. Waiting for one%s.", limit)
        elif time.monotonic() - self._waiting_since >= self._limit:
            self.reset()
            raise IncompleteError(
                f"The Dask cluster has had no workers for {self._limit:g} s. Finished work is "
                f"stored: start workers, or set {WAIT_VARIABLE} to wait longer, and run it again."
            )

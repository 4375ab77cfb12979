"""Asks another process of the cluster which photograde it has."""

from collections.abc import Callable
from importlib import import_module

from photograde.errors import PhotogradeError


def version_question() -> Callable[[], str | None]:
    # A local function is sent whole, so it also runs where there is no photograde.
    def version_there() -> str | None:
        try:
            # A folder of that name in the working folder imports too, and has no version.
            return getattr(import_module("photograde"), "__version__", None)
        except ImportError:
            return None

    return version_there


def require_version(wanted: str, who: str, found: str | None) -> None:
    if found != wanted:
        has = f"photograde {found}" if found else "no photograde"
        raise PhotogradeError(
            f"{who} has {has}, and this is version {wanted}. Install the same version on the "
            "scheduler and on every worker."
        )

"""Prefect flows over photograde's stages. `__all__` is the whole public API."""

from importlib.util import find_spec

from photograde.errors import install_hint

if find_spec("prefect") is None:
    raise ModuleNotFoundError(f"The flows need Prefect. {install_hint('flows')}", name="prefect")

from photograde_flows.flows import AuditFailedError, audit, extract, pipeline, score, train

__all__ = ["AuditFailedError", "audit", "extract", "pipeline", "score", "train"]

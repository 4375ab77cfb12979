"""The flows. Prefect stores and shows their parameters, so secrets come from the environment."""

from functools import partial
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import FlowRun, State

import photograde
from photograde.audit.stage import abandon_audit
from photograde.features.view import SizeOption
from photograde_flows.promotion import train_and_promote
from photograde_flows.stage import run_stage

_RETRIES = 3
_RETRY_SECONDS = 120.0


class AuditFailedError(Exception):
    """An audit finished, and a rule failed. Running it again would not help."""


@flow(name="photograde-extract")
def extract(
    source: str,
    store: str,
    features: str | None = None,
    size: SizeOption = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Measure the new and changed photos of a source."""
    stage = partial(
        photograde.extract,
        source,
        store,
        features=features,
        size=size,
        workers=workers,
        scheduler=scheduler,
    )
    return run_stage("extract", stage, retries, retry_seconds).to_dict()


@flow(name="photograde-train")
def train(
    labels: str,
    model: str,
    held_out: str | None = None,
    store: str | None = None,
    held_out_store: str | None = None,
    features: str | None = None,
    size: SizeOption = None,
    lower_is_better: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Train a model. One that exists is replaced only by one that is no worse on `held_out`."""
    stage = partial(
        train_and_promote,
        labels,
        model,
        held_out=held_out,
        store=store,
        held_out_store=held_out_store,
        features=features,
        size=size,
        lower_is_better=lower_is_better,
        workers=workers,
        scheduler=scheduler,
    )
    return run_stage("train", stage, retries, retry_seconds).to_dict()


@flow(name="photograde-score")
def score(
    source: str,
    store: str | None = None,
    model: str = "default",
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Score every photo of a source, and write the table to `out`."""
    stage = partial(
        photograde.score_source,
        source,
        store=store,
        model=model,
        out=out,
        workers=workers,
        scheduler=scheduler,
    )
    return run_stage("score", stage, retries, retry_seconds).to_dict()


def _report_stop(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """The worker calls this even if the run's process was killed, and could write nothing."""
    if flow_run.start_time is not None:
        reason = f"The Prefect run {'crashed' if state.is_crashed() else 'was cancelled'}."
        abandon_audit(flow_run.parameters["config"], reason, flow_run.start_time)


@flow(name="photograde-audit", on_cancellation=[_report_stop], on_crashed=[_report_stop])
def audit(
    config: str,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Check a source against the rules of a config file. A failed rule fails the flow run."""
    stage = partial(photograde.run_audit, config, workers=workers, scheduler=scheduler)
    summary = run_stage("audit", stage, retries, retry_seconds)
    if not summary.passed:
        raise AuditFailedError(f"A rule of {config} failed. The run's artifact says which.")
    return summary.to_dict()


@flow(name="photograde-pipeline")
def pipeline(
    source: str,
    store: str,
    labels: str,
    model: str,
    held_out: str | None = None,
    out: str | None = None,
    features: str | None = None,
    size: SizeOption = None,
    lower_is_better: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Extract a source, train on its labelled photos, and score it with the better model."""
    shared: dict[str, Any] = {
        "store": store,
        "workers": workers,
        "scheduler": scheduler,
        "retries": retries,
        "retry_seconds": retry_seconds,
    }
    extracted = extract(source, features=features, size=size, **shared)
    trained = train(
        labels,
        model,
        held_out=held_out,
        features=features,
        size=size,
        lower_is_better=lower_is_better,
        **shared,
    )
    scored = score(source, model=trained["model"], out=out, **shared)
    return {"extract": extracted, "train": trained, "score": scored}

"""The flows. Prefect stores and shows their parameters, so secrets come from the environment."""

from functools import partial
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import FlowRun, State

import photograde
from photograde.audit.stage import abandon_audit
from photograde.options.declaration import changed, taking
from photograde.options.shared import Reading
from photograde_flows.parameters import (
    AuditParameters,
    ExtractParameters,
    PipelineParameters,
    ScoreParameters,
    TrainParameters,
)
from photograde_flows.promotion import train_and_promote
from photograde_flows.stage import run_stage


class AuditFailedError(Exception):
    """An audit finished, and a rule failed. Running it again would not help."""


@flow(name="photograde-extract")
@taking(ExtractParameters)
def extract(given: ExtractParameters) -> dict[str, Any]:
    """Measure the new and changed photos of a source.

    Returns
    -------
    dict
        The summary of `photograde.extract`, which is also published as an artifact.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong. It is not retried.
    IncompleteError
        The last retry was still incomplete.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde_flows
    >>> photos = str(files("skimage.data"))
    >>> photograde_flows.extract(photos, "store", "brisque", include="coffee.png")["extracted"]
    1
    """
    reading = changed(given, Reading)
    stage = partial(
        photograde.extract,
        given.source,
        given.store,
        features=given.features,
        size=given.size,
        workers=given.workers,
        scheduler=given.scheduler,
        **reading,
    )
    return run_stage("extract", stage, given.retries, given.retry_seconds).to_dict()


@flow(name="photograde-train")
@taking(TrainParameters)
def train(given: TrainParameters) -> dict[str, Any]:
    """Train a model. One that exists is replaced only by one that is no worse on `held_out`.

    Returns
    -------
    dict
        The `decision` ("created", "replaced" or "kept"), `new_srocc` and `old_srocc` on the
        held-out labels, and the summary of the `training`.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong. It is not retried.
    IncompleteError
        The last retry was still incomplete.

    Examples
    --------
    >>> from pathlib import Path
    >>> from PIL import Image, ImageFilter
    >>> from skimage import data
    >>> import photograde_flows
    >>> cat, rows = Image.fromarray(data.chelsea()), ["path,score"]
    >>> for step in range(20):
    ...     cat.filter(ImageFilter.GaussianBlur(step / 8)).save(f"{step}.png")
    ...     rows.append(f"{step}.png,{100 - 5 * step}")
    >>> _ = Path("labels.csv").write_text("\\n".join(rows))
    >>> photograde_flows.train("labels.csv", "my.npz", features="brisque")["decision"]
    'created'
    """
    stage = partial(
        train_and_promote,
        given.labels,
        given.model,
        held_out=given.held_out,
        store=given.store,
        held_out_store=given.held_out_store,
        features=given.features,
        size=given.size,
        lower_is_better=given.lower_is_better,
        workers=given.workers,
        scheduler=given.scheduler,
    )
    return run_stage("train", stage, given.retries, given.retry_seconds).to_dict()


@flow(name="photograde-score")
@taking(ScoreParameters)
def score(given: ScoreParameters) -> dict[str, Any]:
    """Score every photo of a source.

    Returns
    -------
    dict
        The summary of `photograde.score_source`, which is also published as an artifact.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong. It is not retried.
    IncompleteError
        The last retry was still incomplete.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde_flows
    >>> photos = str(files("skimage.data"))
    >>> photograde_flows.score(photos, out="scores.csv", include="coffee.png")["statuses"]
    {'ok': 1}
    """
    reading = changed(given, Reading)
    stage = partial(
        photograde.score_source,
        given.source,
        store=given.store,
        model=given.model,
        out=given.out,
        workers=given.workers,
        scheduler=given.scheduler,
        **reading,
    )
    return run_stage("score", stage, given.retries, given.retry_seconds).to_dict()


def _report_stop(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """The worker calls this even if the run's process was killed, and could write nothing."""
    if flow_run.start_time is not None:
        reason = f"The Prefect run {'crashed' if state.is_crashed() else 'was cancelled'}."
        abandon_audit(flow_run.parameters["config"], reason, flow_run.start_time)


@flow(name="photograde-audit", on_cancellation=[_report_stop], on_crashed=[_report_stop])
@taking(AuditParameters)
def audit(given: AuditParameters) -> dict[str, Any]:
    """Check a source against the rules of a config file. A failed rule fails the flow run.

    Returns
    -------
    dict
        The summary of `photograde.run_audit`, which is also published as an artifact.

    Raises
    ------
    AuditFailedError
        A rule failed. It is not retried.
    PhotogradeError
        An argument, the source or the store is wrong. It is not retried.
    IncompleteError
        The last retry was still incomplete.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from pathlib import Path
    >>> import photograde_flows
    >>> _ = Path("audit.toml").write_text(f'''
    ... source = '{files("skimage.data")}'
    ... include = ["coffee.png", "rocket.jpg"]
    ... rules = [{{ measure = "count_new", min = 1 }}]
    ... ''')
    >>> photograde_flows.audit("audit.toml")["passed"]
    True
    """
    stage = partial(
        photograde.run_audit, given.config, workers=given.workers, scheduler=given.scheduler
    )
    summary = run_stage("audit", stage, given.retries, given.retry_seconds)
    if not summary.passed:
        raise AuditFailedError(f"A rule of {given.config} failed. The run's artifact says which.")
    return summary.to_dict()


@flow(name="photograde-pipeline")
@taking(PipelineParameters)
def pipeline(given: PipelineParameters) -> dict[str, Any]:
    """Extract a source, train on its labelled photos, and score it with the better model.

    The options that choose and limit what is read apply to extracting and scoring. Training reads
    the photos that `labels` names.

    Returns
    -------
    dict
        The results of the flows `extract`, `train` and `score`, under those names.

    Raises
    ------
    PhotogradeError
        An argument, the source or the store is wrong. It is not retried.
    IncompleteError
        The last retry was still incomplete.

    Examples
    --------
    >>> from pathlib import Path
    >>> from PIL import Image, ImageFilter
    >>> from skimage import data
    >>> import photograde_flows
    >>> cat, rows = Image.fromarray(data.chelsea()), ["path,score"]
    >>> for step in range(20):
    ...     cat.filter(ImageFilter.GaussianBlur(step / 8)).save(f"{step}.png")
    ...     rows.append(f"{step}.png,{100 - 5 * step}")
    >>> _ = Path("labels.csv").write_text("\\n".join(rows))
    >>> run = photograde_flows.pipeline(".", "store", "labels.csv", "my.npz", features="brisque")
    >>> run["train"]["decision"], run["score"]["statuses"]
    ('created', {'ok': 20})
    """
    reading = changed(given, Reading)
    shared: dict[str, Any] = {
        "store": given.store,
        "workers": given.workers,
        "scheduler": given.scheduler,
        "retries": given.retries,
        "retry_seconds": given.retry_seconds,
    }
    extracted = extract(given.source, features=given.features, size=given.size, **shared, **reading)
    trained = train(
        given.labels,
        given.model,
        held_out=given.held_out,
        features=given.features,
        size=given.size,
        lower_is_better=given.lower_is_better,
        **shared,
    )
    scored = score(given.source, model=trained["model"], out=given.out, **shared, **reading)
    return {"extract": extracted, "train": trained, "score": scored}

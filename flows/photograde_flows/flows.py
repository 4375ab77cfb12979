"""The flows. Prefect stores and shows their parameters, so secrets come from the environment."""

from functools import partial
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import FlowRun, State

import photograde
from photograde.amounts import Amount
from photograde.audit.stage import abandon_audit
from photograde.docstrings import with_shared_parameters
from photograde.engine.settings import Reading
from photograde.features.view import SizeOption
from photograde.images.limits import DEFAULT_LIMITS
from photograde.sources.selection import Patterns
from photograde_flows.promotion import train_and_promote
from photograde_flows.stage import run_stage

_RETRIES = 3
_RETRY_SECONDS = 120.0


class AuditFailedError(Exception):
    """An audit finished, and a rule failed. Running it again would not help."""


@flow(name="photograde-extract")
@with_shared_parameters
def extract(
    source: str,
    store: str,
    features: str | None = None,
    size: SizeOption = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
    *,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
) -> dict[str, Any]:
    """Measure the new and changed photos of a source.

    Parameters
    ----------
    source : str
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    store : str
        The folder or URL where features are kept.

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
    reading = Reading.among(locals()).given
    stage = partial(
        photograde.extract,
        source,
        store,
        features=features,
        size=size,
        workers=workers,
        scheduler=scheduler,
        **reading,
    )
    return run_stage("extract", stage, retries, retry_seconds).to_dict()


@flow(name="photograde-train")
@with_shared_parameters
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
    """Train a model. One that exists is replaced only by one that is no worse on `held_out`.

    Parameters
    ----------
    labels : str
        A table of photos with the columns `path` and `score`.
    model : str
        The model file to write.
    held_out : str, optional
        Labels of other photos, on which the new model and the old are compared. It is needed if
        `model` exists.
    held_out_store : str, optional
        The store for `held_out`. By default, `store`.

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
@with_shared_parameters
def score(
    source: str,
    store: str | None = None,
    model: str = "default",
    out: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
    *,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
) -> dict[str, Any]:
    """Score every photo of a source.

    Parameters
    ----------
    source : str
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    out : str, optional
        A table to write: .csv, .parquet or .jsonl.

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
    reading = Reading.among(locals()).given
    stage = partial(
        photograde.score_source,
        source,
        store=store,
        model=model,
        out=out,
        workers=workers,
        scheduler=scheduler,
        **reading,
    )
    return run_stage("score", stage, retries, retry_seconds).to_dict()


def _report_stop(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """The worker calls this even if the run's process was killed, and could write nothing."""
    if flow_run.start_time is not None:
        reason = f"The Prefect run {'crashed' if state.is_crashed() else 'was cancelled'}."
        abandon_audit(flow_run.parameters["config"], reason, flow_run.start_time)


@flow(name="photograde-audit", on_cancellation=[_report_stop], on_crashed=[_report_stop])
@with_shared_parameters
def audit(
    config: str,
    workers: int | None = None,
    scheduler: str | None = None,
    retries: int = _RETRIES,
    retry_seconds: float = _RETRY_SECONDS,
) -> dict[str, Any]:
    """Check a source against the rules of a config file. A failed rule fails the flow run.

    Parameters
    ----------
    config : str
        A TOML file with the source, which of its photos to read, the rules and the outputs.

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
    stage = partial(photograde.run_audit, config, workers=workers, scheduler=scheduler)
    summary = run_stage("audit", stage, retries, retry_seconds)
    if not summary.passed:
        raise AuditFailedError(f"A rule of {config} failed. The run's artifact says which.")
    return summary.to_dict()


@flow(name="photograde-pipeline")
@with_shared_parameters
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
    *,
    include: Patterns = (),
    exclude: Patterns = (),
    sample: Amount | None = None,
    seed: int = 0,
    path_column: str | None = None,
    image_column: str | None = None,
    max_pixels: int = DEFAULT_LIMITS.max_pixels,
    max_bytes: int = DEFAULT_LIMITS.max_bytes,
    max_unavailable: Amount = 0,
) -> dict[str, Any]:
    """Extract a source, train on its labelled photos, and score it with the better model.

    The options that choose and limit what is read apply to extracting and scoring. Training reads
    the photos that `labels` names.

    Parameters
    ----------
    source : str
        A folder, a URL such as `s3://bucket/prefix`, a list of photos, an inventory or tar shards.
    store : str
        The folder or URL where features are kept.
    labels : str
        A table of photos with the columns `path` and `score`.
    model : str
        The model file to write.
    held_out : str, optional
        Labels of other photos, on which the new model and the old are compared. It is needed if
        `model` exists.
    out : str, optional
        A table of scores to write: .csv, .parquet or .jsonl.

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
    reading = Reading.among(locals()).given
    shared: dict[str, Any] = {
        "store": store,
        "workers": workers,
        "scheduler": scheduler,
        "retries": retries,
        "retry_seconds": retry_seconds,
    }
    extracted = extract(source, features=features, size=size, **shared, **reading)
    trained = train(
        labels,
        model,
        held_out=held_out,
        features=features,
        size=size,
        lower_is_better=lower_is_better,
        **shared,
    )
    scored = score(source, model=trained["model"], out=out, **shared, **reading)
    return {"extract": extracted, "train": trained, "score": scored}

"""The flows' parameters. Prefect stores them as JSON, so a place is text."""

from dataclasses import dataclass
from typing import Annotated

from photograde.options import shared
from photograde.options.declaration import About
from photograde.options.shared import LowerIsBetter, Reading, Scheduler, Size, Workers

_RETRIES = 3
_RETRY_SECONDS = 120.0

Source = Annotated[str, shared.SOURCE]
NamedStore = Annotated[str, shared.NAMED_STORE]
Store = Annotated[str | None, shared.STORE]
Labels = Annotated[str, shared.LABELS]
ModelOut = Annotated[str, shared.MODEL_OUT]
Features = Annotated[str | None, shared.FEATURES]
Table = Annotated[str | None, shared.TABLE]
HeldOut = Annotated[
    str | None,
    About("Labels of other photos, on which the new model must match `model`, if that exists."),
]
Retries = Annotated[int, About("How many times an incomplete run is tried again.")]
RetrySeconds = Annotated[float, About("The wait before each retry.")]


@dataclass(frozen=True)
class ExtractParameters(Reading):
    source: Source
    store: NamedStore
    features: Features = None
    size: Size = None
    workers: Workers = None
    scheduler: Scheduler = None
    retries: Retries = _RETRIES
    retry_seconds: RetrySeconds = _RETRY_SECONDS


@dataclass(frozen=True)
class TrainParameters:
    labels: Labels
    model: ModelOut
    held_out: HeldOut = None
    store: Store = None
    held_out_store: Annotated[str | None, About("The store for `held_out`, if not `store`.")] = None
    features: Features = None
    size: Size = None
    lower_is_better: LowerIsBetter = None
    workers: Workers = None
    scheduler: Scheduler = None
    retries: Retries = _RETRIES
    retry_seconds: RetrySeconds = _RETRY_SECONDS


@dataclass(frozen=True)
class ScoreParameters(Reading):
    source: Source
    store: Store = None
    model: Annotated[str, shared.MODEL] = "default"
    out: Table = None
    workers: Workers = None
    scheduler: Scheduler = None
    retries: Retries = _RETRIES
    retry_seconds: RetrySeconds = _RETRY_SECONDS


@dataclass(frozen=True)
class AuditParameters:
    config: Annotated[str, shared.CONFIG]
    workers: Workers = None
    scheduler: Scheduler = None
    retries: Retries = _RETRIES
    retry_seconds: RetrySeconds = _RETRY_SECONDS


@dataclass(frozen=True)
class PipelineParameters(Reading):
    source: Source
    store: NamedStore
    labels: Labels
    model: ModelOut
    held_out: HeldOut = None
    out: Table = None
    features: Features = None
    size: Size = None
    lower_is_better: LowerIsBetter = None
    workers: Workers = None
    scheduler: Scheduler = None
    retries: Retries = _RETRIES
    retry_seconds: RetrySeconds = _RETRY_SECONDS

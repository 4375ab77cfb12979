"""Runs a stage as a Prefect task: publishes its summary, and retries it while it is incomplete."""

import json
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from photograde import IncompleteError


class Summary(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Result = TypeVar("Result", bound=Summary)


def run_stage(name: str, stage: Callable[[], Result], retries: int, retry_seconds: float) -> Result:
    # The store is the cache. Prefect's own would answer tonight's run with last night's summary.
    @task(
        name=name,
        retries=retries,
        retry_delay_seconds=retry_seconds,
        retry_condition_fn=_is_incomplete,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def attempt() -> Result:
        summary = stage()
        _publish(name, summary)
        if not getattr(summary, "complete", True):
            raise IncompleteError(
                f"The {name} run is incomplete; its artifact says why. "
                "Finished work is stored, so run it again."
            )
        return summary

    return attempt()


def _is_incomplete(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, IncompleteError)


def _publish(name: str, summary: Summary) -> None:
    # As JSON in a code block, where no photo's name can be taken for markup.
    text = json.dumps(summary.to_dict(), indent=2)
    create_markdown_artifact(
        f"```json\n{text}\n```", key=f"photograde-{name}", description=f"photograde {name}"
    )

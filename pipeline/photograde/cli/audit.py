"""The audit command."""

from collections.abc import Iterator
from typing import Annotated

import typer
from typer import Argument, Option

import photograde
from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, reporting, show
from photograde.errors import PhotogradeError


def audit(
    config: Annotated[
        str, Argument(metavar="CONFIG", help="A TOML file with the source and its rules.")
    ] = "audit.toml",
    init: Annotated[
        str | None,
        Option(metavar="SOURCE", help="Write CONFIG, with limits that fit this source today."),
    ] = None,
    store: Annotated[
        str | None, Option(metavar="URL", help="With --init: where features and history are kept.")
    ] = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    storage_options: o.StorageOptions = None,
    as_json: o.Json = False,
) -> None:
    """Check a source against rules and its own history. Exits with 1 if a rule fails."""
    with reporting(as_json):
        running = o.running(workers, scheduler, storage_options)
        if init is not None:
            from photograde.audit.starter import write_config

            show(write_config(config, init, store=store, **running).to_dict(), as_json, _written)
            return
        if store is not None:
            raise PhotogradeError("--store goes with --init. Set `store` in the config instead.")
        summary = photograde.run_audit(config, **running)
        show(summary.to_dict(), as_json, _describe)
    raise typer.Exit(summary.exit_code)


def _written(result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield f"Store: {result['store']}"
    yield f"Wrote {result['out']}. Look over its limits, and give it to `photograde audit`."


def _describe(result: Result) -> Iterator[str]:
    if not result["complete"]:
        yield f"The audit of {result['source']} is incomplete. {result['error']}"
        return
    yield (
        f"{result['listed']:,} photos in {result['source']}, {result['new']:,} of them new; "
        f"{result['model']} model ({text.direction(result)})"
    )
    yield ""
    failed = [rule for rule in result["rules"] if rule["outcome"] == "failed"]
    yield from text.aligned(
        (
            "FAILED" if rule in failed else rule["outcome"].replace("_", " "),
            rule["name"],
            rule["detail"],
        )
        for rule in result["rules"]
    )
    for rule in failed:
        if examples := rule["examples"][:3]:
            yield ""
            yield f"Behind {rule['name']}:"
            yield from (f"  {each['path']}" for each in examples)
    yield ""
    yield f"Store: {result['store']}"
    if failed:
        yield f"Failed {len(failed)} of {len(result['rules'])} rules."
    elif any(rule["outcome"] == "passed" for rule in result["rules"]):
        yield "Passed."
    else:
        yield "Nothing failed, but no rule could be judged."

"""The audit command."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Any

import typer
from typer import Argument, Option

from photograde.cli import options as o
from photograde.cli import text
from photograde.cli.output import Result, reporting, show
from photograde.errors import PhotogradeError
from photograde.interruptions import signals_held
from photograde.options.calls import (
    AuditOptions,
)
from photograde.options.shared import Reading
from photograde.wording import counted


@o.offering(AuditOptions, Reading)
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
    quiet: Annotated[
        bool, Option("--quiet", help="Print nothing unless something is wrong. For cron.")
    ] = False,
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Check a source against rules and its own history. Exits with 1 if a rule fails."""
    dry_run = bool(typed["dry_run"])
    with reporting(as_json, quiet):
        if init is not None:
            if dry_run:
                raise PhotogradeError("--dry-run does not go with --init, which writes a config.")
            from photograde.audit.starter import write_config

            written = write_config(
                config,
                init,
                store=store,
                reading=o.reading(typed),
                running=o.running(typed, not quiet),
            )
            if as_json or not quiet:
                show(written.to_dict(), as_json, _written)
            return
        o.refuse(
            typed | {"store": store},
            ["store", *o.keywords(typed, Reading)],
            "goes with --init. Set `{name}` in the config instead.",
        )
        given = o.keywords(typed)
        # The import takes seconds, and an audit that is stopped during it must say so too.
        with signals_held() as signals:
            from photograde.audit.stage import INTERRUPTED, abandon_audit, run_audit
        if signals:
            if not dry_run:
                abandon_audit(config, INTERRUPTED, datetime.now(UTC), given.get("storage_options"))
            raise KeyboardInterrupt
        summary = run_audit(config, **given, progress=not quiet)
        if as_json or not (quiet and summary.passed):
            show(summary.to_dict(), as_json, _describe)
    raise typer.Exit(summary.exit_code)


def _written(result: Result) -> Iterator[str]:
    yield from text.counts(result)
    yield f"Store: {result['store']}"
    yield f"Wrote {result['out']}. Look over its limits, and give it to `photograde audit`."


def _describe(result: Result) -> Iterator[str]:
    if not result["complete"]:
        yield f"The audit of {result['source']} is incomplete. {result['error']}"
        yield from _last_failure(result)
        return
    yield (
        f"{counted(result['listed'], 'photo')} in {result['source']}, {result['new']:,} new; "
        f"model {result['model']!r} ({text.direction(result)})"
    )
    yield from map(text.layout, result["layouts"])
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
    yield from _last_failure(result)
    if result["dry_run"]:
        yield "This was a dry run: nothing was recorded, and the new photos stay new."
    rules, judged = len(result["rules"]), result["judged"]
    if failed:
        yield f"Failed {len(failed)} of {counted(rules, 'rule')}."
    elif not judged:
        yield "Nothing failed, but no rule could be judged."
    elif judged < rules:
        yield f"Passed. {rules - judged} of {counted(rules, 'rule')} could not be judged."
    else:
        yield "Passed."


def _last_failure(result: Result) -> Iterator[str]:
    from photograde.audit.summary import when

    if failure := result["last_failure"]:
        yield f"Last failure: {when(failure['time'])}, {', '.join(failure['rules'])}"
        if failure["photos"]:
            yield f"Its photos: {failure['photos']}"

"""The audit stage: scores a source, checks its rules, and tells who needs to know."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

from distributed import Client

from photograde.audit.config import ConfigFile, read_config
from photograde.audit.history import History
from photograde.audit.measures import Checker, unchecked
from photograde.audit.outputs import Publisher
from photograde.audit.page import audit_page
from photograde.audit.rules import ShareFlagged
from photograde.audit.snapshot import compare_with_history, save_snapshot
from photograde.audit.summary import AuditSummary, Outcome
from photograde.errors import IncompleteError, PhotogradeError, Status
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.models.columns import Scorer
from photograde.sources.selection import Selection
from photograde.stages.cluster import Cluster
from photograde.stages.run import Run, open_source_run
from photograde.stages.score import score_run

log = logging.getLogger("photograde")


def run_audit(
    config: Place,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    storage_options: Options | None = None,
    progress: bool = False,
) -> AuditSummary:
    """Check a source against the rules in `config`, the path or URL of a TOML file.

    A failed rule raises nothing: see `passed`. If only some photos were unavailable, `complete` is
    false. An outage raises `IncompleteError`, once the outputs say that the audit is incomplete.
    """
    audit = _Audit(read_config(config, storage_options), storage_options)
    with audit.reporting_errors():
        audit.check(Cluster(workers, scheduler, client), progress)
    return audit.notify()


class _Audit:
    def __init__(self, file: ConfigFile, options: Options | None) -> None:
        self._file = file
        self._options = options
        self._source = file.resolve(file.config.source)
        root = Location.parse(self._source, options)
        self._publisher = Publisher(file, root, options)
        self._history: History | None = None
        self._is_recorded = False
        # What is known so far. It says incomplete until the record is in the store.
        self._summary = AuditSummary(
            name=file.name,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            source=root.url,
            rules=list(map(unchecked, file.config.rules)),
        )

    def check(self, cluster: Cluster, progress: bool) -> None:
        file, config = self._file, self._file.config
        model = open_model(file.model, self._options)
        needed = [rule.flag for rule in config.rules if isinstance(rule, ShareFlagged)]
        store = None if config.store is None else file.resolve(config.store)
        selection = Selection(config.include, config.exclude)
        self._summary = replace(self._summary, model=model.name, direction=model.direction)
        with open_source_run(
            self._source, store, cluster, self._options, progress, selection=selection
        ) as run:
            self._summary = replace(self._summary, store=run.store.location.url)
            self._history = history = History(run.store.location, file, model)
            scorer = Scorer.of(history.model, thresholds=config.thresholds or None, needed=needed)
            scored = score_run(run, scorer)
            self._summary = replace(
                self._summary,
                model=scored.model,
                listed=scored.listed,
                extracted=scored.extracted,
                statuses=scored.statuses,
            )
            if not scored.complete:
                missed = scored.statuses[Status.UNAVAILABLE]
                self._give_up(f"{missed:,} of {scored.listed:,} photos were unavailable.", 3)
                return
            summary = self._judge(run, history, model.higher_is_better)
            save_snapshot(run, history)
            # Outputs come first: a result that nobody can see must not use up the new photos.
            self._publisher.write(summary, lambda: audit_page(summary, history, run))
            history.add(summary)
            self._summary, self._is_recorded = summary, True
            history.drop_old_snapshots()

    def notify(self) -> AuditSummary:
        has_recovered = self._history is not None and self._history.has_recovered(self._summary)
        return self._publisher.notify(self._summary, has_recovered)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Whatever stops the audit, no output goes on saying that the last one passed."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, PhotogradeError):
                self._give_up(str(error), error.exit_code)
            else:
                self._give_up(f"Stopped by {type(error).__name__}.", IncompleteError.exit_code)
            self.notify()
            raise

    def _judge(self, run: Run, history: History, higher_is_better: bool) -> AuditSummary:
        compare_with_history(run, history, self._summary.time.partition("T")[0])
        rules = list(map(Checker(run, higher_is_better).check, self._file.config.rules))
        [(new, median, new_median)] = run.catalog.db.execute("""
            SELECT count(*) FILTER (is_new), round(median(score), 6),
                round(median(score) FILTER (is_new), 6)
            FROM audited
        """).fetchall()
        passed = all(rule["outcome"] != Outcome.FAILED for rule in rules)
        return replace(
            self._summary,
            passed=passed,
            complete=True,
            exit_code=0 if passed else 1,
            rules=rules,
            new=new,
            median=median,
            new_median=new_median,
        )

    def _give_up(self, reason: str, exit_code: int) -> None:
        if self._is_recorded:
            return
        self._summary = summary = replace(self._summary, error=reason, exit_code=exit_code)
        history, self._is_recorded = self._history, True
        self._publisher.write_what_can_be(summary, lambda: audit_page(summary, history, None))
        # A wrong call must leave no trace in a store, and may not have made one.
        if history is not None and exit_code == IncompleteError.exit_code:
            try:
                history.add(summary)
            except PhotogradeError:
                log.warning("The store could not record that this audit was incomplete.")

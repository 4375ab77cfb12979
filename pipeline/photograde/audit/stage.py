"""The audit stage: scores a source, checks its rules, and tells who needs to know."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

from photograde.audit.backlog import Backlog
from photograde.audit.config import ConfigFile, read_config
from photograde.audit.evidence import gather
from photograde.audit.history import History
from photograde.audit.measures import Checker, unchecked
from photograde.audit.outputs import Publisher
from photograde.audit.page import audit_page
from photograde.audit.rules import ShareFlagged
from photograde.audit.snapshot import Snapshot, compare_with_history, save_snapshot
from photograde.audit.summary import JUDGED, AuditSummary, Outcome
from photograde.engine.relations import Audited, Photos
from photograde.engine.run import Run, open_run
from photograde.engine.settings import Running
from photograde.errors import IncompleteError, PhotogradeError, Status
from photograde.filesystems.location import Location, Options, Place
from photograde.filesystems.model_files import open_model
from photograde.interruptions import interruption_behind, signals_held, waking_with
from photograde.models.scorer import Scorer
from photograde.options.calls import AuditOptions
from photograde.options.declaration import taking
from photograde.stages.score import score_run
from photograde.tables.writer import write_table
from photograde.wording import agreeing, counted

log = logging.getLogger("photograde")

INTERRUPTED = "The audit was interrupted."


@taking(AuditOptions)
def run_audit(options: AuditOptions) -> AuditSummary:
    """Check a source against rules and its own history. A failed rule raises nothing.

    Returns
    -------
    AuditSummary
        Whether it `passed`, the outcome of each of its `rules`, and the command's `exit_code`.
        `complete` is false if too many photos were out of reach.

    Raises
    ------
    PhotogradeError
        The config, the source or the store is wrong.
    IncompleteError
        The source is out of reach, or the run stopped early. The outputs say so first.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from pathlib import Path
    >>> import photograde
    >>> _ = Path("audit.toml").write_text(f'''
    ... source = '{files("skimage.data")}'
    ... include = ["coffee.png", "rocket.jpg"]
    ... rules = [{{ measure = "count_new", min = 1 }}]
    ... ''')
    >>> photograde.run_audit("audit.toml").passed
    True
    >>> photograde.run_audit("audit.toml").passed  # nothing has arrived since
    False
    """
    audit = _Audit(
        read_config(options.config, options.storage_options),
        options.storage_options,
        options.dry_run,
    )
    with audit.reporting_errors():
        audit.check(Running.of(options))
    return audit.notify()


def abandon_audit(
    config: Place, reason: str, began: datetime, storage_options: Options | None = None
) -> None:
    """Reports as incomplete an audit that was stopped, unless it could still do so itself."""
    _Audit(read_config(config, storage_options), storage_options, False).abandon(reason, began)


class _Audit:
    def __init__(self, file: ConfigFile, options: Options | None, dry_run: bool) -> None:
        self._file = file
        self._options = options
        self._source = file.resolve(file.config.source)
        source_location = Location.parse(self._source, options)
        self._publisher = Publisher(file, source_location, options)
        self._history: History | None = None
        self._is_recorded = False
        # What is known so far. It says incomplete until the record is in the store.
        self._summary = AuditSummary(
            name=file.name,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            source=source_location.url,
            rules=list(map(unchecked, file.config.rules)),
            dry_run=dry_run,
        )

    def check(self, running: Running) -> None:
        config = self._file.config
        needed = [rule.flag for rule in config.rules if isinstance(rule, ShareFlagged)]
        with self._open(running) as (run, history):
            scorer = Scorer.of(history.model, thresholds=config.thresholds or None, needed=needed)
            scored, photos, *_ = score_run(run, scorer)
            self._summary = replace(
                self._summary,
                model=scored.model,
                listed=scored.listed,
                extracted=scored.extracted,
                statuses=scored.statuses,
                layouts=scored.layouts,
            )
            if not scored.complete:
                missed = scored.statuses.get(Status.UNAVAILABLE, 0)
                listed, were = counted(scored.listed, "photo"), agreeing(missed, "was", "were")
                lack = f"{missed:,} of {listed} {were} unavailable."
                self._give_up(lack if missed else "A folder could not be listed.", 3)
                return
            day = self._summary.time.partition("T")[0]
            snapshot = compare_with_history(run, photos, history, day)
            backlog = Backlog(snapshot.audited, config.rules, snapshot.last)
            checker = Checker(run, photos, snapshot, history.model.higher_is_better, backlog)
            summary = self._judge(snapshot.audited, checker, history)
            if summary.dry_run:
                self._summary = summary
            else:
                self._record(summary, run, photos, snapshot, history, checker)

    def abandon(self, reason: str, began: datetime) -> None:
        # The outputs must change even if the store is out of reach.
        with (
            suppress(PhotogradeError),
            self._open(Running(storage_options=self._options)) as (_, history),
        ):
            times = (datetime.fromisoformat(record.time) for record in history.records)
            if any(time.timestamp() >= int(began.timestamp()) for time in times):
                return
        self._give_up(reason, IncompleteError.exit_code)
        self.notify()

    def notify(self) -> AuditSummary:
        if self._summary.dry_run:
            return self._summary
        has_recovered = self._history is not None and self._history.has_recovered(self._summary)
        return self._publisher.notify(self._summary, has_recovered)

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Whatever stops the audit, no output goes on saying that the last one passed."""
        try:
            yield
        except BaseException as error:
            stop = interruption_behind(error)
            if isinstance(stop, KeyboardInterrupt) and self._summary.complete:
                # Only the tidying was stopped, and the exit code must agree with the record.
                return
            if stop is not None:
                self._give_up(INTERRUPTED, IncompleteError.exit_code)
            elif isinstance(error, PhotogradeError):
                self._give_up(str(error), error.exit_code)
            else:
                self._give_up(f"Stopped by {type(error).__name__}.", IncompleteError.exit_code)
            self.notify()
            if stop is not None and stop is not error:
                # As an ordinary error, a caller might catch it and go on.
                raise stop from None
            raise

    @contextmanager
    def _open(self, running: Running) -> Iterator[tuple[Run, History]]:
        file, config = self._file, self._file.config
        model = open_model(file.model, self._options)
        store = None if config.store is None else file.resolve(config.store)
        self._summary = replace(self._summary, model=model.name, direction=model.direction)
        with open_run(self._source, store, config.reading, running) as run:
            self._summary = replace(self._summary, store=run.store.location.url)
            self._history = history = History(run.store.location, file, model)
            self._summary = replace(self._summary, last_failure=history.last_failure())
            try:
                with waking_with(run.catalog.db.interrupt):
                    yield run, history
            except BaseException as error:
                # At once: a cluster is slow to close, and SIGKILL follows SIGTERM.
                if interruption_behind(error) is not None:
                    run.catalog.db.interrupt()
                    self._give_up(INTERRUPTED, IncompleteError.exit_code)
                raise

    def _judge(self, audited: Audited, checker: Checker, history: History) -> AuditSummary:
        rules = list(map(checker.check, self._file.config.rules))
        for rule, result in zip(self._file.config.rules, rules, strict=True):
            if caution := history.caution(rule):
                log.warning("The rule %r applies, but %s.", rule.name, caution)
                result["detail"] += f"; {caution}"
        [(new, median, new_median)] = audited.rows(f"""
            SELECT count(*) FILTER (arrived), round(median(score), 6),
                round(median(score) FILTER (arrived), 6)
            FROM {audited}
        """)
        passed = all(rule["outcome"] != Outcome.FAILED for rule in rules)
        return replace(
            self._summary,
            passed=passed,
            complete=True,
            exit_code=0 if passed else 1,
            rules=rules,
            judged=sum(rule["outcome"] in JUDGED for rule in rules),
            new=new,
            median=median,
            new_median=new_median,
        )

    def _record(
        self,
        judged: AuditSummary,
        run: Run,
        photos: Photos,
        snapshot: Snapshot,
        history: History,
        checker: Checker,
    ) -> None:
        summary = replace(judged, last_failure=history.last_failure(judged))
        save_snapshot(run, snapshot, history)
        if summary.failures:
            write_table(checker.blamed(), history.evidence(history.next_id), run.scratch)

        def page(out: Location) -> str:
            evidence = gather(summary, checker.blamed(), run, photos, out)
            return audit_page(summary, history, out, evidence)

        # Outputs come first: a result that nobody can see must not use up the new photos.
        self._publisher.write(summary, page)
        # A signal that comes now is too late: it would leave the record and the outputs at odds.
        with signals_held():
            history.add(summary)
            self._summary, self._is_recorded = summary, True
        history.drop_old_snapshots()

    def _give_up(self, reason: str, exit_code: int) -> None:
        if self._is_recorded:
            return
        self._summary = summary = replace(self._summary, error=reason, exit_code=exit_code)
        history, self._is_recorded = self._history, True
        if summary.dry_run:
            return
        # A second signal must not leave yesterday's outputs.
        with signals_held():
            self._publisher.write_what_can_be(
                summary, lambda out: audit_page(summary, history, out, {})
            )
        # A wrong call must leave no trace in a store, and may not have made one.
        if history is not None and exit_code == IncompleteError.exit_code:
            try:
                history.add(summary)
            except PhotogradeError:
                log.warning("The store could not record that this audit was incomplete.")

"""The records of past audits: `audits/NAME.json` in the store, each naming the one before it."""

import hashlib
import json
import logging
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel

from photograde.audit.config import ConfigFile
from photograde.audit.rules import Rule, ScorePercentile, ShareFlagged, ShareWorseThan
from photograde.audit.summary import JUDGED, AuditSummary, Outcome
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.models.files.archive import to_bytes
from photograde.models.library import editions_of, released_as
from photograde.models.model import UNSTATED_EDITION, Model
from photograde.store.segments import SEGMENT_NAME, new_name

log = logging.getLogger("photograde")

FORMAT_VERSION = 1
SNAPSHOTS_KEPT = 3
_RECORDS_READ = 60
_READ_AT_ONCE = 32
_RECORD = re.compile(rf"({SEGMENT_NAME})\.json")


class RuleRecord(BaseModel):
    name: str
    measure: str
    value: float | None
    limit: float | None
    outcome: str


class Failure(BaseModel):
    id: str
    time: str
    rules: list[str]


class AuditRecord(BaseModel):
    format: Literal["photograde-audit"] = "photograde-audit"
    format_version: int = FORMAT_VERSION
    id: str
    previous: str | None
    name: str
    config: str
    config_digest: str
    time: str
    model: str
    model_digest: str
    passed: bool
    complete: bool
    listed: int | None
    new: int | None
    median: float | None
    new_median: float | None
    rules: list[RuleRecord]
    # Handed down, so that it is known however long ago it was. The first release did not write it.
    last_failure: Failure | None = None
    flags_edition: int = UNSTATED_EDITION

    def differs_for(self, rule: Rule, model: Model) -> bool:
        """Whether the rule's limit means something else with that model."""
        if isinstance(rule, ShareWorseThan | ScorePercentile):
            return model_digest(model) != self.model_digest
        return isinstance(rule, ShareFlagged) and model.flags_edition > self.flags_edition

    def was_scored_by(self, model: Model) -> bool:
        is_no_later = model.flags_edition <= self.flags_edition
        return is_no_later and model_digest(model) == self.model_digest

    @property
    def latest_failure(self) -> Failure | None:
        failed = [rule.name for rule in self.rules if rule.outcome == Outcome.FAILED]
        return Failure(id=self.id, time=self.time, rules=failed) if failed else self.last_failure


@lru_cache(maxsize=4)
def model_digest(model: Model) -> str:
    """Of what decides the scores. An earlier model wrote its history under the name it had then."""
    model = replace(model, name=released_as(model.name)[0], flags_edition=UNSTATED_EDITION)
    return hashlib.sha256(to_bytes(model)).hexdigest()[:16]


class History:
    """One config's audits. `records` holds the latest, newest first."""

    def __init__(self, store: Location, file: ConfigFile, model: Model) -> None:
        self._folder = store / "audits"
        self._file = file
        self._read: dict[str, AuditRecord | None] = {}
        with explained("read the audits in", store):
            self._files = set(self._folder.children())
            matches = filter(None, map(_RECORD.fullmatch, self._files))
            self._ids = sorted((match[1] for match in matches), reverse=True)
            self.records = self._lineage()
        self.next_id = new_name(int(self._ids[0].partition("-")[0]) + 1 if self._ids else 1)
        self.model = self._model_for_the_limits(model)
        self.model_digest = model_digest(self.model)

    def _model_for_the_limits(self, model: Model) -> Model:
        """Limits on scores and flags were set for one model, and an upgrade must not trip them."""
        config = self._file.config
        if config.edition:
            asked = (each for each in editions_of(model) if each.flags_edition == config.edition)
            return next(asked, replace(model, flags_edition=config.edition))
        is_default = config.model == "default"
        if not self.records or (is_default and "model" in config.model_fields_set):
            return model
        last = self.records[0]
        if not any(last.differs_for(rule, model) for rule in config.rules):
            return model
        earlier = next(filter(last.was_scored_by, editions_of(model)), model)
        if earlier is not model:
            log.warning(
                "This audit's limits were set for %s and its flags in an earlier release, so it "
                "goes on with those. To move to the better ones, check the limits against "
                "`photograde score`, and add %s to the config. To stay, add %s.",
                earlier.name,
                'model = "default"' if is_default else f"edition = {model.flags_edition}",
                f"edition = {earlier.flags_edition}",
            )
        return earlier

    def caution(self, rule: Rule) -> str | None:
        """Said of a limit that was set for another model, until the rule passes with this one."""
        past = [(r, old) for r in self.finished for old in r.rules if old.name == rule.name]
        passed = [record for record, old in past if old.outcome == Outcome.PASSED]
        basis = passed[0] if passed else past[-1][0] if past else None
        if basis is None or not basis.differs_for(rule, self.model):
            return None
        return f"its limit was set for another model ({basis.model}, {basis.time[:10]}): check it"

    @property
    def finished(self) -> list[AuditRecord]:
        return [record for record in self.records if record.complete]

    def snapshot(self, record_id: str) -> Location:
        return self._folder / f"{record_id}.parquet"

    def evidence(self, record_id: str) -> Location:
        """The list of the photos behind a failure. It is never deleted."""
        return self._folder / f"{record_id}.failed.csv"

    def last_failure(self, now: AuditSummary | None = None) -> dict[str, Any] | None:
        """For a summary. `now` is an audit that is about to be recorded."""
        records = [self.record_of(now), *self.records] if now else self.records
        failure = next(filter(None, (record.latest_failure for record in records)), None)
        if failure is None:
            return None
        file = self.evidence(failure.id)
        is_listed = failure.id == self.next_id or file.name in self._files
        return failure.model_dump() | {"photos": file.url if is_listed else None}

    def record_of(self, summary: AuditSummary) -> AuditRecord:
        return AuditRecord.model_validate(
            summary.to_dict()
            | {
                "id": self.next_id,
                "previous": self.records[0].id if self.records else None,
                "config": self._file.url,
                "config_digest": self._file.digest,
                "model": self.model.name,
                "model_digest": self.model_digest,
                "flags_edition": self.model.flags_edition,
            }
        )

    def add(self, summary: AuditSummary) -> None:
        """The commit: until the record is there, the audit's photos are still new."""
        file = self._folder / f"{self.next_id}.json"
        with explained("write", file):
            file.write(json.dumps(self.record_of(summary).model_dump()).encode())

    def drop_old_snapshots(self) -> None:
        for record in self.finished[SNAPSHOTS_KEPT - 1 :]:
            file = self.snapshot(record.id)
            if file.name in self._files and (self._is_own(record) or self._is_alike(record)):
                # The next audit tries again.
                with suppress(PhotogradeError), explained("delete", file):
                    file.remove()

    def has_recovered(self, summary: AuditSummary) -> bool:
        """A night with too few photos to judge is no sign that a failed rule is well again."""
        last = {
            rule.name: rule.outcome
            for record in reversed(self.records)
            for rule in record.rules
            if rule.outcome in JUDGED
        }
        now = [
            rule["outcome"] for rule in summary.rules if last.get(rule["name"]) == Outcome.FAILED
        ]
        was_wrong = bool(now) or any(not record.complete for record in self.records[:1])
        return summary.passed and was_wrong and all(each == Outcome.PASSED for each in now)

    def _is_own(self, record: AuditRecord) -> bool:
        is_named = self._file.config.name is not None
        return record.name == self._file.name and (is_named or record.config == self._file.url)

    def _is_alike(self, record: AuditRecord) -> bool:
        """The same config from another folder, as after a move or in a fresh checkout."""
        return record.name == self._file.name and record.config_digest == self._file.digest

    def _lineage(self) -> list[AuditRecord]:
        records: list[AuditRecord] = []
        record = self._newest(self._is_own) or self._newest(self._is_alike)
        while record is not None:
            records.append(record)
            if len(records) >= _RECORDS_READ and any(each.complete for each in records):
                break
            earlier = record.previous
            record = self._record(earlier) if earlier and earlier < record.id else None
        return records

    def _newest(self, matches: Callable[[AuditRecord], bool]) -> AuditRecord | None:
        with ThreadPoolExecutor(16) as pool:
            for start in range(0, len(self._ids), _READ_AT_ONCE):
                for record in pool.map(self._record, self._ids[start : start + _READ_AT_ONCE]):
                    if record is not None and matches(record):
                        return record
        return None

    def _record(self, record_id: str) -> AuditRecord | None:
        if record_id not in self._read:
            self._read[record_id] = _read_record(self._folder / f"{record_id}.json")
        return self._read[record_id]


def _read_record(file: Location) -> AuditRecord | None:
    try:
        data = file.read()
    except FileNotFoundError:
        return None
    try:
        fields = json.loads(data)
        if fields["format_version"] > FORMAT_VERSION:
            raise PhotogradeError(
                f"The audit record {file} has format {fields['format_version']}, and this "
                f"photograde reads up to {FORMAT_VERSION}. Upgrade photograde."
            )
        return AuditRecord.model_validate(fields)
    except (ValueError, KeyError, TypeError, RecursionError):
        log.warning("The audit record %s is damaged, and is left out. Delete it.", file)
        return None

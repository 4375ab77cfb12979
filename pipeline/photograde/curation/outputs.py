"""What a cut writes: tables, a copy, an export and sidecars. Each is checked before any read."""

import logging
import os
from dataclasses import replace

from photograde.curation.export.annotations import require_readable
from photograde.curation.export.destination import CutOptions, Destination
from photograde.curation.export.stage import export_kept
from photograde.curation.following import companions_column, with_attached
from photograde.curation.summary import CurateSummary
from photograde.curation.verdicts import to_deliver
from photograde.curation.writing.copier import copied_names, copy_kept
from photograde.curation.writing.targets import SourceGuard
from photograde.curation.xmp.stage import SidecarTree
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.location import Location, place_beside
from photograde.models.scorer import Scorer
from photograde.options.calls import CurateOptions
from photograde.stages.score import Scoring
from photograde.stages.shortfalls import Shortfall, short_of
from photograde.tables.decision_file import DecisionFile
from photograde.tables.writer import output_table, write_table

log = logging.getLogger("photograde")


class CutOutputs:
    def __init__(self, options: CurateOptions) -> None:
        self._options = options
        source, access = options.source, options.storage_options
        self._table = output_table(options.out, source, access, or_list=True)
        self._rejects = output_table(
            options.rejects, source, access, or_list=True, option="--rejects"
        )
        if self._rejects is not None and self._rejects == self._table:
            raise PhotogradeError(
                f"--out and --rejects are both {self._table}. Give each a name of its own."
            )
        self._copy: Location | None = None
        self._xmp: Location | None = None
        self._export: Destination | None = None

    def read_decisions(self) -> DecisionFile | None:
        options, access = self._options, self._options.storage_options
        if options.decisions is None:
            return None
        file = place_beside(options.decisions, Location.parse(options.source, access), access)
        if file in (self._table, self._rejects):
            raise PhotogradeError(f"An output would overwrite --decisions, {file}. Rename it.")
        return DecisionFile.read(file)

    def check(self, run: Run, scorer: Scorer, decisions: DecisionFile | None) -> Scorer:
        """Gives the scorer to cut with: an export goes on with the edition that began it."""
        options, access = self._options, self._options.storage_options
        self._guard = guard = SourceGuard(run)
        guard.check_table(self._table, "--out")
        guard.check_table(self._rejects, "--rejects")
        if options.copy_to is not None:
            self._copy = place_beside(options.copy_to, run.source.location, access)
            guard.check_target(self._copy, "--copy-to")
        if options.xmp is not None:
            self._xmp = place_beside(options.xmp, run.source.location, access)
            guard.check_target(self._xmp, "--xmp")
            if self._xmp.is_local and os.path.isfile(self._xmp.path):
                raise PhotogradeError(f"--xmp is {self._xmp}, which is a file. Give a folder.")
        if options.export is not None:
            folder = place_beside(options.export, run.source.location, access)
            other = None if options.against is None else Location.parse(options.against, access).url
            digest = decisions.digest if decisions else None
            scorers = [scorer, *(e for e in scorer.editions() if e.model.flags_edition > 1)]
            thresholds = options.thresholds or None
            cuts = [CutOptions(options, each.model, thresholds, digest, other) for each in scorers]
            beside = self._table, self._rejects, self._copy, self._xmp
            self._export = Destination.open(folder, run, guard, cuts, *beside)
            if chosen := [each.described()[0] for each in cuts].index(self._export.cut):
                scorer = scorers[chosen]
                log.warning(
                    "This export was begun with an earlier release's scores and flags, so it goes "
                    "on with those, from %s. For the newest, export to an empty folder.",
                    scorer.model.name,
                )
        return scorer

    def write(
        self, run: Run, decided: Decided, scoring: Scoring, summary: CurateSummary
    ) -> CurateSummary:
        if self._export is not None:
            require_readable(scoring.belongings.datasets)
        if (target := self._copy) is not None:
            copied = with_attached(run, to_deliver(decided), scoring.belongings)
            self._guard.check_landings(target, copied_names(run, copied, target), "--copy-to")
        if self._xmp is not None:
            sidecars = SidecarTree(run, decided, self._xmp, self._options)
            sidecars.check(self._guard)
        if (table := self._table) is not None:
            _write(run, decided, scoring, table, "keep" if table.suffix == "txt" else "true")
            summary = replace(summary, out=table.url)
        if self._rejects is not None:
            _write(run, decided, scoring, self._rejects, "NOT keep")
            summary = replace(summary, rejects=self._rejects.url)
        if target is not None:
            copy = copy_kept(run, copied, target)
            summary = short_of(replace(summary, copy=copy), Shortfall.UNCOPIED, copy["changed"])
            summary = short_of(summary, Shortfall.UNCOPIABLE, copy["failed"])
        if self._export is not None:
            done, advice = export_kept(
                run, to_deliver(decided), scoring.belongings, self._export, summary.complete
            )
            summary = replace(summary, export=done, advice=[*summary.advice, *advice])
            summary = short_of(summary, Shortfall.UNEXPORTED, done["failed"])
        if self._xmp is not None:
            xmp = sidecars.write()
            summary = short_of(replace(summary, xmp=xmp), Shortfall.UNRATED, xmp["failed"])
        return summary


def _write(run: Run, decided: Decided, scoring: Scoring, table: Location, only: str) -> None:
    columns, named = scoring.columns.with_verdicts, ""
    if table.suffix != "txt":
        columns = replace(columns, added=(*columns.added, "companions"))
        named = f"LEFT JOIN {companions_column(scoring.belongings.companions)} USING (path)"
    query = columns.query(f"(FROM {decided} {named} WHERE {only})")
    rows = run.catalog.db.sql(f"FROM ({query}) ORDER BY path")
    write_table(rows, table, run.scratch)

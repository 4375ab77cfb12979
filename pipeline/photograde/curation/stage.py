"""The curate stage: score, apply rules, match, write."""

from contextlib import AbstractContextManager, nullcontext

from photograde.curation.label_needs import needs_labels, probed_columns, require_labels
from photograde.curation.outputs import CutOutputs
from photograde.curation.protection import find_protected
from photograde.curation.summary import CurateSummary, summarise, with_breakdown
from photograde.curation.verdicts import apply_rules, decide, drop_matches
from photograde.engine.run import Run, run_for
from photograde.engine.settings import Running
from photograde.errors import PhotogradeError
from photograde.filesystems.model_files import open_model
from photograde.matching import Corpus, Level, open_other
from photograde.models.bands import has_bands
from photograde.models.flags.thresholds import FLAGS, known_flag
from photograde.models.scorer import Scorer
from photograde.options.calls import CurateOptions
from photograde.options.declaration import taking
from photograde.stages.decisions import match_decisions
from photograde.stages.score import score_run


@taking(CurateOptions)
def curate(options: CurateOptions) -> CurateSummary:
    """Decide which photos to keep. The source is never changed.

    Damaged files are dropped. Those that are out of reach, `unsupported` or `too_large` are kept.
    The rules then apply in this order: `min_side`, `drop_flag`, `where`, `worse_than`,
    `drop_worst`, `against`, `dedupe`, `keep_best`. They see only the photos that `include`,
    `exclude` and `sample` choose.

    Returns
    -------
    CurateSummary
        What `score_source` returns, and how many were `kept`, how many each rule `removed`, and
        what became of the `decisions`, the `copy`, the `export` and the `xmp`. With no rule, a
        `histogram` and `suggestions` for a cut. `by` has each `value`'s `photos`, `kept` and
        `median` score.

    Raises
    ------
    PhotogradeError
        A rule, another argument, the source or the store is wrong.
    IncompleteError
        The run stopped early. Finished work is stored, so call it again.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import photograde
    >>> photos = files("skimage.data")
    >>> summary = photograde.curate(photos, include=["coffee.png", "rocket.jpg"], drop_worst="50%")
    >>> summary.kept, summary.removed
    (1, {'drop_worst': 1})
    """
    scorer = _scorer_for(options)
    outputs = CutOutputs(options)
    given = outputs.read_decisions()
    with run_for(options) as run:
        scorer = outputs.check(run, scorer, given)
        with _other_source(run, options, scorer) as (other, is_other_whole):
            scoring = score_run(
                run,
                scorer,
                options.refresh,
                options.columns,
                grouped=[*options.grouped, *probed_columns(options)],
                needs_labels=needs_labels(options),
            )
            require_labels(scoring, options)
            decisions = match_decisions(run, scoring.scored, given) if given else None
            sifting = apply_rules(run, scoring, options, decisions.overruled if decisions else None)
            uncompared = drop_matches(run, sifting, other)
        protection = find_protected(scoring.photos, sifting.aliases, options.protected)
        decided = decide(sifting, protection.names)
        summary = summarise(
            scoring.summary, decided, options, decisions, uncompared, is_other_whole
        )
        summary = with_breakdown(summary, decided, scoring.columns, options, protection.advice)
        return outputs.write(run, decided, scoring, summary)


def _scorer_for(options: CurateOptions) -> Scorer:
    """It raises every flag that a rule names."""
    Level.named(options.match)
    used = " ".join([options.where or "", *map(str.lower, options.grouped)])
    named = [name for name in (*FLAGS, "flags") if name in used]
    needed = [*map(known_flag, options.flags), *named]
    model = open_model(options.model, options.storage_options)
    if options.xmp is not None and not has_bands(options.model, model):
        raise PhotogradeError(
            f"--xmp gives stars on a scale that the model {model.name!r} does not have. "
            "Leave out --model, or give --model deep."
        )
    return Scorer.of(model, thresholds=options.thresholds or None, needed=needed)


def _other_source(
    run: Run, options: CurateOptions, scorer: Scorer
) -> AbstractContextManager[tuple[Corpus | None, bool]]:
    if options.against is None:
        return nullcontext((None, True))
    running = Running(run.cluster, options.storage_options, options.progress)
    return open_other(
        options.against, options.against_store, options, running, scorer.views, options.refresh
    )

"""The evaluate command."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument, Option

import photograde
from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.cli.text import aligned, direction
from photograde.errors import PhotogradeError
from photograde.wording import counted

_FIGURES = ("srocc", "krocc", "plcc", "rmse")
_TEST_NAMES = {"t_test": "t-test", "wilcoxon": "Wilcoxon rank-sum test"}
_OTHER = "Testing on another database"


@o.taking(o.READING, o.RUNNING)
def evaluate(
    labels: Annotated[
        str,
        Argument(
            metavar="LABELS",
            help="A table of rated photos; or a folder of good photos, for the D, L and P tests.",
        ),
    ],
    features: Annotated[
        list[str] | None, Option(metavar="A,B", help="Sets to train on. Repeat it to compare.")
    ] = None,
    model: Annotated[
        list[str] | None, Option(metavar="NAME|FILE", help="A model. Repeat it to compare.")
    ] = None,
    store: o.Store = None,
    size: o.Size = None,
    path_column: o.PathColumn = None,
    score_column: o.ScoreColumn = None,
    images: o.Images = None,
    lower_is_better: o.LowerIsBetter = None,
    two_stage: o.TwoStage = False,
    splits: Annotated[
        int | None, Option(metavar="N", help="Default: 1,000; one model alone meets every photo.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Chooses the splits, or the sample.")] = 0,
    test: Annotated[
        str | None, Option(metavar="LABELS", help="Labels to test on.", rich_help_panel=_OTHER)
    ] = None,
    test_store: Annotated[
        str | None, Option(metavar="URL", help="Their store.", rich_help_panel=_OTHER)
    ] = None,
    test_lower_is_better: Annotated[
        bool | None,
        Option(
            "--test-lower-is-better/--test-higher-is-better",
            help="Their direction.",
            show_default=False,
            rich_help_panel=_OTHER,
        ),
    ] = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Plots to write: .png, .svg or .pdf.")
    ] = None,
    as_json: o.Json = False,
    **shared: Any,
) -> None:
    """Measure how well feature sets or models agree with people."""
    with reporting(as_json):
        from photograde.stages.evaluate.consistency import evaluate_unlabelled, is_folder

        running = o.running(shared)
        if is_folder(labels, running.storage_options):
            if features or test or plot or splits or len(model or ()) > 1:
                raise PhotogradeError(
                    f"{labels} is a folder, which has no ratings. Give a labels file; or, for the "
                    "D, L and P tests, one --model and no --features, --splits, --test or --plot."
                )
            chosen = model[0] if model else "default"
            reading = o.reading(shared | {"seed": seed})
            tests = evaluate_unlabelled(
                labels, model=chosen, store=store, reading=reading, running=running
            )
            show(tests.to_dict(), as_json, _consistency)
            return
        choosing = (name for name in o.READING if name not in o.LIMITS)
        o.refuse(shared, choosing, "goes with a folder. A labels file names its photos itself.")
        summary = photograde.evaluate(
            labels,
            features=features or (),
            model=model or (),
            store=store,
            size=o.parse_size(size),
            path_column=path_column,
            score_column=score_column,
            images=images,
            lower_is_better=lower_is_better,
            two_stage=two_stage,
            splits=splits,
            seed=seed,
            test=test,
            test_store=test_store,
            test_lower_is_better=test_lower_is_better,
            plot=plot,
            **o.keywords(shared),
        )
        show(summary.to_dict(), as_json, _agreement)


def _agreement(summary: Result) -> Iterator[str]:
    splits = summary["splits"]
    how = f": median ± standard deviation over {counted(splits, 'split')}" if splits else ""
    yield f"Agreement on {counted(summary['photos'], 'rated photo')} ({direction(summary)}){how}"

    def row(name: str, figures: Result) -> list[str]:
        return [name] + [
            f"{figures[each]:.3f}" + (f" ± {figures['spread'][each]['std']:.3f}" if splits else "")
            for each in _FIGURES
        ]

    rows = [["", *map(str.upper, _FIGURES)]]
    for result in summary["results"]:
        rows.append(row(result["name"], result))
        rows += [row(f"  {kind}", figures) for kind, figures in result["distortions"].items()]
    yield ""
    yield from aligned(rows)
    for result in summary["results"]:
        if result["accuracy"] is not None:
            yield f"{result['name']} names {result['accuracy']:.1%} of distortions correctly."
    names = [result["name"] for result in summary["results"]]
    for test, table in summary["significance"].items():
        yield ""
        yield f"{_TEST_NAMES[test]} on SROCC (1: the row is better, -1: worse, 0: no difference)"
        yield from aligned([["", *names], *([n, *r] for n, r in zip(names, table, strict=True))])


def _consistency(result: Result) -> Iterator[str]:
    photos = counted(result["photos"], "damaged photo")
    yield f"The model {result['model']!r} on {photos} (1 is best):"
    ladders = ", ".join(f"{k} {v:.3f}" for k, v in result["l_test_by_distortion"].items())
    yield f"  D, telling originals from copies: {result['d_test']:.3f}"
    yield f"  L, ranking steps of damage:       {result['l_test']:.3f} ({ladders})"
    if result["p_test"] is not None:
        yield f"  P, ordering clear pairs:          {result['p_test']:.3f}"

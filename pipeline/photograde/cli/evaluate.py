"""The evaluate command."""

from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument

import photograde
from photograde.cli import options as o
from photograde.cli.output import Result, reporting, show
from photograde.cli.text import aligned, direction
from photograde.errors import PhotogradeError
from photograde.options.calls import (
    EvaluateOptions,
)
from photograde.options.shared import Reading
from photograde.wording import counted

_FIGURES = ("srocc", "krocc", "plcc", "rmse")
_TEST_NAMES = {"t_test": "t-test", "wilcoxon": "Wilcoxon rank-sum test"}


@o.offering(EvaluateOptions, Reading)
def evaluate(
    labels: Annotated[
        str,
        Argument(
            metavar="LABELS",
            help="A table of rated photos; or a folder of good photos, for the D, L and P tests.",
        ),
    ],
    as_json: o.Json = False,
    **typed: Any,
) -> None:
    """Measure how well feature sets or models agree with people."""
    with reporting(as_json):
        from photograde.stages.evaluate.consistency import evaluate_unlabelled, is_folder

        running = o.running(typed)
        if is_folder(labels, running.storage_options):
            model, *others = typed["model"] or ["default"]
            if others or any(typed[name] for name in ("features", "test", "plot", "splits")):
                raise PhotogradeError(
                    f"{labels} is a folder, which has no ratings. Give a labels file; or, for the "
                    "D, L and P tests, one --model and no --features, --splits, --test or --plot."
                )
            tests = evaluate_unlabelled(
                labels, model=model, store=typed["store"], reading=o.reading(typed), running=running
            )
            show(tests.to_dict(), as_json, _consistency)
            return
        own = o.keywords(typed, EvaluateOptions)
        choosing = [name for name in typed if name not in own]
        o.refuse(typed, choosing, "goes with a folder. A labels file names its photos itself.")
        summary = photograde.evaluate(labels, **own, progress=True)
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

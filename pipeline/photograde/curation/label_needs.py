"""Whether a cut rests on labels or on a probe. One that does must not run without them."""

import re

from photograde.errors import PhotogradeError
from photograde.measuring.entry import COLUMNS
from photograde.options.calls import CurateOptions
from photograde.stages.score import Scoring

_COLUMNS = ("split", "labels")
# Text in quotes, or a name that is not a function's.
_WORD = re.compile(r"'[^']*'|\w+\b(?!\s*\()")


def _named(options: CurateOptions) -> set[str]:
    return {word.lower() for word in _WORD.findall(f"{options.where or ''} ,{options.per or ''}")}


def probed_columns(options: CurateOptions) -> list[str]:
    return sorted(name for name in _named(options) if name in COLUMNS and COLUMNS[name].probe)


def needs_labels(options: CurateOptions) -> bool:
    delivers = options.export is not None or options.copy_to is not None
    named = {*_named(options), *map(str.lower, options.grouped)}
    return delivers or any(word.endswith(_COLUMNS) for word in named)


def require_labels(scoring: Scoring, options: CurateOptions) -> None:
    belongings, named = scoring.belongings, _named(options)
    for name in named.intersection(map(scoring.columns.added_as.__getitem__, _COLUMNS)):
        for problem in (each for dataset in belongings.datasets for each in dataset.problems):
            raise PhotogradeError(f"A rule uses `{name}`, which is not known in full. {problem}")
        if not belongings.labelled.count():
            raise PhotogradeError(
                f"A rule uses `{name}`, but no labelled dataset is recognised. Give the folder "
                "that holds both photos and annotations. For a list's or a Parquet file's own "
                "column, add it with --columns."
            )

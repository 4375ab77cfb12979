"""Reads a file of rated photos."""

import csv
import io
import math
from dataclasses import dataclass

import numpy as np

from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location

MIN_LABELS = 10


@dataclass(frozen=True)
class Label:
    # The row's number in the file, for messages.
    row: int
    path: str
    score: float
    reference: str = ""
    distortion: str = ""


def read_labels(file: Location) -> list[Label]:
    with explained("read the labels", file):
        text = file.read().decode("utf-8-sig", "surrogateescape")
    reader = csv.DictReader(io.StringIO(text, newline=""), restval="")
    if not {"path", "score"} <= set(reader.fieldnames or ()):
        raise PhotogradeError(f"{file} needs a header with the columns path and score.")
    labels = []
    for record in reader:
        try:
            score = float(record["score"])
        except ValueError:
            score = np.nan
        if not math.isfinite(score):
            raise PhotogradeError(
                f"{file}, row {reader.line_num}: the score {record['score']!r} is no number. "
                "Correct it, or remove the row."
            )
        extras = (record.get(name, "") for name in ("reference", "distortion"))
        labels.append(Label(reader.line_num, record["path"], score, *extras))
    if len(labels) < MIN_LABELS:
        raise PhotogradeError(f"{file} has {len(labels)} labels. Give at least {MIN_LABELS}.")
    if len({label.score for label in labels}) == 1:
        raise PhotogradeError(f"Every score in {file} is equal. Give both good and bad photos.")
    return labels

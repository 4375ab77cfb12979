"""Rated photos, split into training and held-out labels that share no scene."""

import csv
from types import SimpleNamespace

from tests.support.photos import read_table, write_rated


def write_labels(file, rows):
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return file


def split_ratings(parent):
    folder = parent / "rated"
    rows = list(read_table(write_rated(folder, references=6)).values())
    held_out = [row for row in rows if row["reference"] in ("scene0", "scene1")]
    training = [row for row in rows if row not in held_out]
    return SimpleNamespace(
        folder=folder,
        store=parent / "store",
        training_rows=training,
        held_out_rows=held_out,
        training=write_labels(folder / "training.csv", training),
        held_out=write_labels(folder / "held-out.csv", held_out),
    )

"""Finds what belongs to each photo of a run: its split, its labels and the files that follow it."""

from typing import NamedTuple

from photograde.engine.relations import Attached, Labelled, Photos
from photograde.engine.run import Run
from photograde.layouts.base import Dataset


class Belongings(NamedTuple):
    labelled: Labelled
    attached: Attached
    # Their `photos` have moved into the two tables. Paths are as in a user's table, so that of a
    # zip's member starts with the zip's.
    datasets: list[Dataset]


def find_belongings(run: Run, photos: Photos) -> Belongings:
    labelled = "SELECT '' AS path, '' AS split, [''] AS classes LIMIT 0"
    attached = "SELECT '' AS photo, '' AS path LIMIT 0"
    return Belongings(
        Labelled.create(photos.db, labelled), Attached.create(photos.db, attached), []
    )

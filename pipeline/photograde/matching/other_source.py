"""Opens the source that `--against` names, beside a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from photograde.engine.run import Run, open_beside
from photograde.engine.settings import Running
from photograde.errors import PhotogradeError
from photograde.features.view import SKETCH, View
from photograde.filesystems.location import Place
from photograde.matching.corpus import Corpus
from photograde.options.shared import Reading
from photograde.stages.extract import open_photos


@contextmanager
def open_other(
    source: Place,
    store: Place | None,
    reading: Reading,
    running: Running,
    views: tuple[View, ...],
    refresh: bool,
) -> Iterator[tuple[Corpus, bool]]:
    """Its photos, and whether all could be seen. The limits apply to it, but not the selection."""
    whole = replace(reading, include=(), exclude=(), sample=None)
    with open_beside(source, store, whole, running) as run:
        is_stale = refresh or not run.catalog.has_entries
        summary, photos, _ = open_photos(run, _stored_views(run) or views, is_stale)
        if not summary.statuses.get("ok"):
            raise PhotogradeError(
                f"No photo in {summary.source} can be read, so nothing could match. "
                "`photograde score` on it says why."
            )
        yield Corpus.of(run, photos), summary.complete


def _stored_views(run: Run) -> tuple[View, ...]:
    """Only sketches are needed, and any set has them. So the fullest that it holds will do."""
    rows: dict[str, int] = {}
    for segment in run.store.segments:
        for key in segment.stacks:
            rows[key] = rows.get(key, 0) + segment.rows
    for view in map(View.from_key, sorted(rows, key=rows.__getitem__, reverse=True)):
        try:
            if view != SKETCH and view.features:
                return (view,)
        except PhotogradeError:  # Another release's set, or a missing plugin's.
            continue
    return ()

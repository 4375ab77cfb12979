"""Stores that hold an earlier version of a feature set: the warning, and making do with it."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from photograde.engine.run import Run
from photograde.features.view import View
from photograde.models.scorer import Scorer

log = logging.getLogger("photograde")


def earlier_views(run: Run, view: View) -> list[View]:
    held = map(View.from_key, run.store.stack_keys)
    return [
        old
        for old in held
        if old.version < view.version and replace(view, version=old.version) == old
    ]


def announce_rereading(run: Run, views: Sequence[View]) -> None:
    """Only until the store has some of the new version, so that it is said once."""
    new = (view for view in views if view.key not in run.store.stack_keys)
    if changes := [(old, view) for view in new for old in earlier_views(run, view)[-1:]]:
        words = ", ".join(f"{old.key} where this run needs {view.key}" for old, view in changes)
        log.warning(
            "Every photo must be read again, this once: the store holds %s. The newer features "
            "see borders, lettering and more kinds of damage. Nothing stored is lost, and the "
            "earlier models that `photograde models` names still score from it.",
            words,
        )


def readable_photos(run: Run, views: Sequence[View]) -> int:
    with run.catalog.photos(views) as photos:
        query = f"SELECT count(*) FROM {photos} WHERE status = 'ok'"
        [(count,)] = run.catalog.db.execute(query).fetchall()
    return int(count)


def stored_view(run: Run, view: View) -> View:
    """For a run that may read no photo: the version that covers the most of them."""
    if not (earlier := earlier_views(run, view)):
        return view
    best = max([view, *earlier], key=lambda each: readable_photos(run, [each]))
    if best != view:
        log.warning("The store holds %s, so that is used. Refresh it for %s.", best.key, view.key)
    return best


def stored_scorer(run: Run, scorer: Scorer) -> Scorer:
    """For a run that may read no photo: the newest edition that covers the most of them."""
    if not any(earlier_views(run, view) for view in scorer.views):
        return scorer
    best = max(scorer.editions(), key=lambda each: readable_photos(run, each.views))
    if best.views != scorer.views:
        log.warning(
            "The store holds an earlier release's features, so these are the scores of %s and "
            "that release's flags. Leave out --no-refresh once to bring it up to date.",
            best.model.name,
        )
    return best

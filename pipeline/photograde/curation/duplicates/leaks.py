"""Finds the photos of one source that another source holds too."""

import numpy as np
import pyarrow as pa

from photograde.curation.duplicates.corpus import DIGEST_SQL, Corpus
from photograde.curation.duplicates.groups import warn_of_uncompared
from photograde.curation.duplicates.ledger import Ledger
from photograde.curation.duplicates.levels import Level
from photograde.engine.relations import Photos, Seen
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.names import to_stored
from photograde.store.catalog import literal


def find_seen(
    run: Run, photos: Photos, among: str, other: Corpus, level: Level
) -> tuple[Seen, int]:
    """Also gives how many doubtful pairs could not be fetched to compare."""
    own = Corpus.of(run, photos, among)
    _refuse_itself(own, other)
    by_digest = np.argsort(other.digests)
    partners = np.full(len(own), -1)
    is_same = np.isin(own.digests, other.digests)
    partners[is_same] = by_digest[np.searchsorted(other.digests[by_digest], own.digests[is_same])]
    kinds = np.full(len(own), Level.COPIES.kind, object)
    uncompared = 0
    for step in level.included:
        left = np.flatnonzero(partners < 0)
        ledger = Ledger(step, own.only(partners < 0), other)
        # Links come likeliest first.
        for match in reversed(ledger.matches(ledger.links())):
            partners[left[match.first]], kinds[left[match.first]] = match.second, step.kind
        uncompared += ledger.uncompared
    warn_of_uncompared(uncompared)
    seen = partners >= 0
    names = other.select(_url_sql(other.run), partners[seen]).column(0)
    found = [own.digests[seen], names, pa.array(kinds[seen], pa.string())]
    run.catalog.load("leaked", pa.table(found, ["file", "seen_as", "match"]))
    query = f"""
        SELECT id_0, seen_as, match FROM {photos} JOIN leaked ON file = {DIGEST_SQL}
        WHERE status = 'ok' AND {among}
    """
    return Seen.create(photos.db, query), uncompared


def _url_sql(run: Run) -> str:
    """A photo's whole name. A list's paths may be whole already."""
    folder = literal(to_stored(run.source.folder.url.rstrip("/")) + "/")
    is_whole = "regexp_matches(path, '^(/|[A-Za-z]:[/\\\\]|[a-z][a-z0-9+]*://)')"
    return f"if({run.source.lists_by_name} AND {is_whole}, path, {folder} || path)"


def _refuse_itself(own: Corpus, other: Corpus) -> None:
    names = [
        each.photos.db.sql(f"SELECT hash({_url_sql(each.run)}) FROM {each.photos}").to_arrow_table()
        for each in (own, other)
    ]
    if np.isin(*(each.column(0).to_numpy() for each in names)).all():
        raise PhotogradeError(
            f"--against holds every file of {own.run.source.location}, so each would match itself. "
            "Name a source that lies beside it, or use --dedupe."
        )

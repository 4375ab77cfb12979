"""Finds the photos of one source that another source holds too."""

import logging
import os
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from photograde.engine.planning.aliases import PLACE, identities
from photograde.engine.relations import Photos, Seen
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.names import from_stored, to_stored
from photograde.matching.comparer import Comparer
from photograde.matching.corpus import Corpus
from photograde.matching.fetcher import DIGEST_SQL
from photograde.matching.pairs import LEAK_COMPARISONS, doubtful_pairs, find_matches
from photograde.matching.terms import HELD_MORE, TIES, Level, Why
from photograde.store.catalog import Ids, literal
from photograde.store.relation import Relation
from photograde.wording import counted

log = logging.getLogger("photograde")


def find_leaks(run: Run, photos: Photos, among: str, other: Corpus, level: Level) -> Seen:
    """Of the photos that meet the condition `among`."""
    own = Corpus.of(run, photos, among)
    _refuse_itself(own, other)
    comparer = Comparer(run, other.run)
    rows, found = find_partners(comparer, own, other, level, spares_frames=True)
    comparer.warn_of_uncompared()
    names = other.select(_url_sql(other.run), rows).column(0)
    with Relation.create(photos.db, found.append_column("seen_as", names)) as leaked:
        query = f"""
            SELECT id_0, seen_as, match, if(is_fuller, {literal(HELD_MORE)}, NULL) AS explanation
            FROM {photos} JOIN {leaked} ON file = {DIGEST_SQL}
            WHERE status = 'ok' AND {among}
        """
        leaks = Seen.create(photos.db, query)
    _spare_shared_files(own, other, leaks)
    return replace(leaks, uncompared=comparer.uncompared)


def find_partners(
    comparer: Comparer, own: Corpus, other: Corpus, level: Level, spares_frames: bool
) -> tuple[Ids, pa.Table]:
    """The rows of `other` that are matched. For each, the own `file`, `match` and `is_fuller`."""
    by_digest = np.argsort(other.digests)
    partners = np.full(len(own), -1)
    is_same = np.isin(own.digests, other.digests)
    partners[is_same] = by_digest[np.searchsorted(other.digests[by_digest], own.digests[is_same])]
    kinds = np.full(len(own), Level.COPIES.kind, object)
    is_fuller = np.zeros(len(own), bool)
    for how in (each for each in LEAK_COMPARISONS if each.level in level.included):
        step = how.level
        left, unmatched = np.flatnonzero(partners < 0), own.only(partners < 0)
        pairs = doubtful_pairs(how, unmatched, other)
        # The likeliest match has the last word.
        for match in reversed(find_matches(comparer, how, unmatched, other, pairs)):
            # The other has only some of this one's frames.
            if spares_frames and match.why is Why.FEWER_FRAMES and match.loser == 1:
                continue
            row = left[match.first]
            partners[row], kinds[row] = match.second, step.kind
            # Only their scores could rank two shots.
            is_fuller[row] = step is not Level.SHOTS and match.loser != 0 and match.why not in TIES
    seen = partners >= 0
    found = [own.digests[seen], pa.array(kinds[seen], pa.string()), is_fuller[seen]]
    return partners[seen], pa.table(found, ["file", "match", "is_fuller"])


def _spare_shared_files(own: Corpus, other: Corpus, leaks: Seen) -> None:
    """Where the other source names this very file, deleting it would leave neither with it.

    A list is cut by leaving out its entry, so there the leak stands.
    """
    ours = f"FROM {own.photos} SEMI JOIN {leaks} USING (id_0)"
    contents = own.photos.db.sql(f"SELECT sha256 {ours}").to_arrow_table()
    leaked = Relation.create(other.photos.db, contents)
    theirs = f"FROM {other.photos} SEMI JOIN {leaked} USING (sha256)"
    found, others = (
        identities(each.run.source, each.photos.db.sql(f"SELECT {PLACE} {rows}").to_arrow_table())
        for each, rows in ((own, ours), (other, theirs))
    )
    shared = found.filter(pc.is_in(found["file"], others["file"]))
    # Only a link to the file itself can go, and leave the file.
    paths = [path for path in shared["path"].to_pylist() if not is_own_link(own.run, path)]
    if not paths:
        return
    count = counted(len(paths), "photo is the very file", "photos are the very files")
    if own.run.source.lists_by_name:
        log.warning("%s that --against names. Take such off the list, and delete none.", count)
        return
    log.warning("%s that --against names or links to, so none of these is dropped.", count)
    spared = f"SELECT id_0 {ours} WHERE path IN (SELECT unnest(?))"
    leaks.db.execute(f"DELETE FROM {leaks} WHERE id_0 IN ({spared})", [paths])


def is_own_link(run: Run, path: str) -> bool:
    folder = run.source.folder
    return folder.is_local and os.path.islink((folder / from_stored(path)).path)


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

"""Finds the photos that `--protect` names."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from photograde.engine.relations import Aliases, Photos
from photograde.filesystems.names import from_stored
from photograde.sources.selection import Selection
from photograde.store.relation import Relation


class Protection(NamedTuple):
    # The `path` of every name of each protected file.
    names: Relation
    advice: list[str]


def find_protected(photos: Photos, aliases: Aliases, globs: Sequence[str]) -> Protection:
    found: list[str] = []
    if globs:
        admits = Selection(globs).admits
        for batch in photos.db.sql(f"SELECT path FROM {photos}").to_arrow_reader(65_536):
            found += (path for path in batch["path"].to_pylist() if admits(from_stored(path)))
    with Relation.create(photos.db, pa.table({"path": pa.array(found, pa.string())})) as named:
        query = f"""
            FROM {named} UNION SELECT path FROM {aliases}
            WHERE main_path IN (SELECT main_path FROM {aliases} SEMI JOIN {named} USING (path))
        """
        names = Relation.create(photos.db, query)
    advice = [
        f"--protect {glob!r} matches no photo. It is matched against paths within the source."
        for glob in globs
        if not any(map(Selection(glob).admits, map(from_stored, found)))
    ]
    return Protection(names, advice)

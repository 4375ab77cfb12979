"""A run's photos as arrays, with one row for each set of identical files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.matching.candidates.chains import read_sketches
from photograde.matching.candidates.searches import Sketched
from photograde.matching.fetcher import DIGEST_SQL, LOOKALIKE_SQL, Lookalike, lookalikes
from photograde.matching.terms import Digests, Floats, Mask
from photograde.models.model import direction_name
from photograde.store.catalog import Ids, literal
from photograde.store.relation import Relation

MERIT_SQL = f"if(direction = {literal(direction_name(True))}, score, -score)::DOUBLE"


@dataclass(frozen=True)
class Corpus:
    """Rows are in the order of the likeliest original's name: the shortest, then the first."""

    run: Run
    photos: Photos
    ids: Ids
    digests: Digests
    aspects: Floats

    @classmethod
    def of(cls, run: Run, photos: Photos, among: str = "true") -> "Corpus":
        rows = photos.db.sql(f"""
            SELECT arg_min(id_0, path) AS id_0, {DIGEST_SQL} AS file,
                any_value(width / height)::FLOAT
            FROM {photos} WHERE status = 'ok' AND {among} GROUP BY file
            ORDER BY length(parse_filename(min(path))), min(path)
        """).to_arrow_table()
        return cls(run, photos, *(column.to_numpy() for column in rows.columns))

    def __len__(self) -> int:
        return len(self.ids)

    def only(self, rows: Mask) -> "Corpus":
        return replace(
            self, ids=self.ids[rows], digests=self.digests[rows], aspects=self.aspects[rows]
        )

    @cached_property
    def sketched(self) -> Sketched:
        return Sketched(read_sketches(self.run.catalog, self.ids), self.aspects)

    def select(self, columns: str, rows: Ids) -> pa.Table:
        """Of `photos`, for these rows in their order."""
        order = pa.table({"id_0": self.ids[rows], "position": np.arange(len(rows))})
        with Relation.create(self.photos.db, order) as wanted:
            joined = f"{wanted} JOIN {self.photos} USING (id_0)"
            query = f"SELECT {columns} FROM {joined} ORDER BY position"
            return wanted.db.sql(query).to_arrow_table()

    def lookalikes(self, rows: Ids) -> Iterator[Lookalike]:
        return lookalikes(self.run.source, self.select(LOOKALIKE_SQL, rows))

"""A run's photos as arrays, with one row for each set of identical files."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from photograde.engine.reads.stored_photo import STORED_COLUMNS
from photograde.engine.relations import Photos
from photograde.engine.run import Run
from photograde.matching.candidates.copies import read_sketches
from photograde.matching.candidates.searches import Sketched
from photograde.store.catalog import Ids

Digests = NDArray[np.uint64]

# A file is known by the first 8 bytes of its SHA-256.
DIGEST_SQL = "('0x' || hex(sha256[1:8]))::UBIGINT"


@dataclass(frozen=True)
class Corpus:
    """Rows are in the order of the likeliest original's name: the shortest, then the first."""

    run: Run
    photos: Photos
    ids: Ids
    digests: Digests
    aspects: NDArray[np.float32]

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

    def only(self, rows: NDArray[np.bool_]) -> "Corpus":
        return replace(
            self, ids=self.ids[rows], digests=self.digests[rows], aspects=self.aspects[rows]
        )

    @cached_property
    def sketched(self) -> Sketched:
        return Sketched(read_sketches(self.run.catalog, self.ids), self.aspects)

    def select(self, columns: str, rows: Ids) -> pa.Table:
        """Of `photos`, for these rows in their order."""
        wanted = pa.table({"id_0": self.ids[rows], "position": np.arange(len(rows))})
        self.run.catalog.load("wanted", wanted)
        query = f"SELECT {columns} FROM wanted JOIN {self.photos} USING (id_0) ORDER BY position"
        return self.photos.db.sql(query).to_arrow_table()

    def files(self, rows: Ids) -> pa.Table:
        """The columns of `Stored`, and then the short side."""
        return self.select(f"{STORED_COLUMNS}, least(width, height)", rows)

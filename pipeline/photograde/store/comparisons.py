"""What comparing look-alike photos has shown, kept so that no later run fetches them for it.

It is only a cache: a file that is missing, damaged or cannot be written costs time and no more.
"""

import io
import logging
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from photograde.filesystems.location import Location
from photograde.store.log import Store
from photograde.store.segments import SEGMENT_NAME, new_name

log = logging.getLogger("photograde")

# Files are named by the first 8 bytes of their SHA-256, and the chain or pair that was compared by
# a digest of its files.
SCHEMA = pa.schema(
    {"chain": pa.uint64(), "file": pa.uint64(), "kept": pa.uint64(), "why": pa.string()}
)
_NAME = re.compile(rf"{SEGMENT_NAME}\.parquet")
_MOST_FILES = 32


class Comparisons:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._folder = store.location / "comparisons"

    def read(self) -> pa.Table:
        """Every ruling. Once there are many files, one takes their place."""
        try:
            names = sorted(filter(_NAME.fullmatch, self._folder.children()))
        except Exception as error:  # Each file system has errors of its own.
            log.debug("Cannot list %s: %s", self._folder, error)
            names = []
        files = [self._folder / name for name in names]
        with ThreadPoolExecutor(16) as pool:
            tables = [SCHEMA.empty_table(), *pool.map(_read, files)]
        rows = pa.concat_tables(tables)
        # Two runs at once may each have judged a chain, and their rulings must not be mixed.
        parts = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        _, firsts, chains = np.unique(rows["chain"].to_numpy(), True, True)
        rows = rows.filter(parts == parts[firsts][chains])
        if len(files) > _MOST_FILES and self.add(rows):
            for file in files:
                try:
                    file.remove()
                except Exception as error:
                    log.debug("Cannot remove %s: %s", file, error)
        return rows

    def add(self, rows: pa.Table) -> bool:
        """Returns whether they were written."""
        file = self._folder / f"{new_name(self._store.last_sequence)}.parquet"
        pq.write_table(rows.cast(SCHEMA), data := io.BytesIO(), write_page_checksum=True)
        try:
            file.write(data.getvalue())
        except Exception as error:
            log.debug("Cannot write %s: %s", file, error)
            return False
        return True


def _read(file: Location) -> pa.Table:
    try:
        return pq.read_table(io.BytesIO(file.read()), page_checksum_verification=True).cast(SCHEMA)
    except Exception as error:
        log.debug("Cannot read %s: %s", file, error)
        return SCHEMA.empty_table()

"""What comparing look-alike photos has shown, kept so that no later run fetches them for it.

It is only a cache: a file that is missing, damaged or cannot be written costs time and no more.
"""

import io
import logging
import re
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq

from photograde.filesystems.location import Location
from photograde.store.log import Store
from photograde.store.segments import SEGMENT_NAME, new_name

log = logging.getLogger("photograde")

# Files are named by the first 8 bytes of their SHA-256, and a chain by a digest of its files.
SCHEMA = pa.schema(
    {"chain": pa.uint64(), "file": pa.uint64(), "kept": pa.uint64(), "why": pa.string()}
)
_NAME = re.compile(rf"{SEGMENT_NAME}\.parquet")
_MOST_FILES = 32


class Comparisons:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._folder = store.location / "comparisons"
        self._files: list[Location] = []

    def read(self) -> pa.Table:
        """Every row, with the number of the file that it came from as `part`."""
        try:
            names = sorted(filter(_NAME.fullmatch, self._folder.children()))
        except Exception as error:  # Each file system has errors of its own.
            log.debug("Cannot list %s: %s", self._folder, error)
            names = []
        self._files = [self._folder / name for name in names]
        with ThreadPoolExecutor(16) as pool:
            tables = [SCHEMA.empty_table(), *pool.map(_read, self._files)]
        return pa.concat_tables(
            table.append_column("part", pa.repeat(pa.scalar(part, pa.int32()), len(table)))
            for part, table in enumerate(tables)
        )

    def add(self, rows: pa.Table) -> bool:
        """Returns whether they were written."""
        file = self._folder / f"{new_name(self._store.last_sequence)}.parquet"
        pq.write_table(rows.cast(SCHEMA), data := io.BytesIO(), write_page_checksum=True)
        try:
            file.write(data.getvalue())
        except Exception as error:
            log.debug("Cannot write %s: %s", file, error)
            return False
        self._files.append(file)
        return True

    def tidy(self, in_use: pa.Table) -> None:
        """Once there are many files, one with the rows in use takes their place."""
        earlier = list(self._files)
        if len(earlier) > _MOST_FILES and self.add(in_use):
            for file in earlier:
                try:
                    file.remove()
                except Exception as error:
                    log.debug("Cannot remove %s: %s", file, error)


def _read(file: Location) -> pa.Table:
    try:
        return pq.read_table(io.BytesIO(file.read()), page_checksum_verification=True).cast(SCHEMA)
    except Exception as error:
        log.debug("Cannot read %s: %s", file, error)
        return SCHEMA.empty_table()

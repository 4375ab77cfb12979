"""The manifest: entries as a table, with their features beside it."""

from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from photograde.features.base import Stack
from photograde.store.entry import Entry

ENTRY_SCHEMA = pa.schema(
    {
        "path": pa.string(),
        "version": pa.string(),
        "size": pa.int64(),
        "status": pa.string(),
        "stacks": pa.list_(pa.string()),
        "detail": pa.string(),
        "decided_by": pa.string(),
        "width": pa.int32(),
        "height": pa.int32(),
        "sha256": pa.binary(),
        "phash": pa.uint64(),
        "shard": pa.string(),
        "offset": pa.int64(),
    }
)
# `row` is the entry's place along `image` in its segment's stacks.
MANIFEST_SCHEMA = pa.schema([*ENTRY_SCHEMA, ("segment", pa.string()), ("row", pa.int32())])


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """Entries and their features. Each stack has a row for each entry, NaN where it has none."""

    entries: pa.Table
    stacks: dict[str, Stack]

    @classmethod
    def of(cls, found: list[tuple[Entry, dict[str, Stack]]]) -> "Rows":
        columns = {
            each.name: [getattr(entry, each.name) for entry, _ in found] for each in fields(Entry)
        }
        stacks: dict[str, Stack] = {}
        for row, (_, measured) in enumerate(found):
            for key, stack in measured.items():
                if key not in stacks:
                    stacks[key] = np.full((len(found), *stack.shape), np.nan, np.float32)
                stacks[key][row] = stack
        return cls(pa.table(columns, schema=ENTRY_SCHEMA), stacks)

    @classmethod
    def join(cls, parts: "list[Rows]") -> "Rows":
        entries = pa.concat_tables(part.entries for part in parts)
        stacks: dict[str, Stack] = {}
        start = 0
        for part in parts:
            for key, stack in part.stacks.items():
                if key not in stacks:
                    stacks[key] = np.full((len(entries), *stack.shape[1:]), np.nan, np.float32)
                stacks[key][start : start + len(stack)] = stack
            start += len(part.entries)
        return cls(entries, stacks)

"""The manifest: entries as a table, with their features beside it."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pyarrow as pa

from photograde.features.base import Stack
from photograde.measuring.entry import COLUMNS
from photograde.measuring.measurement import Measurement

_LISTS = {"list<string>": pa.list_(pa.string())}
ENTRY_SCHEMA = pa.schema({name: _LISTS.get(each.type, each.type) for name, each in COLUMNS.items()})
# `row` is the entry's place along `image` in its segment's stacks.
MANIFEST_SCHEMA = pa.schema([*ENTRY_SCHEMA, ("segment", pa.string()), ("row", pa.int32())])


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """Entries and their features. Each stack has a row for each entry, NaN where it has none."""

    entries: pa.Table
    stacks: dict[str, Stack]

    @classmethod
    def of(cls, found: list[Measurement]) -> "Rows":
        entries = [entry for each in found for entry in each.entries]
        columns = {name: [getattr(each, name) for each in entries] for name in ENTRY_SCHEMA.names}
        stacks: dict[str, Stack] = {}
        for each, end in zip(found, accumulate(len(each.entries) for each in found), strict=True):
            for view, stack in each.stacks.items():
                if view.key not in stacks:
                    stacks[view.key] = np.full((len(entries), *stack.shape), np.nan, np.float32)
                stacks[view.key][end - 1] = stack
        return cls(pa.table(columns, schema=ENTRY_SCHEMA), stacks)

    @classmethod
    def join(cls, parts: "list[Rows]") -> "Rows":
        """By name: a column that a part lacks is null, and one of a later release is kept."""
        tables = [ENTRY_SCHEMA.empty_table(), *(part.entries for part in parts)]
        entries = pa.concat_tables(tables, promote_options="default")
        stacks: dict[str, Stack] = {}
        start = 0
        for part in parts:
            for key, stack in part.stacks.items():
                if key not in stacks:
                    stacks[key] = np.full((len(entries), *stack.shape[1:]), np.nan, np.float32)
                stacks[key][start : start + len(stack)] = stack
            start += len(part.entries)
        return cls(entries, stacks)

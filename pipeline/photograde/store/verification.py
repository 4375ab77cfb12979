"""Reads a whole store, and takes what is damaged out of its log, to be extracted again."""

from typing import Any

import numpy as np

from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location
from photograde.store.log import Store
from photograde.store.segments import (
    DamagedStoreError,
    Map,
    Segment,
    read_feature_names,
    read_manifest,
    read_stack,
)


def find_damage(job: tuple[Location, Segment]) -> str | None:
    store, segment = job
    try:
        read_manifest(store, segment)
        for key in segment.stacks:
            read_feature_names(store, segment.name, key)
            read_stack(store, segment.name, key, np.arange(segment.rows))
    except DamagedStoreError as error:
        return error.finding
    return None


def verify(store: Store, map_tasks: Map) -> dict[str, Any]:
    unreadable: list[Location] = []
    store.refresh(on_damage=unreadable.append)
    segments = store.segments
    results = map_tasks(find_damage, [(store.location, each) for each in segments])
    damaged = {each: found for each, found in zip(segments, results, strict=True) if found}
    if damaged:
        store.commit(None, replaces=[segment.name for segment in damaged])
    for file in unreadable:
        with explained("write to the store", store.location):
            file.remove()
    return {
        "store": store.location.url,
        "segments": len(segments),
        "damage": [*damaged.values(), *(f"{file} cannot be read" for file in unreadable)],
        "rows_dropped": sum(segment.rows for segment in damaged),
    }

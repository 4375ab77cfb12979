"""How much of each container a store holds, as SQL."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from photograde.containers import CONTAINERS
from photograde.containers.base import Container
from photograde.engine.reads.containers import container_rules
from photograde.engine.run import Run
from photograde.features.view import View
from photograde.images.limits import Limits
from photograde.measuring.entry import CONTAINER
from photograde.store.catalog import literal


def is_named_like(column: str, *kinds: Container) -> str:
    endings = "|".join(re.escape(ending) for kind in kinds for ending in kind.endings)
    return f"regexp_matches({column}, {literal(f'(?i)({endings})$')})"


IS_CONTAINER = is_named_like("path", *CONTAINERS)


def by_todays_rules(column: str, limits: Limits) -> str:
    """Whether an entry was decided as it would be now. `column` names its container."""
    cases = " ".join(
        f"WHEN {is_named_like(column, each)} THEN {literal(container_rules(each, limits))}"
        for each in CONTAINERS
    )
    return f"coalesce(decided_by = CASE {cases} END, false)"


def whole_views(views: Sequence[View], holds: str) -> str:
    """An aggregate over a container's entries: a bit for each view that needs no new reading.

    Only the last word counts, since a later reading has written over the members' entries.
    """
    return " + ".join(
        f"{1 << index} * coalesce(arg_max(({holds})::INTEGER, id) "
        f"FILTER (list_contains(stacks, {literal(view.key)})), 0)"
        for index, view in enumerate(views)
    )


@contextmanager
def stored_parts(run: Run, wanted: str, bits: str) -> Iterator[str]:
    """For each wanted container, the parts that hold its missing views. `bits` gives an entry's."""
    containers = f"(FROM {wanted} WHERE {IS_CONTAINER})"
    holds = by_todays_rules("shard", run.limits)
    with (
        # Parts from before another version, or a deletion, have been written over.
        run.catalog.step(f"""
            SELECT path AS shard, containers.version AS listed, missing,
                coalesce(max(id) FILTER (entries.version <> containers.version), -1) AS since
            FROM entries JOIN {containers} AS containers USING (path) GROUP BY ALL
        """) as begun,
        run.catalog.step(f"""
            SELECT shard AS path, list(part) AS stored_parts FROM (
                SELECT shard, path AS part FROM entries JOIN {begun} USING (shard)
                WHERE status = '{CONTAINER}' AND id > since GROUP BY shard, path
                HAVING arg_max(version = listed AND {holds} AND ({bits}) & missing = missing, id)
            ) GROUP BY shard
        """) as parts,
    ):
        yield parts

"""The one rule for reading a stored file again, as SQL.

It is read if the run needs something that none of its standing entries speaks for. An entry stands
while its `decided_by` names today's limits and libraries, and each later revision spares the file.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from photograde.containers import CONTAINERS
from photograde.containers.base import Container
from photograde.engine.reads.containers import container_rules
from photograde.engine.run import Run
from photograde.errors import PASSING_STATUSES, Status
from photograde.images.decoder import EMPTY
from photograde.images.limits import Limits
from photograde.images.revisions import REVISIONS, Revision
from photograde.measuring.columns import Need
from photograde.measuring.entry import CONTAINER, DELETED
from photograde.store.catalog import literal

_NUMBER = r"rules=(\d+)"
# The first release recorded nothing for a photo that was "ok".
_RECORDED = "coalesce(decided_by, if(status = 'ok', 'rules=0', NULL))"
_REVISION = f"TRY_CAST(regexp_extract({_RECORDED}, '{_NUMBER}', 1) AS INTEGER)"


def _ends_in(column: str, endings: Iterable[str]) -> str:
    pattern = f"(?i)({'|'.join(map(re.escape, endings))})$"
    return f"regexp_matches({column}, {literal(pattern)})"


def is_named_like(column: str, *kinds: Container) -> str:
    return _ends_in(column, (ending for kind in kinds for ending in kind.endings))


IS_CONTAINER = is_named_like("path", *CONTAINERS)


@contextmanager
def lacking(run: Run, listed: str, needs: Sequence[Need], required: int) -> Iterator[str]:
    """The listed objects that lack any of the bits `required`. Bit i stands for need i.

    Each has all the bits that are `missing`, and a container also has its `stored_parts`.
    """
    catalog = run.catalog
    speaks = [f"list_contains(stacks, {literal(need.key)})" for need in needs]
    bits = " + ".join(f"{1 << index} * {each}::INTEGER" for index, each in enumerate(speaks))
    # Only a container's last word counts, since each reading writes over its members' entries.
    of_container = " + ".join(
        f"{1 << index} * coalesce(arg_max(stands::INTEGER, id) FILTER ({each}), 0)"
        for index, each in enumerate(speaks)
    )
    # An "ok" that stands vouches for the features beside an earlier one.
    of_photo = f"""if(
        bool_or(stands AND status = 'ok'),
        bit_or({bits}) FILTER (stands OR (status = 'ok' AND same_pixels)),
        bit_or({bits}) FILTER (stands)
    )"""
    with (
        _judged(run, listed) as entries,
        catalog.latest(
            {"stored": f"if({IS_CONTAINER}, {of_container}, {of_photo})"}, entries
        ) as known,
        catalog.step(f"""
            SELECT listed.path, size, version,
                {2 ** len(needs) - 1} - coalesce(stored, 0) AS missing
            FROM {listed} AS listed LEFT JOIN {known} AS known
                ON listed.path = known.path AND hash(version) = version_hash
            WHERE missing & {required} <> 0
        """) as wanted,
        catalog.step(f"SELECT DISTINCT * FROM {wanted}") as distinct,
        _stored_parts(run, distinct, bits) as parts,
    ):
        yield f"{distinct} LEFT JOIN {parts} AS parts USING (path)"


@contextmanager
def _judged(run: Run, listed: str) -> Iterator[str]:
    """The listed objects' entries, each with whether it `stands` and rests on the `same_pixels`."""
    catalog, limits = run.catalog, run.limits
    lasting = {limits.decided_by(each) for each in Status if each not in PASSING_STATUSES}
    todays = ", ".join(map(literal, lasting))
    # As if it had been decided by today's revision.
    renumbered = f"regexp_replace({_RECORDED}, '{_NUMBER}', 'rules={REVISIONS[-1].number}', 'g')"
    stands = f"""CASE
        WHEN {IS_CONTAINER} THEN {renumbered} = {_todays_unpacking("path", limits)}
            AND {_REVISION} >= coalesce(for_members, 0)
        WHEN decided_by IN ({todays}) THEN true
        ELSE {renumbered} IN ({todays}) AND {_REVISION} >= {_last_to_touch(REVISIONS)}
    END"""
    repainted = _last_to_touch([each for each in REVISIONS if each.alters_pixels])
    with (
        # A revision spares a container if it spares all its members.
        catalog.step(f"""
            SELECT shard AS path, max({_last_to_touch(REVISIONS)}) AS for_members
            FROM {catalog.entries} WHERE shard IS NOT NULL AND decided_by NOT IN ({todays})
                AND status NOT IN ('{CONTAINER}', '{DELETED}')
            GROUP BY shard
        """) as members,
        # Only a sieve, so hashes will do, and they fit in memory where paths would not.
        catalog.step(f"""
            SELECT path, version, "offset", id, stacks, status, coalesce({stands}, false) AS stands,
                status = 'ok' AND ({repainted} = 0 OR {_REVISION} >= {repainted}) AS same_pixels
            FROM (
                FROM {catalog.entries} AS entries
                SEMI JOIN {listed} AS listed ON hash(entries.path) = hash(listed.path)
            ) LEFT JOIN {members} USING (path)
        """) as judged,
    ):
        yield judged


def _last_to_touch(revisions: Sequence[Revision]) -> str:
    """The number of the last of these that does not spare an entry's file, or 0."""
    # No decoder has a say about an empty file.
    cases = [f"WHEN detail = {literal(EMPTY)} THEN 0"]
    for each in reversed(revisions):
        is_named = _ends_in("path", (f".{name}" for name in each.spares)) if each.spares else False
        is_spared = f"{is_named} AND (status = 'ok' OR NOT {each.only_if_ok})"
        cases.append(f"WHEN NOT ({is_spared}) THEN {each.number}")
    return f"CASE {' '.join(cases)} ELSE 0 END" if revisions else "0"


def _todays_unpacking(column: str, limits: Limits) -> str:
    """What the container that `column` names would be decided by now."""
    cases = " ".join(
        f"WHEN {is_named_like(column, each)} THEN {literal(container_rules(each, limits))}"
        for each in CONTAINERS
    )
    return f"CASE {cases} END"


@contextmanager
def _stored_parts(run: Run, wanted: str, bits: str) -> Iterator[str]:
    """For each wanted container, the parts that hold what it lacks. `bits` gives an entry's."""
    entries = f"{run.catalog.entries} AS entries"
    stands = f"coalesce(decided_by = {_todays_unpacking('shard', run.limits)}, false)"
    with (
        # Parts from before another version, or a deletion, have been written over.
        run.catalog.step(f"""
            SELECT path AS shard, containers.version AS listed, missing,
                coalesce(max(id) FILTER (entries.version <> containers.version), -1) AS since
            FROM {entries} JOIN (FROM {wanted} WHERE {IS_CONTAINER}) AS containers USING (path)
            GROUP BY ALL
        """) as begun,
        run.catalog.step(f"""
            SELECT shard AS path, list(part) AS stored_parts FROM (
                SELECT shard, path AS part FROM {entries} JOIN {begun} USING (shard)
                WHERE status = '{CONTAINER}' AND id > since GROUP BY shard, path
                HAVING arg_max(version = listed AND {stands} AND ({bits}) & missing = missing, id)
            ) GROUP BY shard
        """) as parts,
    ):
        yield parts

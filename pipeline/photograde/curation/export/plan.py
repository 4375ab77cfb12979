"""Works out which files an export consists of, and what each is called."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from photograde.containers import is_container
from photograde.containers.tar import Tar
from photograde.curation.export.annotations import Draft, draft_annotations
from photograde.curation.export.lists import exported_name
from photograde.curation.export.names import fill_first_shards, require_names_kept, shorten_names
from photograde.curation.following import Fates, settle_fates
from photograde.curation.listing import FileList
from photograde.curation.writing.short_names import Room, safe_name
from photograde.engine.outages import IS_UNJUDGED_SQL
from photograde.engine.planning.rereading import IS_CONTAINER, is_named_like
from photograde.engine.relations import Decided
from photograde.engine.run import Run
from photograde.errors import PhotogradeError
from photograde.filesystems.faults import explained
from photograde.filesystems.location import Location, is_url
from photograde.filesystems.names import from_stored, to_stored
from photograde.measuring.entry import CONTAINER, NOT_AN_IMAGE
from photograde.sources.base import Listed, Source
from photograde.sources.image_column import plain_source
from photograde.sources.list_source import ListSource
from photograde.sources.path_list import read_path_list
from photograde.sources.registry import folder_source
from photograde.stages.score.belongings import Belongings
from photograde.stages.score.companions import files_named_after
from photograde.store.relation import Relation

_PASSWORD = re.compile(r"(?<=://)[^/]*@")
# A path that `safe_name` would change.
_ODD_PATH = r"(^|/)\.{0,2}/"
_IS_TAR = is_named_like("path", Tar())
_IS_CARRIED_WHOLE = f"(keep AND shard IS NULL AND {IS_UNJUDGED_SQL})"


class Planned(Relation):
    """A row for each file to write: a `kind` of "container", "loose", "rewritten" or "list".

    `stamp` stands for its contents, and `origin` for the photo or container that it comes from.
    """

    COLUMNS = ("name", "kind", "path", "size", "version", "sha256", "origin", "stamp", "is_short")


class Unread(Relation):
    """The containers that scoring could not read to their end, but for those carried whole."""

    COLUMNS = ("path", "version", "status", "detail", "is_damaged")


class ExportPlan(NamedTuple):
    decided: Decided
    unread: Unread
    # Every file that the source holds now. The store knows only of photos and containers.
    beside: FileList
    planned: Planned
    fates: Fates
    drafts: dict[str, Draft]
    advice: list[str]


def _find_unread(decided: Decided) -> Unread:
    """Only such a container has a row of its own."""
    query = f"""
        SELECT path, version, status, detail,
            NOT keep AND {_IS_TAR} AS is_damaged
        FROM {decided}
        WHERE shard IS NULL AND status <> 'ok' AND {IS_CONTAINER}
            AND NOT {_IS_CARRIED_WHOLE}
    """
    return Unread.create(decided.db, query)


def plan_export(
    run: Run, decided: Decided, belongings: Belongings, target: Location, recorded: Relation
) -> ExportPlan:
    """`recorded` has the `name` and `stamp` of what earlier runs planned."""
    db, source, unread = run.catalog.db, run.source, _find_unread(decided)
    with explained("list", source.location):
        beside = FileList.of(run, _files_beside(run))
    fates = settle_fates(run, decided, belongings)
    # A damaged tar file is good up to the damage. Any other is written whole or not at all.
    query = f"""
        SELECT 'container' AS kind, shard AS path, NULL::BIGINT AS size, min(version) AS version,
            NULL::BLOB AS sha256, shard AS owner,
            bit_xor(md5_number(concat("offset", keep)))::VARCHAR AS contents
        FROM {decided} WHERE shard NOT IN (SELECT path FROM {unread} WHERE NOT is_damaged)
            AND shard NOT IN (SELECT path FROM {decided} WHERE {_IS_CARRIED_WHOLE})
            AND shard IS NOT NULL
        GROUP BY shard
    """
    files = Relation.create(db, query)
    if source.lists_by_name:
        _add_list(files, run, decided)
    else:
        _add_loose(files, decided, unread, beside, fates)
        _add_tars_without_images(files, run, beside)
    drafts = draft_annotations(run, belongings.datasets, photos_in(files, decided))
    _add_drafts(files, drafts, beside, fates)
    _stamp_fates(files, fates, belongings.companions.followers)
    keeps_empty = source.folder.protocol == target.protocol == "s3" and not source.lists_by_name

    def name_of(path: str) -> str:
        if is_url(path) or source.lists_by_name:
            return safe_name(_PASSWORD.sub("", path))
        return safe_name(path, empty="" if keeps_empty and "/./" not in f"/{path}" else "_")

    name_in_target: Any = name_of
    db.create_function("name_in_target", name_in_target)
    query = f"""
        SELECT CASE WHEN regexp_matches(path, '{_ODD_PATH}') THEN name_in_target(path) ELSE path END
            AS name, kind, path, size, version, sha256, md5(owner) AS origin, false AS is_short,
            md5(concat_ws(' ', path, coalesce(hex(sha256), version), contents)) AS stamp
        FROM {files}
    """
    planned = Planned.create(db, query)
    shorten_names(planned, Room.of(target))
    require_names_kept(planned, belongings, target)
    clashes = (
        f"SELECT min(path), max(path) FROM {planned} GROUP BY name HAVING count(*) > 1 LIMIT 1"
    )
    for one, other in planned.rows(clashes):
        raise PhotogradeError(
            f"{from_stored(one)!r} and {from_stored(other)!r} would have the same name in "
            f"{target}. Rename one of them, or --exclude it."
        )
    # A list has its own order, and its other columns may describe a shard.
    tars = "false" if isinstance(plain_source(source), ListSource) else _IS_TAR
    filled = f"path IN (SELECT shard FROM {decided} WHERE keep AND shard IS NOT NULL)"
    advice = fill_first_shards(planned, tars, filled, recorded)
    return ExportPlan(decided, unread, beside, planned, fates, drafts, advice)


def photos_in(files: Relation, decided: Decided) -> str:
    """A query for the kept photos that these files are, or hold."""
    return f"""
        SELECT path FROM {decided}
        WHERE keep AND coalesce(shard, path) IN (SELECT path FROM {files})
    """


def _files_beside(run: Run) -> Iterator[Listed | str]:
    source = run.source
    if isinstance(named := plain_source(source), ListSource):
        for path in read_path_list(named.location, named.column):
            yield _looked_up(source, path) if is_container(path) else path
        return
    if run.only is None:
        unlisted: list[str] = []
        # A bucket's placeholder for a folder holds nothing.
        yield from (
            each for each in source.walk(unlisted.append) if each.size or each.path[-1:] not in "/"
        )
        yield from (f"{folder.rstrip('/')}/" for folder in unlisted)
        return
    yield from (_looked_up(source, path) for path in run.only)
    yield from files_named_after(source, run.only)


def _looked_up(source: Source, path: str) -> Listed | str:
    # Scoring has reported what is out of reach.
    with suppress(Exception):  # Each file system has its own types of error.
        if found := source.stat(path):
            return found
    return path


def _add_loose(
    files: Relation, decided: Decided, unread: Unread, beside: FileList, fates: Fates
) -> None:
    """The kept photos, and then the files that come along."""
    files.db.execute(f"""
        INSERT INTO {files} SELECT 'loose', path, size, version, sha256, path, '' FROM {decided}
        WHERE keep AND shard IS NULL AND path NOT IN (SELECT path FROM {unread})
    """)
    files.db.execute(f"""
        INSERT INTO {files} SELECT DISTINCT 'loose', path, size, version, NULL, owner, ''
        FROM {beside} JOIN {fates} USING (path) WHERE fate = 'copied'
    """)


def _add_drafts(files: Relation, drafts: dict[str, Draft], beside: FileList, fates: Fates) -> None:
    """Their contents make their stamps, so a source that has grown elsewhere is no conflict."""
    digests = [draft.sha256 for draft in drafts.values()]
    files.db.execute(
        f"""
        INSERT INTO {files} SELECT 'rewritten', path, size, version, digest, path, ''
        FROM (SELECT unnest(?::TEXT[]) AS path, unnest(?::BLOB[]) AS digest)
        JOIN {beside} USING (path) JOIN {fates} USING (path) WHERE fate = 'rewritten'
        """,
        [list(map(to_stored, drafts)), digests],
    )


def _stamp_fates(files: Relation, fates: Fates, followers: Relation) -> None:
    """A zip's own verdicts are in its stamp, and so stand for the files that follow by name."""
    files.db.execute(f"""
        UPDATE {files} SET contents = contents || changes FROM (
            SELECT shard, ' ' || bit_xor(md5_number(path || fate)) AS changes
            FROM {fates} WHERE fate <> 'copied' AND NOT (
                fate = 'dropped' AND starts_with(owner, shard || '/')
                AND path IN (SELECT path FROM {followers})
            ) GROUP BY shard
        ) WHERE path = shard
    """)


def _add_tars_without_images(files: Relation, run: Run, beside: FileList) -> None:
    """They have no row, but a range of names such as `{000..099}` needs every file."""
    db, selection = run.catalog.db, run.selection
    tars = f"""
        SELECT path, version FROM {beside}
        SEMI JOIN (FROM {run.catalog.entries} WHERE status = '{CONTAINER}' AND shard IS NULL)
            USING (path, version)
        WHERE {_IS_TAR}
            AND path NOT IN (SELECT path FROM {files})
    """
    if selection.count or not run.store.exists:
        return
    for path, version in db.execute(tars).fetchall():
        if selection.draw(from_stored(path)) <= selection.highest_draw:
            row = "'container', $1, NULL, $2, NULL, $1, ''"
            db.execute(f"INSERT INTO {files} VALUES ({row})", [path, version])


def without_images(run: Run, planned: Planned, beside: FileList) -> list[str]:
    """The containers that were opened, gave no row, and are not exported."""
    if not run.store.exists:
        return []
    rows = planned.rows(f"""
        SELECT path FROM {run.catalog.entries}
        WHERE status = '{CONTAINER}' AND shard IS NULL AND path NOT IN (SELECT path FROM {planned})
            AND ({run.source.lists_by_name} OR path IN (SELECT path FROM {beside}))
            AND path NOT IN (
                SELECT shard FROM {run.catalog.entries}
                WHERE shard IS NOT NULL AND status NOT IN ('{CONTAINER}', '{NOT_AN_IMAGE}')
            )
        ORDER BY path
    """)
    return list(filter(run.selection.admits, (from_stored(path) for (path,) in rows)))


def _add_list(files: Relation, run: Run, decided: Decided) -> None:
    file = run.source.location
    with explained("read", file):
        listed = folder_source(file.parent).stat(file.name)
    run.catalog.db.execute(
        f"""
        INSERT INTO {files}
        SELECT 'list', $1, NULL, $2, NULL, $3, bit_xor(md5_number(path))::VARCHAR
        FROM {decided} WHERE keep
        """,
        [to_stored(exported_name(file)), listed and listed.version, to_stored(file.url)],
    )

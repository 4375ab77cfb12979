"""The DuckDB tables and views that one step of a run hands to the next, with their columns.

A step takes the handle of what it reads, so it cannot run before that exists. Paths are in
their stored form throughout.
"""

from dataclasses import dataclass
from typing import ClassVar

import pyarrow as pa

from photograde.measuring.entry import PHOTO_COLUMNS
from photograde.store.relation import Relation


class Listing(Relation):
    """A row for each object that may hold a photo, chosen or not."""

    SCHEMA = pa.schema({"path": "string", "size": "int64", "version": "string", "draw": "float64"})
    COLUMNS = tuple(SCHEMA.names)
    KIND = "VIEW"


class OtherFiles(Relation):
    """A row for each listed file that is not in `Listing`. It is empty if none was listed."""

    SCHEMA = pa.schema({"path": "string", "size": "int64", "version": "string"})
    COLUMNS = tuple(SCHEMA.names)
    KIND = "VIEW"


class Photos(Relation):
    """A row for each image listed, with the columns of its manifest entry.

    If it is "ok", `id_0`, `id_1` and so on locate its features for each view, and `id_0` names it.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = (*PHOTO_COLUMNS, "id", "id_0")


class Labelled(Relation):
    """A row for each photo of a dataset, with the sorted list of its `classes`.

    `annotation` is a digest of what else annotates it, and null if nothing does.
    """

    COLUMNS = ("path", "split", "classes", "annotation")


class Attached(Relation):
    """A row for each file that shares a `photo`'s verdict. One of several photos stays with any."""

    COLUMNS = ("photo", "path")


class Twins(Attached):
    """A raw file and the JPEG or HEIC of the same shot, in a row each way round."""


class Scored(Photos):
    """`Photos` with scores. Flags' strengths and distortions follow, if the scorer gives them."""

    COLUMNS = (*Photos.COLUMNS, "score", "flags", "direction", "split", "classes", "labels")
    KIND = "VIEW"


class Results(Relation):
    """The table that users get: these columns first, and then as `TableColumns` says."""

    COLUMNS = ("path", "status", "score", "width", "height", "flags", "detail", "direction")
    KIND = "VIEW"


class Carried(Relation):
    """The source's own columns follow `path`, under their names in the table. A path is in once."""

    COLUMNS = ("path",)


class Aliases(Relation):
    """A row for each name of a file that has several, and for each link among equal files.

    The `main_path` of a file stands for all its names.
    """

    COLUMNS = ("path", "id_0", "is_link", "main_path", "main_id")


@dataclass(frozen=True)
class Compared(Relation):
    # How many look-alikes could not be fetched to compare. Those count as different.
    uncompared: int = 0


class Disputed(Relation):
    """A row for each kept photo whose labels differ from those of a kept copy, its `rival`."""

    COLUMNS = ("id_0", "rival")


@dataclass(frozen=True)
class Duplicates(Compared):
    """A row for each photo that has a copy.

    `copy_group` is the `id_0` of the photo to keep. Every other member is a copy, an edit or
    another shot of that very photo, as `match` says, and `why` names the reason that it gives way.
    """

    COLUMNS = ("id_0", "copy_group", "why", "match")
    disputed: Disputed | None = None
    # The `id_0` of those that would give way, but for a companion.
    accompanied: Relation | None = None


class Seen(Compared):
    """A row for each photo that matches one in another source, whose whole name is `seen_as`."""

    COLUMNS = ("id_0", "seen_as", "match", "explanation")


class Overruled(Relation):
    """A row for each listed photo that a person keeps or rejects, whatever the rules say."""

    COLUMNS = ("path", "keep")


class Decided(Scored):
    """`Scored` after a cut. `reason` is null for a photo that is kept."""

    COLUMNS = (*Scored.COLUMNS, "keep", "reason", "duplicate_of", "match")


class Ranked(Relation):
    """The readable photos. Rank 1 is the worst, and `merit` rises with quality."""

    COLUMNS = ("id_0", "merit", "rank")


class Audited(Relation):
    """A row for each image, beside what the last audit knew of its content, `digest`.

    It `arrived` since that audit, which left it waiting for the rules in `carried`. The backlog
    keeps `is_new` and `waiting`. What is `held` stays out of drift's history.
    """

    COLUMNS = (
        *("id_0", "path", "status", "score", "flags", "folder", "digest", "first_seen"),
        *("arrived", "carried", "is_new", "waiting", "held", "trained"),
    )


class Departed(Relation):
    """Photos that earlier audits scored and that have gone since: the rest of drift's history."""

    COLUMNS = ("digest", "folder", "score", "first_seen", "trained")

"""Finds what belongs to each photo of a run: its split, its labels and the files that follow it."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from photograde.engine.datasets import Recognised
from photograde.engine.relations import Attached, Labelled, Photos
from photograde.engine.run import Run
from photograde.filesystems.names import to_stored
from photograde.layouts.base import Dataset, Tree
from photograde.stages.score.companions import Companions
from photograde.store.relation import Relation

log = logging.getLogger("photograde")

_PAGE_ROWS = 50_000
_PROBLEMS_SHOWN = 5
_TEXTS = pa.list_(pa.string())
_DESCRIBED = pa.schema(
    {"path": pa.string(), "split": pa.string(), "labels": _TEXTS, "attached": _TEXTS}
    | {"is_annotated": pa.bool_(), "dataset": pa.int32(), "is_fallback": pa.bool_()}
    | {"digest": pa.int64()}
)


class Belongings(NamedTuple):
    labelled: Labelled
    attached: Attached
    # Their `photos` have moved into the two tables. Paths are as in a user's table, so that of a
    # zip's member starts with the zip's.
    datasets: list[Dataset]
    # For the summary.
    layouts: list[dict[str, Any]]
    # Where their files are read, if there are any.
    tree: Tree | None
    companions: Companions


def find_belongings(
    run: Run, photos: Photos, found: Sequence[Recognised], is_listed: bool
) -> Belongings:
    db = photos.db
    with _described(photos, found) as described:
        labels = """
            SELECT path, arg_min(split, dataset) AS split,
                list_sort(list_distinct(flatten(list(labels)))) AS classes,
                (sum(digest) FILTER (is_annotated))::BIGINT AS annotation
        """
        labelled = Labelled.create(db, f"{labels} FROM {described} GROUP BY path")
        files = f"SELECT DISTINCT path AS photo, unnest(attached) AS path FROM {described}"
        attached = Attached.create(db, files)
        counts = described.rows(f"""
            SELECT dataset, split, count(*), count(*) FILTER (NOT is_annotated) FROM (
                SELECT dataset, path, bool_or(is_annotated) AS is_annotated FROM {described}
                WHERE is_annotated IS NOT NULL GROUP BY ALL
            ) JOIN {labelled} USING (path) GROUP BY ALL ORDER BY ALL
        """)
    datasets, layouts = [], []
    for number, (layout, dataset, _) in enumerate(found):
        rows = [row[1:] for row in counts if row[0] == number]
        # One that lies wholly outside what is chosen has no say in this run.
        if rows or photos.count("starts_with(path, ?)", to_stored(dataset.root)):
            datasets.append(dataset)
            if rows or dataset.problems:
                layouts.append(_summary(layout.name, dataset, rows))
    problems = [problem for dataset in datasets for problem in dataset.problems]
    for problem in problems[:_PROBLEMS_SHOWN]:
        log.warning("%s", problem)
    if problems[_PROBLEMS_SHOWN:]:
        log.warning("In all, %d annotation files cannot be read.", len(problems))
    own = [to_stored(p) for each in datasets for p in (*each.rewritten, *each.copied, *each.stale)]
    claimed = Relation.create(db, pa.table({"path": pa.array(own, pa.string())}))
    annotations = f"SELECT path FROM {attached} UNION ALL FROM {claimed}"
    companions = Companions(run, photos, annotations, is_listed)
    tree = found[0].tree if found else None
    return Belongings(labelled, attached, datasets, layouts, tree, companions)


def _described(photos: Photos, found: Sequence[Recognised]) -> Relation:
    """What each dataset says of the run's photos. It empties their `photos`."""
    db = photos.db
    described = Relation.create(db, _DESCRIBED.empty_table())
    for number, (layout, dataset, _) in enumerate(found):
        while page := dataset.photos[-_PAGE_ROWS:]:
            del dataset.photos[-_PAGE_ROWS:]
            columns = [
                [to_stored(each.path) for each in page],
                [each.split and _text(each.split) for each in page],
                [list(map(_text, each.labels)) for each in page],
                [list(map(to_stored, each.attached)) for each in page],
                [each.is_annotated for each in page],
                [number] * len(page),
                [layout.is_fallback] * len(page),
                [each.digest for each in page],
            ]
            db.from_arrow(pa.table(columns, schema=_DESCRIBED)).insert_into(described.name)
    if found:
        db.execute(f"DELETE FROM {described} WHERE path NOT IN (SELECT path FROM {photos})")
        db.execute(f"""
            UPDATE {described} SET labels = [], is_annotated = NULL
            WHERE is_fallback AND path IN (SELECT path FROM {described} WHERE NOT is_fallback)
        """)
    return described


def _text(name: str) -> str:
    """A byte that is not UTF-8, or half a character from a JSON file, is spelt out."""
    return name if name.isascii() else name.encode(errors="backslashreplace").decode()


def _summary(name: str, dataset: Dataset, rows: list[tuple[Any, ...]]) -> dict[str, Any]:
    return {
        "layout": name,
        "folder": dataset.root.removesuffix("/"),
        "photos": sum(count for _, count, _ in rows),
        "splits": {split: count for split, count, _ in rows if split is not None},
        "photos_without_label": sum(count for _, _, count in rows),
        "labels_without_photo": dataset.orphans,
        "masks": len(dataset.masks),
        "problems": list(map(str, dataset.problems)),
    }

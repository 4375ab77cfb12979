"""Time and memory of `curate` and `report` on 100,000 and on a million stored rows.

python -m benchmarks.curation
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

import photograde
from benchmarks.timing import PHOTOGRADE, cost
from photograde.features.view import SKETCH
from photograde.filesystems.location import Location
from photograde.images.samples import sample_photos
from photograde.matching.copies import chain_names
from photograde.matching.terms import Why
from photograde.models.library import bundled_model
from photograde.store.comparisons import SCHEMA, Comparisons
from photograde.store.log import Store
from photograde.store.manifest import ENTRY_SCHEMA, Rows
from photograde.store.segments import write_segment

_SEGMENT_ROWS = 20_000
RULES = ("--drop-worst", "10%", "--drop-flag", "blurry", "--dedupe", "--keep-best", 50_000)


def synthetic_store(folder: Path, count: int) -> None:
    """Blends of real photos' features. A tenth of the rows are near copies of their neighbours.

    They have no files, so the store is given the verdicts that comparing them would leave.
    """
    [view] = bundled_model("default").views
    real = np.stack([photograde.measure(each, view.name) for each in sample_photos().values()])
    store = Store.open(Location.parse(folder / "store"), str(folder / "in"))
    store.create()
    random = np.random.default_rng(0)
    pairs = []
    for start in range(0, count, _SEGMENT_ROWS):
        blends = random.dirichlet(np.ones(len(real)), _SEGMENT_ROWS).astype(np.float32)
        hashes = random.integers(2**64, size=_SEGMENT_ROWS, dtype=np.uint64)
        sketches = random.integers(256, size=(_SEGMENT_ROWS, *SKETCH.features.shape)).astype("f4")
        hashes[::10], sketches[::10] = hashes[1::10] ^ 3, sketches[1::10]
        contents = [random.bytes(32) for _ in range(_SEGMENT_ROWS)]
        digests = np.array([int.from_bytes(each[:8]) for each in contents], np.uint64)
        pairs.append(digests.reshape(-1, 10)[:, :2])
        numbers = range(start, start + _SEGMENT_ROWS)
        same = {
            "version": "1",
            "size": 1,
            "status": "ok",
            "stacks": [view.key],
            "width": 800,
            "height": 600,
        }
        known = {name: [value] * _SEGMENT_ROWS for name, value in same.items()} | {
            "path": [f"user{n % 997}/IMG_{n:09d}.jpg" for n in numbers],
            "sha256": contents,
            "phash": hashes,
        }
        columns = [
            known.get(each.name, pa.nulls(_SEGMENT_ROWS, each.type)) for each in ENTRY_SCHEMA
        ]
        stacks = {view.key: np.tensordot(blends, real, 1), SKETCH.key: sketches}
        rows = Rows(pa.table(columns, schema=ENTRY_SCHEMA), stacks)
        store.commit(write_segment(store.location, start + 1, rows))
    files = np.concatenate(pairs).ravel()
    chains = chain_names(np.arange(len(files)) // 2, files, np.zeros(len(files), bool))
    verdicts = [chains, files, files[::2].repeat(2), [None, Why.SMALLER.name] * (len(files) // 2)]
    Comparisons(store).add(pa.table(verdicts, schema=SCHEMA))


def main() -> None:
    for count in (10**5, 10**6):
        with tempfile.TemporaryDirectory() as scratch:
            synthetic_store(folder := Path(scratch), count)
            corpus = (folder / "in", "--store", folder / "store", "--no-refresh", "--out")
            for name, command in {
                "first cut": ("curate", *corpus, folder / "t.parquet", *RULES),
                "another cut": ("curate", *corpus, folder / "t.parquet", "--drop-worst", "5%"),
                "edits": ("curate", *corpus, folder / "t.parquet", "--match", "edits"),
                "report": ("report", *corpus, folder / "page.html"),
            }.items():
                # A chance likeness has no file to fetch, which makes the run incomplete.
                passing = (0, 3) if name == "edits" else (0,)
                seconds, megabytes, *_ = cost(*PHOTOGRADE, *command, passing=passing)
                print(f"{count:,} rows, {name}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main()

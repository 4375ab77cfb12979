"""A column, a probe and a revision are each one declaration. A copy of the package gets them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import photograde
from tests.support.photos import crop, encode, tar_of, write_files

pytestmark = pytest.mark.slow

_LAST_FIELD = "\n    def failed("
_COLUMNS = {
    "measuring/entry.py": {
        "@dataclass(frozen=True)\nclass Entry": (
            'def read_head(data): return {"head_jfif": b"JFIF" in data[:16] or None}\n'
            'HEAD = Probe("head", 1, read_head)\n'
        ),
        _LAST_FIELD: (
            '    aspect: Annotated[float | None, Column("float64", "ratio", shown=True)] = None\n'
            '    head_jfif: Annotated[bool | None, Column("bool", "a mark", probe=HEAD)] = None\n'
        ),
    },
    "measuring/measurement.py": {
        "        if is_stored:": '        values["aspect"] = picture.width / picture.height\n'
    },
}
_REVISION = {
    "images/revisions.py": {"\n)\n": '\n    Revision(99, spares=("jpg",), alters_pixels=True),'}
}


def run_patched(folder, additions, script):
    """Each addition goes in before its anchor. The script leaves its findings in `found`."""
    package = folder / "patched" / "photograde"
    shutil.copytree(Path(photograde.__file__).parent, package)
    for name, texts in additions.items():
        source = (package / name).read_text()
        for anchor, text in texts.items():
            assert anchor in source
            before, _, after = source.rpartition(anchor)
            source = before + text + anchor + after
        (package / name).write_text(source)
    code = f"import json, photograde as pg\nfound = {{}}\n{script}\nprint(json.dumps(found))"
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def stored(tmp_path):
    """A store that today's package wrote."""
    jpeg, png = encode(crop(0)), encode(crop(1), "PNG")
    files = {"a.jpg": jpeg, "b.png": png, "bad.jpg": jpeg[:300]}
    files |= {"j.tar": tar_of({"c.jpg": jpeg}), "p.tar": tar_of({"d.jpg": jpeg, "e.png": png})}
    photograde.score_source(write_files(tmp_path / "in", files), store=tmp_path / "store")
    return tmp_path


def test_new_columns_reach_every_table_and_are_sought_only_if_asked_for(stored):
    write_files(stored, {"in/new.jpg": encode(crop(2)[:64]), "l.csv": b"path,Aspect\nin/a.jpg,own"})
    script = """
from photograde.engine.settings import Running
from photograde.engine.upkeep import compact_store, store_info
places = {"source": "in", "store": "store"}
def column(name, **options):
    table = pg.load_scores(**places, **options).set_index("path")
    return json.loads(table[name].dropna().to_json())
found["unasked"] = pg.score_source(**places).extracted, "head_jfif" in pg.load_scores(**places)
found["aspect"], before = column("aspect"), store_info("store", None)
found["asked"] = [pg.score_source(**places, columns="head").objects_to_read for _ in range(2)]
compact_store("store", Running(), 0)
found["compacted"] = pg.score_source(**places, columns="head").objects_to_read, column("aspect")
found["jfif"], after = sorted(column("head_jfif", columns="head")), store_info("store", None)
found["same"] = [before[key] == after[key] for key in ("statuses", "features")]
found["where"] = pg.curate(**places, columns="head", where="aspect = 2 AND head_jfif").kept
found["grade"] = pg.grade("in/new.jpg")["aspect"][0]
own = pg.load_scores("l.csv", store="s2", columns="all")
found["list"] = own.filter(regex="^(photograde_)?[Aa]spect").iloc[0].to_dict()
"""
    assert run_patched(stored, _COLUMNS, script) == {
        "unasked": [1, False],
        "aspect": {"new.jpg": 2},
        "asked": [5, 0],
        # Probing gave the stored photos no aspect, so it decoded none.
        "compacted": [0, {"new.jpg": 2}],
        "jfif": ["a.jpg", "bad.jpg", "j.tar/c.jpg", "new.jpg", "p.tar/d.jpg"],
        "same": [True, True],
        "where": 1,
        "grade": 2,
        "list": {"Aspect": "own", "photograde_aspect": 1},
    }


def test_a_revision_reads_again_only_what_it_does_not_spare(stored):
    photograde.extract(stored / "in", stored / "store", features="photo", size=256)
    script = """
def read(**options):
    return pg.extract("in", "store", features="photo", **options).objects_to_read
found = [read(), read(), read(size=256), read(size=256)]
"""
    # The PNG and the tar that holds one. Features of the earlier pixels are not vouched for.
    assert run_patched(stored, _REVISION, script) == [2, 0, 2, 0]

import hashlib
import json
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import photograde
from tests.support.commands import call, refusal
from tests.support.docs import snippets
from tests.support.photos import photo_bytes, write_files

pytestmark = pytest.mark.slow


def test_the_docs_recipe_opens_a_store_without_photograde(photos, tmp_path):
    arguments = ("extract", photos, "--store", tmp_path / "store", "--features", "brisque")
    call(*arguments)
    (photos / "p000.jpg").unlink()
    write_files(photos, {"p001.jpg": photo_bytes(1, 7)["p007.jpg"], "bad.jpg": b""})
    call(*arguments)
    script = "\n".join(
        [
            "import sys; sys.modules['photograde'] = None",
            snippets("docs/store.md")[0].replace("photo-v3-512", "brisque-v1-native"),
            "print(json.dumps(dict(zip(features.image.values, features.values.tolist()))))",
        ]
    )
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert sorted(found) == [f"p00{index}.jpg" for index in range(1, 6)]
    for path, stack in found.items():
        np.testing.assert_array_equal(stack, photograde.measure(photos / path, "brisque"))


@pytest.mark.parametrize("pattern", ["photo-*/features/c.*", "manifest.parquet"])
@pytest.mark.parametrize("harm", ["remove", "flip"])
def test_a_damaged_file_is_an_error_and_never_a_fill_value(photos, tmp_path, pattern, harm):
    store = tmp_path / "store"
    call("extract", photos, "--store", store)
    file = next(store.rglob(pattern))
    if harm == "remove":
        file.unlink()
    else:
        data = bytearray(file.read_bytes())
        data[len(data) // 2] ^= 1
        file.write_bytes(data)
    assert "The store is damaged" in refusal("score", photos, "--store", store)


def test_segments_are_read_and_merged_by_column_name(photos, tmp_path):
    store, options = tmp_path / "store", {"store": tmp_path / "store", "refresh": False}
    call("extract", photos, "--store", store)
    # As another release might write it: in another order, one column short and one over.
    [file, *_] = store.rglob("manifest.parquet")
    table, digest = pq.read_table(file), hashlib.sha256(file.read_bytes()).hexdigest()
    odd = table.select(table.column_names[::-1]).drop_columns("width")
    pq.write_table(odd.append_column("later", table["path"]), file)
    for commit in (store / "commits").iterdir():
        changed = hashlib.sha256(file.read_bytes()).hexdigest()
        commit.write_text(commit.read_text().replace(digest, changed))
    call("extract", write_files(photos, photo_bytes(1, 7)), "--store", store)
    before = photograde.load_scores(photos, **options)
    assert set(before["path"][before["width"].isna()]) == set(table["path"].to_pylist())
    assert before["height"].eq(128).all()
    call("store", "verify", store)
    call("store", "compact", store, "--grace", "0")
    assert photograde.load_scores(photos, **options).equals(before)
    [merged] = store.rglob("manifest.parquet")
    assert pq.read_table(merged)["later"].drop_null().to_pylist() == table["path"].to_pylist()

import json
import subprocess
import sys

import numpy as np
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

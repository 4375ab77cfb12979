import re

import pytest

from photograde.wording import counted
from tests.support.commands import call


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "words"), [(0, "0 photos are"), (1, "1 photo is"), (2000, "2,000 photos are")]
)
def test_words_agree_with_their_count(count, words):
    assert counted(count, "photo is", "photos are") == words
    assert words.startswith(f"{counted(count, 'photo')} ")


@pytest.mark.slow
def test_a_run_on_one_photo_speaks_of_one(photos, tmp_path):
    for extra in sorted(photos.iterdir())[1:]:
        extra.unlink()
    (photos / "notes.txt").write_text("no photo")
    store = tmp_path / "store"
    said = "\n".join(
        call(*arguments).output
        for arguments in (
            ("score", photos, "--store", store, "--dry-run"),
            ("score", photos, "--store", store),
            ("store", "info", store),
            ("store", "verify", store),
        )
    )
    assert "1 photo in" in said
    assert "the model 'default'" in said
    assert not re.findall(r"(?<![\d.,])1 (?:other )?(?:photos|files|objects|segments|are)\b", said)

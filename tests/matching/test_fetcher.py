from hashlib import sha256

import pytest

from photograde.engine.reads.stored_photo import StoredPhoto
from photograde.filesystems.location import Location
from photograde.matching.fetcher import UNSEEN, Fetcher, Lookalike
from photograde.sources import open_source
from tests.support.photos import encode, samples, write_files


def lookalike(folder, name, sample):
    data = encode(samples()[sample][:80, :80])
    source, *_ = open_source(Location.parse(write_files(folder, {name: data})), None)
    return Lookalike(
        source, StoredPhoto(name, "1", len(data), sha256(data).digest(), None, None), 80
    )


def test_a_photo_is_fetched_once_for_all_its_forms_and_from_its_own_source(tmp_path):
    photos = [lookalike(tmp_path / each, "a.jpg", each) for each in ("coffee", "temple")]
    fetcher = Fetcher(photos + photos)
    colours = [fetcher.colours(each) for each in photos]
    for file in tmp_path.glob("*/a.jpg"):
        file.unlink()
    assert colours[0] != colours[1]
    assert fetcher.colours(photos[0]) is colours[0]
    assert [fetcher.copy(each).size for each in photos] == [each.file.size for each in photos]


def test_a_changed_photo_is_unseen_and_costs_no_other(tmp_path):
    changed, whole = (lookalike(tmp_path, f"{each}.jpg", each) for each in ("coffee", "temple"))
    (tmp_path / "coffee.jpg").write_bytes(encode(samples()["astronaut"][:80, :80]))
    fetcher = Fetcher([changed, whole])
    assert fetcher.colours(whole).size == (80, 80)
    with pytest.raises(UNSEEN):
        fetcher.colours(changed)

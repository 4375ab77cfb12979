import numpy as np
from hypothesis import given

import photograde
from benchmarks.duplicates import copies_of, plain_pictures
from photograde.curation.duplicates import close_pairs
from photograde.features.sketch import area_means
from photograde.images.picture import Picture
from tests.features.pictures import pictures
from tests.support.photos import encode, read_table, samples, write_files


def test_copies_are_joined_and_different_pictures_are_not(tmp_path):
    files = {
        f"{name}/{kind}": data
        for name, pixels in samples().items()
        for kind, data in copies_of(pixels).items()
    }
    plain = enumerate(plain_pictures(samples().values()))
    write_files(tmp_path / "in", files | {f"plain{i}/a": encode(p, "BMP") for i, p in plain})
    photograde.curate(tmp_path / "in", model="brisque", dedupe=True, out=tmp_path / "t.csv")
    rows = read_table(tmp_path / "t.csv").values()
    joined = [(row["path"], row["duplicate_of"]) for row in rows if row["duplicate_of"]]
    assert all(copy.split("/")[0] == best.split("/")[0] for copy, best in joined)
    assert len(joined) >= 0.95 * (len(files) - len(samples()))


def test_close_hashes_are_found_among_many():
    random = np.random.default_rng(0)
    hashes = random.integers(2**64, size=50_000, dtype=np.uint64)
    flips = np.uint64(1) << random.integers(64, size=(4, 500)).astype(np.uint64)
    hashes[500:1000] = hashes[:500] ^ np.bitwise_or.reduce(flips)
    left, right = close_pairs(hashes)
    assert np.sum(right - left == 500) >= 495
    assert len(left) < 600


@given(pictures())
def test_area_means_match_their_plain_twin(pixels):
    fine = np.atleast_3d(pixels).astype(float)
    for axis in (0, 1):
        fine = np.stack(
            [part.mean(axis) for part in np.split(fine.repeat(32, axis), 32, axis)], axis
        )
    np.testing.assert_allclose(area_means(Picture.of(pixels).pixels), fine + np.zeros(3), atol=0.01)

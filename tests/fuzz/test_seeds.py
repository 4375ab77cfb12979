from contextlib import suppress

import pytest

from fuzz.targets import TARGETS, picture
from photograde.errors import PhotogradeError
from photograde.images.formats import tags


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_whole_and_cut(name):
    target, accepted = TARGETS[name], 0
    for seed in target.seeds():
        with suppress(PhotogradeError):
            target.run(seed[: len(seed) // 2])
        with suppress(PhotogradeError):
            target.run(seed)
            accepted += 1
    assert accepted >= 4


def test_a_slip_of_ours_is_not_hidden_by_a_status(monkeypatch):
    monkeypatch.setattr(tags, "_WIDTHS", None)
    with pytest.raises(AttributeError):
        picture(TARGETS["tiff"].seeds()[0])

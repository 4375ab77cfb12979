import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from fuzz.seeds import small_models
from photograde.errors import PhotogradeError
from photograde.features.view import View
from photograde.models.files.archive import from_bytes, to_bytes
from photograde.models.library import FOLDER

SVR, TWO_STAGE, DIRECT, NIQE, NETWORK, GRADED, PENALISED = small_models()
FILE = to_bytes(SVR)


def assert_refused(data, cause=""):
    with pytest.raises(PhotogradeError, match=f"m.npz is not a photograde model.*{cause}"):
        from_bytes(data, "m.npz")


def with_member(name, change, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(FILE)) as old, zipfile.ZipFile(buffer, "w", method) as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return buffer.getvalue()


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*/*.npz")), ids=lambda file: file.stem)
def test_the_bundled_helpers_are_sound(file):
    assert from_bytes(file.read_bytes(), file.name).name.endswith(file.stem)


@pytest.mark.parametrize(("at", "value"), [(6, 99), (8, 1), (8, 32), (10, 12), (10, 77), (27, 127)])
def test_a_zip_with_a_wrong_version_flag_method_or_size(at, value):
    data = bytearray(FILE)
    data[data.index(b"PK\x01\x02") + at] = value
    assert_refused(bytes(data))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("seen.npy", b"(2,), }" + b" " * 12, b"(2000000000000,), }"),
        ("seen.npy", b"}", b"("),
        ("model.json", b"{}", b"[" * 100_000),
        ("model.json", b"higher_is_better", b"higher_is_bette"),
        ("model.json", b'"brisque"', b"[]"),
    ],
    ids=["huge shape", "open bracket", "deep", "misspelt direction", "list as a name"],
)
def test_a_damaged_member(name, old, new):
    assert_refused(with_member(name, lambda data: data.replace(old, new)))


@pytest.mark.parametrize(
    ("model", "part", "value"),
    [
        (SVR, "name", 3),
        (SVR, "trained_on", None),
        (SVR, "score_range", (1,)),
        (SVR, "score_range", (9, 1)),
        (SVR, "score_range", (0, np.inf)),
        (SVR, "seen", "none"),
        (SVR, "views", ()),
        (SVR, "views", (View("brisque", 1, -5),)),
        (SVR, "views", DIRECT.views),
        (NIQE, "views", SVR.views),
        (PENALISED, "views", SVR.views),
        (SVR, "predictor", None),
        (SVR, "predictor", TWO_STAGE.predictor.classifier),
    ],
)
def test_a_header_that_does_not_fit(model, part, value):
    assert_refused(to_bytes(replace(model, **{part: value})), "wrong value")


@pytest.mark.parametrize(
    ("model", "part", "value"),
    [
        (SVR, "offset", np.zeros(1)),
        (SVR, "scale", np.zeros(36)),
        (SVR, "weights", np.array([1, np.nan])),
        (SVR, "weights", np.array([1e308, 1e308])),
        (SVR, "vectors", np.ones((2, 1), complex)),
        (SVR, "gamma", -1),
        (SVR, "intercept", "1"),
        (DIRECT, "feature", "none"),
        (NETWORK, "columns", np.array([0, 10**6])),
        (NETWORK, "weights", ()),
        (GRADED, "softness", 0),
        (GRADED, "shares", (1,)),
        (PENALISED, "lettering", 1),
    ],
)
def test_a_predictor_that_could_not_score(model, part, value):
    wrong = replace(model, predictor=replace(model.predictor, **{part: value}))
    assert_refused(to_bytes(wrong), "wrong value")

import io
import json
import zipfile

import numpy as np
import pytest
from sklearn.svm import SVR

import photograde
from photograde.models.files.archive import from_bytes, to_bytes
from photograde.models.library import FOLDER, bundled_model, bundled_names
from photograde.models.predictors.svr import Svr


def with_header(name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(FOLDER / f"{name}.npz") as old, zipfile.ZipFile(buffer, "w") as new:
        header = json.loads(old.read("model.json"))
        change(header)
        for member in old.namelist():
            new.writestr(member, json.dumps(header) if member == "model.json" else old.read(member))
    return buffer.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_names())
def test_a_model_survives_its_file(name):
    data = to_bytes(bundled_model(name))
    assert to_bytes(from_bytes(data, name)) == data


def test_a_newer_format_is_refused():
    data = with_header("brisque", lambda header: header.update(format_version=99))
    with pytest.raises(photograde.PhotogradeError, match="Upgrade photograde"):
        from_bytes(data, "m.npz")


def test_features_of_another_version_are_refused():
    data = with_header("brisque", lambda header: header["features"][0].update(version=99))
    with pytest.raises(photograde.PhotogradeError, match="version 99 of the brisque"):
        from_bytes(data, "m.npz")


def test_the_matrix_product_is_scikit_learns_prediction():
    random = np.random.default_rng(0)
    rows, unseen = random.normal(size=(2, 300, 5))
    peer = SVR(gamma=0.2).fit(rows, rows.sum(axis=1))
    ours = Svr(
        np.zeros(5), np.ones(5), peer.support_vectors_, peer.dual_coef_[0], peer.intercept_[0], 0.2
    )
    np.testing.assert_allclose(ours.apply(unseen), peer.predict(unseen), atol=1e-9)

import pytest

import photograde
from photograde import IncompleteError, PhotogradeError
from tests.flows.ratings import split_ratings, write_labels

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    return split_ratings(tmp_path_factory.mktemp("rated"))


@pytest.fixture
def promote(flows, rated):
    def run(labels, model, held_out=None):
        return flows.promotion.train_and_promote(
            str(labels),
            str(model),
            held_out=held_out and str(held_out),
            store=str(rated.store),
            features="brisque",
        )

    return run


def test_only_a_model_that_is_no_worse_takes_the_place(promote, rated, tmp_path):
    model = tmp_path / "ours.npz"
    # Ratings that are right about noise and blind to blur.
    blind = [row | {"score": 50} if "blur" in row["path"] else row for row in rated.training_rows]
    poor = write_labels(rated.folder / "poor.csv", blind)
    assert promote(poor, model).decision == "created"
    first = model.read_bytes()

    with pytest.raises(PhotogradeError, match="Give held_out"):
        promote(rated.training, model)
    assert model.read_bytes() == first

    better = promote(rated.training, model, rated.held_out)
    assert (better.decision, better.new_srocc > better.old_srocc) == ("replaced", True)
    second = model.read_bytes()

    worse = promote(poor, model, rated.held_out)
    assert (worse.decision, worse.old_srocc) == ("kept", better.new_srocc)
    assert model.read_bytes() == second != first
    assert list(tmp_path.iterdir()) == [model]


@pytest.mark.parametrize("leak", ["copy", "reference"])
def test_one_held_out_photo_that_was_trained_on_is_refused(promote, rated, tmp_path, leak):
    trained_on, rows = rated.training_rows[0], list(rated.held_out_rows)
    if leak == "copy":
        (rated.folder / "images/copy.png").write_bytes(
            (rated.folder / trained_on["path"]).read_bytes()
        )
        rows.append(trained_on | {"path": "images/copy.png", "reference": "another"})
    else:
        rows[0] = rows[0] | {"reference": trained_on["reference"]}
    held_out = write_labels(rated.folder / "leaky.csv", rows)
    with pytest.raises(PhotogradeError, match=r"^1 of the held-out photos is also a training"):
        promote(rated.training, tmp_path / "ours.npz", held_out)
    assert not list(tmp_path.iterdir())


def test_held_out_labels_that_run_backwards_are_refused(promote, rated, tmp_path):
    rows = [row | {"score": -float(row["score"])} for row in rated.held_out_rows]
    held_out = write_labels(rated.folder / "backwards.csv", rows)
    with pytest.raises(PhotogradeError, match="backwards"):
        promote(rated.training, tmp_path / "ours.npz", held_out)
    assert not list(tmp_path.iterdir())


def test_a_model_that_arrives_during_training_stays(promote, rated, tmp_path, monkeypatch):
    model, train = tmp_path / "ours.npz", photograde.train

    def train_beside_a_rival(*arguments, **options):
        model.write_bytes(b"the rival's")
        return train(*arguments, **options)

    monkeypatch.setattr(photograde, "train", train_beside_a_rival)
    with pytest.raises(IncompleteError, match="changed during training"):
        promote(rated.training, model)
    assert model.read_bytes() == b"the rival's"

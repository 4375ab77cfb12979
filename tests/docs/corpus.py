"""The files that the docs take their reader to have."""

import numpy as np
import pandas as pd
from scipy.io import savemat

from photograde.images import damage
from tests.support.photos import crop, encode, photo_bytes, tar_of, write_files, write_rated

_LIVE_IMAGES = 982
_NIQE_FEATURES = 36


def write_corpus(folder):
    good = {f"good-photos/{index}.jpg": encode(crop(index, 200), quality=95) for index in range(3)}
    write_files(folder / "photos", {f"p{index:03d}.jpg": _photo(index) for index in range(6)})
    write_files(folder, good | {"photo.jpg": _photo(0), "noisy.jpg": _noisy()})
    write_files(folder, {"shards/train-000.tar": tar_of(photo_bytes(4))})
    # NIQE needs dozens of patches that are all as sharp as the sharpest.
    texture = np.random.default_rng(0).integers(0, 256, (768, 768), np.uint8)
    write_files(folder, {"pristine/texture.jpg": encode(texture)})
    _write_ratings(folder)
    _write_decisions(folder)
    _write_yolo(folder)
    _write_databases(folder)
    np.savetxt(folder / "mean.csv", np.ones((1, _NIQE_FEATURES)), delimiter=",")
    np.savetxt(folder / "covariance.csv", np.eye(_NIQE_FEATURES), delimiter=",")
    return folder


def _photo(index):
    return encode(crop(index, 200), quality=92)


def _noisy():
    return encode(damage.noise(crop(side=64), 15), quality=95)


def _write_ratings(folder):
    labels = pd.read_csv(write_rated(folder, references=5))[::2]
    labels.to_csv(folder / "labels.csv", index=False)
    labels[::2].to_csv(folder / "other.csv", index=False)
    named = pd.DataFrame({"image_name": labels["path"].str.removeprefix("images/")})
    named["MOS"] = labels["score"]
    named.to_excel(folder / "ratings.xlsx", index=False)
    named.to_csv(folder / "koniq10k_scores_and_distributions.csv", index=False)
    write_files(folder / "1024x768", {f.name: f.read_bytes() for f in folder.glob("images/*")})


def _write_decisions(folder):
    write_files(folder / "renders", photo_bytes(20))
    decisions = {"path": list(photo_bytes(20)), "decision": ["keep", "reject"] * 10}
    pd.DataFrame(decisions).to_json(folder / "decisions.jsonl", orient="records", lines=True)


def _write_databases(folder):
    """The layouts of TID2013 and LIVE release 2."""
    write_files(folder, {"mos_with_names.txt": b"5.5 i01_08_3.bmp\n"})
    write_files(folder, {"distorted_images/I01_08_3.BMP": encode(crop(), "BMP")})
    ratings = {"dmos_new": np.linspace(0, 100, _LIVE_IMAGES), "orgs": np.arange(_LIVE_IMAGES) % 2}
    savemat(folder / "dmos_realigned.mat", ratings)
    savemat(folder / "refnames_all.mat", {"refnames_all": np.full(_LIVE_IMAGES, "a.bmp", object)})


def _write_yolo(folder):
    files = {"data.yaml": b"train: images/train\nval: images/val\nnames: [cat, dog]\n"}
    for index, split in enumerate(["train", "train", "train", "val"]):
        files[f"images/{split}/{index}.jpg"] = _photo(index)
        files[f"labels/{split}/{index}.txt"] = b"%d 0.5 0.5 0.2 0.2\n" % (index % 2)
    write_files(folder / "pets", files)
    write_files(folder / "benchmark", {"0.jpg": _photo(0)})

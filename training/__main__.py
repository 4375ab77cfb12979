"""Rebuilds every bundled model, or those that are named."""

import argparse

from photograde.models.files.archive import to_bytes
from photograde.models.library import FOLDER
from training.data import training_cluster
from training.denoiser import build_denoiser
from training.detectors import build_detectors
from training.graded import build_graded
from training.papers import build_niqe, build_paper_model, build_piqe

BUILDERS = {
    **dict.fromkeys(
        ("brisque", "brisque-two-stage", "structure", "bws", "seer"), build_paper_model
    ),
    "piqe": build_piqe,
    "niqe": build_niqe,
    "default": build_graded,
    "deep": build_graded,
}
NAMES = ["detectors", *BUILDERS, "denoiser"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no bundled model {', '.join(sorted(unknown))}")
    with training_cluster() as cluster:
        for name in names:
            if name == "denoiser":
                build_denoiser()
            elif name == "detectors":
                build_detectors(cluster)
            else:
                model = BUILDERS[name](name, cluster)
                (FOLDER / f"{name}.npz").write_bytes(to_bytes(model))
                print(name, model.trained_on)


if __name__ == "__main__":
    main()

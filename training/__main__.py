"""Rebuilds every bundled model, or those that are named."""

import argparse

from dask.system import CPU_COUNT

from photograde.models.file import to_bytes
from photograde.models.library import FOLDER
from photograde.stages.cluster import Cluster
from training.denoiser import build_denoiser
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
NAMES = [*BUILDERS, "denoiser"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no bundled model {', '.join(sorted(unknown))}")
    with Cluster(workers=CPU_COUNT) as cluster:
        for name in names:
            if name not in BUILDERS:
                build_denoiser()
                continue
            model = BUILDERS[name](name, cluster)
            (FOLDER / f"{name}.npz").write_bytes(to_bytes(model))
            print(name, model.trained_on)


if __name__ == "__main__":
    main()

"""Rebuilds every bundled model, or those that are named."""

import argparse

from photograde.models.file import to_bytes
from photograde.models.library import FOLDER
from photograde.stages.cluster import Cluster
from training.default import build_default
from training.papers import build_paper_model

BUILDERS = {"brisque": build_paper_model, "default": build_default}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=", ".join(BUILDERS))
    names = parser.parse_args().names or list(BUILDERS)
    if unknown := set(names) - set(BUILDERS):
        parser.error(f"there is no bundled model {', '.join(sorted(unknown))}")
    with Cluster() as cluster:
        for name in names:
            model = BUILDERS[name](name, cluster)
            (FOLDER / f"{name}.npz").write_bytes(to_bytes(model))
            print(name, model.trained_on)


if __name__ == "__main__":
    main()

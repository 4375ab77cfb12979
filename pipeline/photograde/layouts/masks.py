"""Masks that only their names tie to a dataset's photos, whatever its layout."""

import re
from collections.abc import Sequence

from photograde.layouts.base import Dataset, Described, Tree

MASK_MARK = r"(?i)(^|/)masks/.*\.png$|_mask\.png$"
_FOLDER = re.compile(r"(?i)(?<![^/])(images|masks)/")


def attach_masks(tree: Tree, datasets: Sequence[Dataset]) -> None:
    """`masks/a.png` and `a_mask.png` belong to `images/a.jpg`, unless they have labels too."""
    loose = set(tree.matching(MASK_MARK)).difference(*(each.masks for each in datasets))
    loose.difference_update(p.path for each in datasets for p in each.photos if p.is_annotated)
    owners = {_key(mask).removesuffix("_mask"): mask for mask in sorted(loose)}
    for dataset in datasets if owners else ():
        for photo in [each.path for each in dataset.photos if each.path not in loose]:
            if mask := owners.get(_key(photo)):
                dataset.masks.add(mask)
                dataset.photos.append(Described(photo, attached=[mask]))


def _key(path: str) -> str:
    return _FOLDER.sub("images/", path.rpartition(".")[0])

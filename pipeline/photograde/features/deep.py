"""Statistics of a pretrained vision transformer's tokens, in its middle layers.

The first layers see little but pixels, and the last have learnt to ignore blur and noise.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from photograde.features.backbone.network import WIDTH, Backbone
from photograde.features.backbone.session import pooled_tokens
from photograde.features.base import FeatureSet, Stack
from photograde.images.picture import Picture
from photograde.images.sizes import VIEWING_SIZE

# For its cost, a small photo through whole layers beat a larger one thinned out on the way.
NETWORK = Backbone(14, range(5, 10), quantised=True, trimmed=True)


def _compute(network: Backbone, picture: Picture) -> Stack:
    """For each layer: the mean of the patch tokens, and the class token."""
    return pooled_tokens(network, picture.pixels)


def _compute_many(network: Backbone, pictures: Sequence[Picture]) -> Stack:
    return np.stack([_compute(network, picture) for picture in pictures])


def _feature_set(version: int, network: Backbone, *, unframed: bool) -> FeatureSet:
    return FeatureSet(
        name="deep",
        version=version,
        scales=len(network.layers),
        feature_names=tuple(
            f"{pooling}_{index}" for pooling in ("mean", "class") for index in range(WIDTH)
        ),
        compute=partial(_compute, network),
        # This keeps the network in the worker, loaded once, and out of each decoder's process.
        compute_many=partial(_compute_many, network),
        size=VIEWING_SIZE,
        unframed=unframed,
    )


FEATURE_SET = _feature_set(2, NETWORK, unframed=True)
EARLIER = (_feature_set(1, Backbone(24, range(4, 11)), unframed=False),)

"""Statistics of a pretrained vision transformer's tokens, in its middle layers.

The first layers see little but pixels, and the last have learnt to ignore blur and noise.
"""

import math
import os
import threading
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from PIL import Image

from photograde.errors import PhotogradeError, install_hint
from photograde.features.base import FeatureSet, Stack
from photograde.images.picture import Picture, Pixels
from photograde.images.resize import VIEWING_SIZE

_BACKBONE = "facebook/dinov2-small"
_FOLDER_VARIABLE = "PHOTOGRADE_BACKBONE"
_LAYERS = range(4, 11)
_WIDTH, _DEPTH = 384, 12
_PATCH = 14
# 336 pixels a side for a square photo; others get as many patches, in their own shape.
_PATCHES_A_SIDE = 24
_MOST_STRETCHED = 3.0
_MEAN, _DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255
# PyTorch spreads one batch over the cores or the GPU itself, so threads take turns.
_turn = threading.Lock()


@cache
def _load(name: str) -> Any:
    if not all(map(find_spec, ("torch", "transformers"))):
        raise PhotogradeError(f"The deep features need PyTorch. {install_hint('deep')}")
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    import torch
    import transformers

    transformers.logging.disable_progress_bar()
    try:
        try:
            # Once it is downloaded, no run needs the network.
            model = transformers.Dinov2Model.from_pretrained(name, local_files_only=True)
        except OSError:
            if name != _BACKBONE:
                raise
            model = transformers.Dinov2Model.from_pretrained(name)
    except Exception as error:  # The hub, the files and the weights each have their own.
        raise PhotogradeError(
            f"Cannot load the backbone {name}: {str(error).splitlines()[0]} Connect to Hugging "
            f"Face once, or set {_FOLDER_VARIABLE} to a folder that holds {_BACKBONE}."
        ) from None
    if (model.config.hidden_size, model.config.num_hidden_layers) != (_WIDTH, _DEPTH):
        raise PhotogradeError(f"{name} is another network. Set {_FOLDER_VARIABLE} to {_BACKBONE}.")
    if torch.cuda.is_available():
        return model.to("cuda").eval()
    if torch.backends.mps.is_available():
        return model.to("mps").eval()
    if _has_bfloat16():
        # PyTorch's fused attention is the slower of the two in this precision.
        model.set_attn_implementation("eager")
    return model.eval()


def _has_bfloat16() -> bool:
    """It is twice as fast, and moves a score by only a fraction of a point."""
    import torch

    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def _resized(picture: Picture) -> Pixels:
    rows, columns = picture.pixels.shape[:2]
    stretch = math.sqrt(min(max(columns / rows, 1 / _MOST_STRETCHED), _MOST_STRETCHED))
    width, height = (_PATCH * round(_PATCHES_A_SIDE * each) for each in (stretch, 1 / stretch))
    image = Image.fromarray(picture.pixels).convert("RGB")
    return np.asarray(image.resize((width, height), Image.Resampling.BICUBIC))


def compute_many(pictures: Sequence[Picture]) -> Stack:
    """For each layer: the mean of the patch tokens, and the class token."""
    inputs = [_resized(picture) for picture in pictures]
    with _turn:
        return _pooled(_load(os.environ.get(_FOLDER_VARIABLE) or _BACKBONE), inputs)


def _pooled(model: Any, inputs: list[Pixels]) -> Stack:
    import torch

    stacks = np.empty((len(inputs), *FEATURE_SET.shape), np.float32)
    for shape in {each.shape for each in inputs}:
        alike = [index for index, each in enumerate(inputs) if each.shape == shape]
        batch = (np.stack([inputs[index] for index in alike]) - _MEAN) / _DEVIATION
        with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, enabled=_has_bfloat16()):
            values = torch.from_numpy(batch).permute(0, 3, 1, 2).to(model.device)
            tokens = model.embeddings(values)
            for number, layer in enumerate(model.encoder.layer[: _LAYERS[-1]], 1):
                tokens = layer(tokens)
                if number in _LAYERS:
                    pooled = torch.cat((tokens[:, 1:].float().mean(1), tokens[:, 0].float()), 1)
                    stacks[alike, _LAYERS.index(number)] = pooled.cpu().numpy()
    return stacks


FEATURE_SET: FeatureSet = FeatureSet(
    name="deep",
    version=1,
    scales=len(_LAYERS),
    feature_names=tuple(
        f"{pooling}_{index}" for pooling in ("mean", "class") for index in range(_WIDTH)
    ),
    compute=lambda picture: compute_many([picture])[0],
    compute_many=compute_many,
    size=VIEWING_SIZE,
)

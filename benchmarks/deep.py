"""What a `deep` score costs on one core, beside version 1's forward pass in PyTorch.

    PHOTOGRADE_DATA=... python -m benchmarks.deep [--photos 20]

It needs the `deep`, `training` and `ci` extras.
"""

import argparse
import math
import statistics
import time
from functools import partial
from typing import Any

import numpy as np
import torch
import transformers
from PIL import Image
from threadpoolctl import threadpool_limits

import photograde
from photograde.features.backbone.weights import NAME
from photograde.images.inputs import load
from photograde.images.picture import Pixels
from photograde.images.sizes import VIEWING_SIZE
from training.data import live_wild, read_csv

_MEAN, _DEVIATION = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255


def released_stack(model: Any, pixels: Pixels, bfloat16: bool = False) -> np.ndarray:
    """`deep` version 1 by transformers. It shares no code with ours, so tests compare the two."""
    stretch = math.sqrt(np.clip(pixels.shape[1] / pixels.shape[0], 1 / 3, 3))
    size = (14 * round(24 * stretch), 14 * round(24 / stretch))
    image = Image.fromarray(pixels).convert("RGB").resize(size, Image.Resampling.BICUBIC)
    values = torch.from_numpy((np.asarray(image) - _MEAN) / _DEVIATION).permute(2, 0, 1)
    pooled = []
    with torch.inference_mode(), torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        tokens = model.embeddings(values[None])
        for layer in model.encoder.layer[:10]:
            tokens = layer(tokens)
            pooled.append(torch.cat((tokens[0, 1:].float().mean(0), tokens[0, 0].float())))
    return torch.stack(pooled[3:]).numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=int, default=20)
    labels = read_csv(live_wild())[: parser.parse_args().photos + 1]
    torch.set_num_threads(1)
    # As that version ran wherever the processor has it.
    bfloat16 = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    attention = "eager" if bfloat16 else "sdpa"
    model = transformers.Dinov2Model.from_pretrained(NAME, attn_implementation=attention).eval()
    seconds: dict[str, list[float]] = {}
    with threadpool_limits(1):
        for file in (live_wild().parent / label["path"] for label in labels):
            pixels = load(file, VIEWING_SIZE).pixels
            # In turns, so that a busy moment of the machine falls on all alike.
            for name, call in {
                "version 1 in PyTorch": partial(released_stack, model, pixels, bfloat16),
                'score(photo, "deep")': partial(photograde.score, file, "deep"),
                'measure(photo, "deep")': partial(photograde.measure, file, "deep"),
            }.items():
                started = time.process_time()
                call()
                seconds.setdefault(name, []).append(time.process_time() - started)
    # The first photo pays for loading.
    medians = {name: statistics.median(each[1:]) for name, each in seconds.items()}
    for name, median in medians.items():
        print(f"{name:24}{median * 1000:6.0f} ms{median / medians['version 1 in PyTorch']:8.3f}")


if __name__ == "__main__":
    main()

"""Fits the small networks, with PyTorch.

It is imported only for fitting, so that tests and benchmarks can use this package without it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from photograde.features.base import Stack
from photograde.models.predictors.network import FURTHEST, Network

if TYPE_CHECKING:
    import torch

# From a batch's outputs, and its rows of each target, to each row's loss.
Loss = Callable[..., "torch.Tensor"]
_BATCH = 256


@dataclass(frozen=True)
class Training:
    hidden: tuple[int, ...]
    epochs: int
    members: int = 1
    decay: float = 0.05
    # The share of inputs that each step hides, so that no one feature is leant on.
    dropout: float = 0.1
    rate: float = 0.004


def fit_network(
    stack: Stack, columns: np.ndarray, outputs: int, loss: Loss, targets: list, how: Training
) -> Network:
    import torch

    values = stack[:, 0, columns]
    offset, scale = values.mean(axis=0, dtype="f8"), values.std(axis=0, dtype="f8") + 1e-3
    inputs = torch.from_numpy(((values - offset) / scale).clip(-FURTHEST, FURTHEST).astype("f4"))
    tensors = [torch.from_numpy(np.array(each, np.float32)) for each in targets]
    members = [_fit_one(inputs, outputs, loss, tensors, how, seed) for seed in range(how.members)]
    arrays = [np.stack(each) for each in zip(*members, strict=True)]
    weights = tuple(each.swapaxes(1, 2).astype(np.float16, "C") for each in arrays[::2])
    return Network(columns, offset, scale, weights, tuple(each[:, None] for each in arrays[1::2]))


def _fit_one(
    inputs: torch.Tensor, outputs: int, loss: Loss, targets: list, how: Training, seed: int
) -> list[np.ndarray]:
    import torch

    torch.manual_seed(seed)
    # Settled weights get gradients so small that the processor would crawl on them.
    torch.set_flush_denormal(True)
    layers = [torch.nn.Linear(*each) for each in pairwise((inputs.shape[1], *how.hidden, outputs))]
    network = torch.nn.Sequential(*(part for each in layers for part in (each, torch.nn.ReLU())))[
        :-1
    ]
    weights = list(network.parameters())
    optimiser = torch.optim.AdamW(weights, how.rate, weight_decay=how.decay, fused=True)
    steps = how.epochs * -(-len(inputs) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, how.rate, steps, pct_start=0.1)
    # Drawing a mask for every step would take longer than the step.
    masks = (torch.rand(16 * _BATCH, inputs.shape[1]) >= how.dropout) / (1 - how.dropout)
    for _ in range(how.epochs):
        for rows in torch.randperm(len(inputs)).split(_BATCH):
            mask = masks[int(torch.randint(15 * _BATCH, ())) :][: len(rows)]
            found = network(inputs.index_select(0, rows) * mask)
            optimiser.zero_grad()
            loss(found, *(each[rows] for each in targets)).mean().backward()
            optimiser.step()
            schedule.step()
    torch.set_flush_denormal(False)
    return [each.detach().numpy().astype(np.float64) for each in weights]


def odds_loss(odds: torch.Tensor, labels: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    import torch

    return weights * torch.nn.functional.binary_cross_entropy_with_logits(
        odds.reshape(labels.shape), labels, reduction="none"
    )

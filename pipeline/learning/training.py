"""The one gradient-descent loop behind every network: seeded, by minibatch, with optional early stopping."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from pipeline.core.errors import ModelError

Schedule = Literal["constant", "cosine", "one_cycle"]
WARM_UP_SHARE = 0.1  # of one cycle's steps, by judgement


@dataclass(frozen=True)
class Training:
    """How to train. The cost is set by `steps`, whatever the amount of data.

    weight_decay: decoupled, as in AdamW; at 0 the optimiser is plain Adam.
    max_norm:     the gradient is clipped to this length.
    checks:       how often the validation loss, if there is one, is measured in all.
    patience:     training stops after this many checks without a new best.
    """

    steps: int
    batch_size: int = 32
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    schedule: Schedule = "constant"
    max_norm: float | None = None
    checks: int = 20
    patience: int = 5
    seed: int = 0

    def rate_at(self, step: int) -> float:
        """The learning rate. One cycle rises in a line, then falls to zero as the cosine does."""
        if self.schedule == "constant":
            return self.learning_rate
        warm_up = int(WARM_UP_SHARE * self.steps) if self.schedule == "one_cycle" else 0
        if step < warm_up:
            return self.learning_rate * (step + 1) / warm_up
        return self.learning_rate * (1 + math.cos(math.pi * (step - warm_up) / (self.steps - warm_up))) / 2


@dataclass(frozen=True)
class Trained:
    """The steps taken, the step whose weights were kept, and the validation loss at each check."""

    steps: int
    kept_step: int
    validation_losses: tuple[float, ...]


def steps_for(epochs: float, rows: int, batch_size: int) -> int:
    """The steps that pass `epochs` times over `rows`."""
    return max(1, round(epochs * math.ceil(rows / batch_size)))


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch inside the block, for building a network, and give the caller's random state back after it."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def minibatches(rows: int, batch_size: int) -> Iterator[Tensor]:
    """Row numbers without end, shuffled anew for each epoch."""
    while True:
        order = torch.randperm(rows)
        for start in range(0, rows, batch_size):
            yield order[start : start + batch_size]


def train(
    network: nn.Module,
    loss: Callable[[Tensor], Tensor],
    rows: int,
    training: Training,
    validation_loss: Callable[[], Tensor] | None = None,
) -> Trained:
    """Minimise `loss(row numbers)` over the network's parameters, and leave the network in evaluation mode.

    With `validation_loss` the best weights seen at a check are kept. Random draws inside `loss` are seeded too.
    Raises `ModelError` if there are no rows or training diverges.
    """
    if rows < 1:
        raise ModelError("There is no usable reading to train on.")
    parameters = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimiser = torch.optim.AdamW(parameters, weight_decay=training.weight_decay, fused=True)
    steps_between_checks = max(1, training.steps // training.checks)
    losses: list[float] = []
    best: dict[str, Tensor] = {}
    step = kept_step = 0
    with seeded(training.seed), torch.enable_grad():
        network.train()
        for step, batch in zip(range(1, training.steps + 1), minibatches(rows, training.batch_size), strict=False):
            optimiser.param_groups[0]["lr"] = training.rate_at(step - 1)
            optimiser.zero_grad()
            _finite(loss(batch), step).backward()
            if training.max_norm is not None:
                nn.utils.clip_grad_norm_(parameters, training.max_norm, foreach=True)
            optimiser.step()
            if validation_loss is None or (step % steps_between_checks and step < training.steps):
                continue
            network.eval()
            with torch.no_grad():
                losses.append(float(_finite(validation_loss(), step)))
            network.train()
            if losses[-1] < min(losses[:-1], default=math.inf):
                best, kept_step = {name: value.clone() for name, value in network.state_dict().items()}, step
            elif len(losses) - 1 - losses.index(min(losses)) >= training.patience:
                break
    if best:
        network.load_state_dict(best)
    network.eval().zero_grad()
    for parameter in parameters:
        _finite(parameter, step)
    return Trained(step, kept_step or step, tuple(losses))


def _finite(values: Tensor, step: int) -> Tensor:
    if not torch.isfinite(values).all():
        raise ModelError(f"Training diverged at step {step}. Check the inputs, or lower the learning rate.")
    return values

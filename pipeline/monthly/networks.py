"""The LSTMs of Wang et al. 2020, held in one set of tensors so that they train in one pass.

They share nothing: the loss is the sum of theirs and Adam works on each weight by itself, so each ends where it
would have ended alone. Inputs are (series, samples, 11 lags) and outputs (series, samples).
"""

from collections.abc import Callable
from copy import deepcopy

import torch
from torch import Tensor, nn

from pipeline.core.grid import Floats, Ints
from pipeline.learning.state import array, tensor
from pipeline.learning.training import Training, seeded, train
from pipeline.monthly.blocks import WEEK_LAGS, Predict, Samples

# The paper gives no sizes or training length. These are by judgement; docs/monthly.md compares 400 steps with 1,200.
TRAINING = Training(steps=400, batch_size=32, learning_rate=0.03, schedule="one_cycle")
UNITS = 8


class Lstms(nn.Module):
    """Equations 13 to 17. Each steps through the last eight values, with the three weekly lags beside each.

    The gates are in torch's order: input, forget, cell, output.
    """

    def __init__(self, count: int, units: int = UNITS) -> None:
        super().__init__()
        self.from_input = uniform(units, count, 4 * units, 1 + len(WEEK_LAGS))
        self.from_state = uniform(units, count, 4 * units, units)
        self.bias = uniform(units, count, 4 * units, 1)
        self.head = uniform(units, count, 1, units)
        self.head_bias = uniform(units, count, 1, 1)

    def forward(self, inputs: Tensor, which: Tensor | slice) -> Tensor:
        # Samples lie along the last axis, so that every gate is a run of memory.
        weekly, recent = inputs.mT[:, : len(WEEK_LAGS)], inputs.mT[:, len(WEEK_LAGS) :]
        from_input = self.from_input[which]
        constant = torch.baddbmm(self.bias[which], from_input[..., 1:], weekly)
        weights = torch.cat([from_input[..., :1], self.from_state[which]], dim=2)
        state = cell = inputs.new_zeros(len(inputs), self.head.shape[2], inputs.shape[1])
        for value in recent.split(1, dim=1):
            gates = torch.baddbmm(constant, weights, torch.cat([value, state], dim=1))
            input_gate, forget_gate, candidate, output_gate = gates.chunk(4, dim=1)
            cell = forget_gate.sigmoid() * cell + input_gate.sigmoid() * candidate.tanh()
            state = output_gate.sigmoid() * cell.tanh()
        return torch.baddbmm(self.head_bias[which], self.head[which], state)[:, 0]


def uniform(fan_in: int, *shape: int) -> nn.Parameter:
    return nn.Parameter((2 * torch.rand(shape) - 1) / fan_in**0.5)


def fit_networks(
    samples: Samples, training: Training = TRAINING, build: Callable[[int], nn.Module] = Lstms
) -> nn.Module:
    """One network for each series, by mean squared error. Series with fewer samples see theirs more often."""
    with seeded(training.seed):
        networks = build(len(samples.counts))
    inputs, targets, counts = tensor(samples.inputs), tensor(samples.targets), torch.tensor(samples.counts)
    series = torch.arange(len(counts))[:, None]

    def loss(batch: Tensor) -> Tensor:
        rows = batch % counts[:, None]
        return ((networks(inputs[series, rows], slice(None)) - targets[series, rows]) ** 2).mean(dim=1).sum()

    train(networks, loss, training.steps * training.batch_size, training)
    return networks


def predictor(networks: nn.Module) -> Predict:
    """In double precision, so that a month's total does not depend on which months are forecast beside it."""
    precise = deepcopy(networks).double()

    @torch.inference_mode()
    def predict(inputs: Floats, which: Ints) -> Floats:
        return array(precise(torch.from_numpy(inputs), torch.from_numpy(which)))

    return predict

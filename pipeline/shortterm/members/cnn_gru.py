"""The CNN-GRU with attention of Zhao et al. 2019, doi:10.13335/j.1000-3673.pst.2019.1524.

Convolutions condense the past week's hourly load, (batch, hours, channels). A GRU reads the result, attention weighs
its states, and a dense layer gives the next day, (batch, slots). docs/methods.md lists the departures from the paper.
"""

from typing import Any, Self, cast

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from torch import Tensor, nn

from pipeline.core.grid import Floats
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, tensor
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.neural import DayHead, NeuralMember, Sequences
from pipeline.shortterm.members.sampling import Indices

# Tuned on the years before the test years of docs/accuracy.md.
NIGHTLY: dict[str, Any] = {
    "day_inputs": True,
    "relative": True,
    "loss": "absolute",
    "pools": (4, 3),
    "filters": (8, 16),
    "units": 16,
    "dropout": 0.05,
    "epochs": 60,
    "max_steps": 400,
    "learning_rate": 0.02,
    "weight_decay": 0.4,
    "update_steps": 30,
}
HOURS = 24
SIGMOID_MARGIN = 0.1  # by judgement


class Convolutions(nn.Module):
    """Two blocks of convolution, ReLU and max pooling, then a dense sigmoid layer (eq. 5 to 9).

    The biases that eq. 6 and 8 add after pooling are left to the bias of the next layer.
    """

    def __init__(self, channels: int, filters: tuple[int, int], kernel: int, pools: tuple[int, int], units: int):
        super().__init__()
        self.first = nn.Conv1d(channels, filters[0], kernel, padding=kernel // 2)
        self.second = nn.Conv1d(filters[0], filters[1], kernel, padding=kernel // 2)
        self.pools = pools
        self.dense = nn.Linear(filters[1], units)

    def forward(self, sequences: Tensor) -> Tensor:
        """(batch, hours, channels) -> H_C, (batch, pooled steps, units)."""
        pooled = nn.functional.max_pool1d(self.first(sequences.transpose(1, 2)).relu(), self.pools[0])  # eq. 5, 6
        pooled = nn.functional.max_pool1d(self.second(pooled).relu(), self.pools[1])  # eq. 7, 8
        return torch.sigmoid(self.dense(pooled.transpose(1, 2)))  # eq. 9


class AttentionNetwork(nn.Module):
    """Convolutions, one GRU layer, attention over its states and a dense output of `outputs` steps."""

    def __init__(
        self, convolutions: Convolutions, outputs: int, sigmoid: bool = True, dropout: float = 0, day_inputs: int = 0
    ) -> None:
        super().__init__()
        units = convolutions.dense.out_features
        self.convolutions = convolutions
        self.gru = nn.GRU(units, units, batch_first=True)
        self.w = nn.Linear(units, units)
        self.u = nn.Linear(units, 1, bias=False)
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(units, outputs)
        self.sigmoid = sigmoid
        self.day_head = DayHead(units, day_inputs) if day_inputs else None
        if day_inputs:
            # Each slot's own weights are seldom drawn in training. What stayed of a random start would be jagged.
            nn.init.zeros_(self.output.weight)
            nn.init.zeros_(self.output.bias)

    def attend(self, sequences: Tensor) -> tuple[Tensor, Tensor]:
        """The summary s, (batch, units), and the weights alpha, (batch, pooled steps)."""
        states, _ = self.gru(self.convolutions(sequences))  # eq. 10
        scores = self.u(torch.tanh(self.w(states)))  # eq. 11
        alpha = torch.softmax(scores, dim=1)  # eq. 12, whose denominator lacks the exp in print
        return (alpha * states).sum(dim=1), alpha[..., 0]  # eq. 13

    def forward(self, sequences: Tensor, slots: Tensor | None = None, day_inputs: Tensor | None = None) -> Tensor:
        summary = self.dropout(self.attend(sequences)[0])
        forecast = self.output(summary) if slots is None else self.output(summary).gather(1, slots)
        if self.day_head is not None:
            forecast = forecast + self.day_head(summary, day_inputs)
        return torch.sigmoid(forecast) if self.sigmoid else forecast  # eq. 14


class CnnGru(NeuralMember):
    """Reads the hourly load of the last `days` days and gives all slots of the next day at once.

    The paper gives no sizes. `pools` are the two pooling widths: an attention weight covers their product, in hours.
    """

    days: int = Field(7, ge=1, le=PAST_DAYS)
    filters: tuple[PositiveInt, PositiveInt] = (16, 32)
    kernel: PositiveInt = 5
    pools: tuple[PositiveInt, PositiveInt] = (2, 3)
    units: PositiveInt = 48
    dropout: float = Field(0.0, ge=0, lt=1)
    learning_rate: PositiveFloat = 0.01

    @model_validator(mode="after")
    def _keep_the_latest_hours(self) -> Self:
        if self.kernel % 2 == 0:
            raise ValueError(f"kernel: {self.kernel} has no middle. Use an odd number.")
        if self.days * HOURS % (self.pools[0] * self.pools[1]):
            raise ValueError(f"pools: their product must divide the window's {self.days * HOURS} hours. Try [2, 3].")
        return self

    def attention(self, windows: Windows) -> pd.DataFrame:
        """The attention weights: a row for each window, adding up to one, and a column for each stretch of hours.

        A column's label is the number of hours from the start of its stretch to the start of the forecast day.
        """
        days = np.arange(len(windows))
        sequences = self.fitted.sequence_scaler.apply(self._checked_sequences(windows)(days, days[:, None]))
        with torch.no_grad():
            _, alpha = cast(AttentionNetwork, self.fitted.network).attend(tensor(sequences))
        hours = pd.RangeIndex(self.days * HOURS, 0, -self.pools[0] * self.pools[1], name="hours_before")
        return pd.DataFrame(array(alpha), columns=hours)

    def _network(self, layout: dict[str, Indices]) -> nn.Module:
        channels, slots, day_inputs = layout["shape"].tolist()
        convolutions = Convolutions(channels, self.filters, self.kernel, self.pools, self.units)
        return AttentionNetwork(convolutions, slots, not self.relative, self.dropout, day_inputs)

    def _slots_per_sequence(self, slots: int) -> int:
        return min(slots, HOURS) if self.day_inputs else slots

    def _scalers(self, sequences: NDArray[np.floating], target: Floats) -> tuple[Scaler, Scaler]:
        return Scaler.mean_range(sequences, (0, 1)), within_sigmoid(target)  # eq. 16

    def _sequences(self, windows: Windows) -> Sequences:
        channels = [self._past_load(windows, self.days)]
        if self.day_inputs:
            # Each hour also gets what was known of the same hour a day later, so the last 24 get the forecast day.
            known = [windows.calendar["off"][..., None], windows.weather.get("temperature"), *windows.inputs.values()]
            channels += [np.broadcast_to(self._reference(windows)[:, None], channels[0].shape)] if self.relative else []
            parts = slice(-self.days - 1, -1), slice(-self.days, None)
            channels += [values[:, part] for values in known if values is not None for part in parts]
        hourly = np.stack([_hourly(values) for values in channels], axis=2)
        return lambda days, slots: hourly[days]


def within_sigmoid(target: Floats) -> Scaler:
    """To 0.1 to 0.9: a sigmoid cannot give the negative half of eq. 16, and reaches 0 and 1 only in the limit."""
    full = Scaler.min_max(target, None)
    spread = full.spread / (1 - 2 * SIGMOID_MARGIN)
    return Scaler(full.centre - SIGMOID_MARGIN * spread, spread)


def _hourly(values: NDArray[Any]) -> NDArray[np.float32]:
    """(rows, days, slots) -> (rows, days * 24) means, whether or not a slot divides the hour."""
    slots = values.shape[2]
    # Cut the day into pieces that divide both a slot and an hour, and count each piece towards its pair.
    common = np.arange(np.lcm(slots, HOURS))
    shares = np.zeros((slots, HOURS))
    np.add.at(shares, (common * slots // len(common), common * HOURS // len(common)), HOURS / len(common))
    return (values @ shares).reshape(len(values), values.shape[1] * HOURS).astype(np.float32)

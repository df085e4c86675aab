"""The multi-scale skip deep LSTM of Xiao et al. 2020, doi:10.11772/j.issn.1001-9081.2020060929.

A sequence is one time of day over five weeks, (batch, days, channels). Stacked LSTM layers take their states from 1, 7
and 30 days back, and their last states together give that time of the next day, (batch, 1). docs/methods.md lists the
departures from the paper.
"""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from pipeline.core.grid import Floats
from pipeline.learning.scaling import Scaler
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.daily_weather import daily_weather
from pipeline.shortterm.members.neural import DayHead, NeuralMember, Sequences
from pipeline.shortterm.members.periods import daily_means_mw, own_skips
from pipeline.shortterm.members.sampling import Indices

# Tuned on the years before the test years of docs/accuracy.md.
NIGHTLY: dict[str, Any] = {
    "day_inputs": True,
    "relative": True,
    "loss": "absolute",
    "units": 16,
    "batch_size": 128,
    "epochs": 20,
    "max_steps": 400,
    "learning_rate": 0.02,
    "weight_decay": 0.4,
    "update_steps": 30,
}
# By judgement: how long a day's last reading tells of the next day.
_FADE_DAYS = 1 / 8


class SkipNetwork(nn.Module):
    """LSTM layers, of which the i-th takes its state from `skips[i]` steps back (eq. 10 to 14)."""

    def __init__(self, channels: int, units: int, skips: tuple[int, ...], dropout: float, day_inputs: int = 0) -> None:
        super().__init__()
        self.skips = skips
        self.layers = nn.ModuleList(nn.LSTM(units if index else channels, units) for index in range(len(skips)))
        # V of eq. 11. The top layer's output feeds nothing, so it has none.
        self.outputs = nn.ModuleList(nn.Linear(units, units, bias=False) for _ in skips[1:])
        self.dropout = nn.Dropout(dropout)
        self.fully_connected = nn.Linear(units * len(skips), 1)
        self.day_head = DayHead(units * len(skips), day_inputs) if day_inputs else None

    def last_states(self, sequences: Tensor) -> Tensor:
        """H_T of eq. 14, for sequences of (batch, steps, channels).

        A skip of k is k interleaved ordinary sequences. They are folded into the batch, for torch's fused LSTM.
        """
        batch, steps, _ = sequences.shape
        values, last_states = sequences.transpose(0, 1), []
        for index, (positions, last) in enumerate(folds(steps, self.skips)):
            inputs = values[positions].flatten(1, 2)
            if index:
                inputs = torch.tanh(self.outputs[index - 1](inputs))  # eq. 11
            states, _ = self.layers[index](inputs)  # eq. 10
            values = states.reshape(positions.numel(), batch, -1)
            last_states.append(values[last])
        return torch.cat(last_states, dim=1)

    def forward(self, sequences: Tensor, slots: Tensor | None = None, day_inputs: Tensor | None = None) -> Tensor:
        joined = self.dropout(self.last_states(sequences))
        forecast = self.fully_connected(joined)  # eq. 13
        return forecast if self.day_head is None else forecast + self.day_head(joined, day_inputs)


@lru_cache
def folds(steps: int, skips: tuple[int, ...]) -> list[tuple[Tensor, int]]:
    """For each layer: where its (length, chains) inputs lie in the output below, and where its last state lies.

    Only chains that reach some layer's last state are run: with 35 steps, 2 of the 7 and 1 of the 30.
    A chain that ends early is padded after its end, where it can change nothing.
    """
    needed, times_by_layer = {steps - 1}, []
    for skip in reversed(skips):
        starts = sorted({time % skip for time in needed})
        times = np.arange(starts[0], steps, skip)[:, None] + np.subtract(starts, starts[0])
        times_by_layer.append(times)
        needed = {*times[times < steps].tolist(), steps - 1}
    plan, below = [], list(range(steps))
    for times in reversed(times_by_layer):
        positions = [[below.index(time) if time < steps else 0 for time in row] for row in times]
        below = times.ravel().tolist()
        plan.append((torch.tensor(positions), below.index(steps - 1)))
    return plan


class MsdLstm(NeuralMember):
    """One sequence for each time of day, one step a day: the load at that time, and the day's weather.

    skips:     one layer for each, in days.
    own_skips: take the skips from the series' own periods instead; `skips` sets their number and fills up.
    days:      the length of a sequence.
    """

    skips: tuple[Annotated[int, Field(ge=1, le=PAST_DAYS)], ...] = Field((1, 7, 30), min_length=1)
    own_skips: bool = False
    days: int = Field(PAST_DAYS, ge=1, le=PAST_DAYS)
    units: PositiveInt = 48
    dropout: float = Field(0.05, ge=0, lt=1)

    @property
    def fitted_skips(self) -> tuple[int, ...]:
        """The skips in use, which `own_skips` may have chosen."""
        return tuple(self.fitted.layout["skips"].tolist())

    def _own_layout(self, windows: Windows) -> dict[str, Indices]:
        return {"skips": np.array(own_skips(daily_means_mw(windows), self.skips) if self.own_skips else self.skips)}

    def _network(self, layout: dict[str, Indices]) -> nn.Module:
        channels, _, day_inputs = layout["shape"].tolist()
        return SkipNetwork(channels, self.units, tuple(layout["skips"].tolist()), self.dropout, day_inputs)

    def _slots_per_sequence(self, slots: int) -> int:
        return 1

    def _scalers(self, sequences: NDArray[np.floating], target: Floats) -> tuple[Scaler, Scaler]:
        return Scaler.min_max(sequences, (0, 1)), Scaler.min_max(target, None)  # eq. 15

    def _sequences(self, windows: Windows) -> Sequences:
        past, next_day = slice(-self.days - 1, -1), slice(-self.days, None)
        load = self._past_load(windows, self.days)
        by_slot: list[NDArray[np.floating]] = [load]
        weather = daily_weather(windows.weather)
        by_day: list[NDArray[np.floating]] = [values[:, past] for values in weather.values()]
        if self.day_inputs:
            # Each step also gets what was known of the day after it, so the last one gets the forecast day.
            by_day += [values[:, next_day] for values in weather.values()]
            by_day += [windows.calendar[name][:, part] for name in ("off", "holiday") for part in (past, next_day)]
            # A sequence is of one time of day, so it is told how each day went as a whole, and how it ended.
            share_gone = (np.arange(windows.slots) + 0.5) / windows.slots
            nearness = np.broadcast_to(np.exp(-share_gone / _FADE_DAYS), load.shape)
            by_day += [load.mean(axis=2), load[..., -1], load[..., -1] + np.diff(self._reference(windows)[:, [0, -1]])]
            by_slot += [nearness, nearness * load[..., -1:]]
            if "temperature" in windows.weather:
                by_slot += [windows.weather["temperature"][:, part] for part in (past, next_day)]
            by_slot += [values[:, part] for values in windows.inputs.values() for part in (past, next_day)]
        daily = np.stack(by_day, 2, dtype=np.float32) if by_day else np.zeros((len(windows), self.days, 0))

        def sequences(days: Indices, slots: Indices) -> NDArray[np.floating]:
            return np.dstack([*(values[days, :, slots[:, 0]] for values in by_slot), daily[days]])

        return sequences

"""What the MSD-LSTM and the CNN-GRU have in common: options, scaling, training, updating and storing."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, PrivateAttr
from torch import Tensor, nn

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, network_state, restore_network, tensor
from pipeline.learning.training import Schedule, Training, seeded, steps_for, train
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.sampling import Indices, held_out, recency_weights, spaced_slots

# (days, slots), which are (n,) and (n, k) -> one unscaled sequence for each day, (n, steps, channels)
Sequences = Callable[[Indices, Indices], NDArray[np.floating]]

# All by judgement. How often the held-out days are checked, and how many sequences serve a check and the scalers.
CHECKS = 10
VALIDATION_SEQUENCES = 1024
SCALING_SEQUENCES = 8192
MAX_GRADIENT_NORM = 1.0
UPDATE_RATE_SHARE = 0.1
UPDATE_STEPS_A_DAY = 4
# To bound memory, a forecast is made so many slots at a time, but from no fewer sequences than this.
CHUNK_SLOTS, LEAST_CHUNK = 512, 64


@dataclass(frozen=True)
class Fitted:
    """`layout` holds the integers from which the network is built again."""

    network: nn.Module
    layout: dict[str, Indices]
    sequence_scaler: Scaler
    target_scaler: Scaler
    input_scaler: Scaler


class NeuralMember(Section):
    """A network that reads a sequence of past load. The defaults are the papers' where they give any.

    day_inputs:     also read the forecast day's weather and calendar.
    relative:       forecast the change from the recent level, so that the forecast can leave the range seen so far.
                    With `day_inputs`, that is the change from the normalised recent days.
    max_steps:      caps the steps that `epochs` asks for, and with them the cost.
    early_stopping: keep the weights that do best on every eighth day, which is not trained on.
    update_steps:   the steps that `update` adds, on days drawn mostly from the last weeks.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    day_inputs: bool = False
    relative: bool = False
    loss: Literal["squared", "absolute"] = "squared"
    epochs: PositiveInt = 40
    max_steps: PositiveInt | None = None
    batch_size: PositiveInt = 32
    learning_rate: PositiveFloat = 0.03
    weight_decay: NonNegativeFloat = 0.0
    schedule: Schedule = "one_cycle"
    early_stopping: bool = False
    update_steps: PositiveInt = 100
    seed: NonNegativeInt = Field(0, lt=2**32)

    _fitted: Fitted | None = PrivateAttr(None)

    @abstractmethod
    def _sequences(self, windows: Windows) -> Sequences: ...

    @abstractmethod
    def _network(self, layout: dict[str, Indices]) -> nn.Module:
        """A module of (sequences, slots, the day's features at those slots) that gives a value for each slot."""

    @abstractmethod
    def _scalers(self, sequences: NDArray[np.floating], target: Floats) -> tuple[Scaler, Scaler]:
        """The paper's scaling of the sequences and of the target."""

    @abstractmethod
    def _slots_per_sequence(self, slots: int) -> int:
        """How many times of day are forecast from one sequence."""

    def _own_layout(self, windows: Windows) -> dict[str, Indices]:
        return {}

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        target = self._encode(windows, target_mw)
        days = _days_with_readings(target)
        sequences = self._sequences(windows)
        sample_days, sample_slots = self._even_sample(days, windows.slots, SCALING_SEQUENCES)
        sample = sequences(sample_days, sample_slots)
        input_scaler = Scaler.cautious(self._day_inputs(windows, sample_days, sample_slots), (0, 1))
        scalers = (
            (Scaler.cautious(sample, (0, 1)), Scaler.standard(target, None))
            if self.relative
            else self._scalers(sample, target)
        )
        layout = {"shape": self._shape(windows, sequences), **self._own_layout(windows)}
        with seeded(self.seed):
            self._fitted = Fitted(self._network(layout), layout, *scalers, input_scaler)

        days, validation_days = held_out(days, windows) if self.early_stopping else (days, days[:0])
        # Neighbouring slots say much the same, so an epoch holds a day no more often than it has hours.
        rows = np.repeat(days, max(1, min(windows.slots, 24) // self._slots_per_sequence(windows.slots)))
        steps = steps_for(self.epochs, len(rows), self.batch_size)
        steps = min(steps, self.max_steps or steps)
        self._train(windows, sequences, target, rows, validation_days, steps, self.learning_rate)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        """Train on gently. Older days stay in the draw, so that the other seasons are not forgotten."""
        if new_days < 1:
            return
        target = self._encode(windows, target_mw)
        days = _days_with_readings(target)
        steps = min(self.update_steps, UPDATE_STEPS_A_DAY * new_days)
        weights = recency_weights(len(windows), new_days)[days]
        rows = np.random.default_rng(self.seed).choice(days, steps * self.batch_size, p=weights / weights.sum())
        rate = UPDATE_RATE_SHARE * self.learning_rate
        self._train(windows, self._checked_sequences(windows), target, rows, days[:0], steps, rate)

    def predict(self, windows: Windows) -> Floats:
        sequences = self._checked_sequences(windows)
        width = 1 if self._slots_per_sequence(windows.slots) == 1 else windows.slots
        slots = np.tile(np.arange(windows.slots), len(windows)).reshape(-1, width)
        days = np.repeat(np.arange(len(windows)), windows.slots // width)
        scaled, chunk = np.empty(slots.shape), max(LEAST_CHUNK, CHUNK_SLOTS // width)
        with torch.no_grad():
            for start in range(0, len(days), chunk):
                part = slice(start, start + chunk)
                scaled[part] = array(self._forward(windows, sequences, days[part], slots[part]))
        forecast = self.fitted.target_scaler.undo(scaled.reshape(len(windows), windows.slots))
        return windows.features.decode(forecast + self._reference(windows)) if self.relative else forecast

    def save(self) -> State:
        fitted = self.fitted
        layout = {f"layout.{name}": values for name, values in fitted.layout.items()}
        scalers = fitted.sequence_scaler.save("sequence") | fitted.target_scaler.save("target")
        return layout | scalers | fitted.input_scaler.save("inputs") | network_state(fitted.network)

    def load(self, state: State) -> None:
        layout = {name.removeprefix("layout."): state[name] for name in state if name.startswith("layout.")}
        with seeded(self.seed):
            network = self._network(layout)
        restore_network(network, state)
        self._fitted = Fitted(network, layout, *(Scaler.load(state, name) for name in ("sequence", "target", "inputs")))

    @property
    def fitted(self) -> Fitted:
        if self._fitted is None:
            raise ModelError(f"This {type(self).__name__} has learnt nothing yet. Call fit or load first.")
        return self._fitted

    def _train(
        self,
        windows: Windows,
        sequences: Sequences,
        target: Floats,
        rows: Indices,
        validation_days: Indices,
        steps: int,
        rate: float,
    ) -> None:
        """Each of `rows` is a day. Its times of day are drawn anew whenever it comes up."""
        scaled = self.fitted.target_scaler.apply(target)
        random = np.random.default_rng(self.seed)

        def error(days: Indices, slots: Indices) -> Tensor:
            wanted = scaled[days[:, None], slots]
            known = np.isfinite(wanted)
            miss = (self._forward(windows, sequences, days, slots) - tensor(np.nan_to_num(wanted))) * tensor(known)
            return (miss.square() if self.loss == "squared" else miss.abs()).sum() / max(1, int(known.sum()))

        def loss(batch: Tensor) -> Tensor:
            return error(rows[batch.numpy()], self._draw_slots(len(batch), windows.slots, random))

        validation = self._even_sample(validation_days, windows.slots, VALIDATION_SEQUENCES)
        training = Training(
            steps=steps,
            batch_size=self.batch_size,
            learning_rate=rate,
            weight_decay=self.weight_decay,
            schedule=self.schedule,
            max_norm=MAX_GRADIENT_NORM,
            checks=CHECKS,
            seed=self.seed,
        )
        check = (lambda: error(*validation)) if len(validation_days) else None
        train(self.fitted.network, loss, len(rows), training, check)

    def _forward(self, windows: Windows, sequences: Sequences, days: Indices, slots: Indices) -> Tensor:
        fitted = self.fitted
        scaled = tensor(fitted.sequence_scaler.apply(sequences(days, slots)))
        day_inputs = tensor(fitted.input_scaler.apply(self._day_inputs(windows, days, slots)))
        return fitted.network(scaled, torch.from_numpy(slots), day_inputs)

    def _day_inputs(self, windows: Windows, days: Indices, slots: Indices) -> NDArray[np.floating]:
        """No load is among them: all that the network knows of it comes through its recurrent part."""
        if not self.day_inputs:
            return np.zeros((*slots.shape, 0))
        return windows.features.values[days[:, None], slots, windows.features.first_without_load :]

    def _reference(self, windows: Windows) -> NDArray[np.float32]:
        """What the network's output, and the load that it reads, are measured from: (rows, slots)."""
        if self.relative and self.day_inputs:
            return windows.features.normalised
        return np.zeros((len(windows), windows.slots), np.float32)

    def _past_load(self, windows: Windows, days: int) -> NDArray[np.floating]:
        """The last `days` of each window, (rows, days, slots), on the scale of the target."""
        return np.stack([self._encode(windows, windows.load_mw[:, day]) for day in range(-days, 0)], axis=1)

    def _draw_slots(self, count: int, slots: int, random: np.random.Generator) -> Indices:
        return spaced_slots(count, slots, self._slots_per_sequence(slots), random)

    def _even_sample(self, days: Indices, slots: int, most: int) -> tuple[Indices, Indices]:
        """A fixed sample that covers `days` evenly, of about `most` sequences."""
        repeats = min(slots // self._slots_per_sequence(slots), max(1, most // max(1, len(days))))
        return np.repeat(days, repeats), self._draw_slots(len(days) * repeats, slots, np.random.default_rng(0))

    def _encode(self, windows: Windows, target_mw: Floats) -> Floats:
        return windows.features.encode(target_mw) - self._reference(windows) if self.relative else target_mw

    def _shape(self, windows: Windows, sequences: Sequences) -> Indices:
        """The channels of a sequence, the slots of a day and the number of the day's features."""
        no_rows = np.zeros(0, dtype=int), np.zeros((0, 1), dtype=int)
        return np.array([sequences(*no_rows).shape[2], windows.slots, self._day_inputs(windows, *no_rows).shape[2]])

    def _checked_sequences(self, windows: Windows) -> Sequences:
        sequences = self._sequences(windows)
        if not np.array_equal(self._shape(windows, sequences), self.fitted.layout["shape"]):
            raise ModelError("The interval or the weather variables are not those it was fitted on. Fit it again.")
        return sequences


class DayHead(nn.Module):
    """Joins what a network made of the past with the forecast day's weather and calendar at each time of day."""

    def __init__(self, summary_size: int, input_size: int, units: int = 32) -> None:
        super().__init__()
        self.from_summary = nn.Linear(summary_size, units, bias=False)
        self.from_inputs = nn.Linear(input_size, units)
        self.dense = nn.Sequential(nn.SiLU(), nn.Linear(units, units // 2), nn.SiLU(), nn.Linear(units // 2, 1))
        self.direct = nn.Linear(input_size, 1, bias=False)
        # A feature that stays zero in training, such as a holiday not yet seen, must not move a forecast later.
        nn.init.zeros_(self.from_inputs.weight)
        nn.init.zeros_(self.direct.weight)

    def forward(self, summary: Tensor, day_inputs: Tensor) -> Tensor:
        """(n, summary size) and (n, slots, features) -> (n, slots)."""
        joined = self.from_summary(summary)[:, None] + self.from_inputs(day_inputs)
        return (self.dense(joined) + self.direct(day_inputs))[..., 0]


def _days_with_readings(target: Floats) -> Indices:
    days = np.flatnonzero(np.isfinite(target).any(axis=1))
    if len(days) < 2:
        raise ModelError(f"Only {len(days)} days with sound readings have five weeks of history before them.")
    return days

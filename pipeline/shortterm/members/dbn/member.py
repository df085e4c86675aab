"""The DBN as a member: which days it trains on (section 2), and the stages of its training."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, PrivateAttr

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.learning.scaling import Scaler
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.dbn.inputs import published_inputs
from pipeline.shortterm.members.dbn.levenberg_marquardt import Objective, iterate
from pipeline.shortterm.members.dbn.network import Array, Network
from pipeline.shortterm.members.dbn.rbm import Pretraining, pretrain
from pipeline.shortterm.members.dbn.samples import HOURS, DaysOff, Table
from pipeline.shortterm.members.dbn.similar_days import day_factors
from pipeline.shortterm.members.dbn.size_search import search_sizes
from pipeline.shortterm.members.sampling import Indices, held_out, recency_weights

# Tuned on the years before the test years of docs/accuracy.md.
NIGHTLY: dict[str, Any] = {
    "day_inputs": True,
    "relative": True,
    "hidden": (15, 8),
    "months": 36,
    "holidays": "adapt",
    "max_samples": 12000,
    "max_pretraining_steps": 1200,
    "iterations": 22,
    "penalty": 0.8,
    "robust_from": 0.1,
    "early_stopping": True,
}
DAYS_IN_MONTH = 365.25 / 12
# The paper gives none of these; they are by judgement. The two penalties hold a tuned copy near the original.
MIN_DAYS = 7
PATIENCE = 6
ADAPT_ITERATIONS = 3
UPDATE_SAMPLES = 8000
UPDATE_PENALTY = 3.0
HOLIDAY_PENALTY = 5.0
# A holiday's own network has more weights than samples, and goes far astray without a penalty.
FEW_DAYS = {"penalty": 1.0, "iterations": 10}

Sizes = Annotated[tuple[Annotated[int, Field(ge=1, le=100)], ...], Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class Model:
    """A network with the scaling of its inputs and its output."""

    network: Network
    input_scaler: Scaler
    target_scaler: Scaler

    def __call__(self, inputs: NDArray[np.floating]) -> Floats:
        return self.target_scaler.undo(self.network(self.input_scaler.apply(inputs).astype(np.float32)))

    def scaled(self, table: Table) -> tuple[Array, Array]:
        inputs, target = table.known()
        return self.input_scaler.apply(inputs).astype(np.float32), self.target_scaler.apply(target).astype(np.float32)

    def error(self, table: Table) -> float:
        inputs, target = table.known()
        return float(np.abs(self(inputs) - target).mean())


class Dbn(Section):
    """One output, the load at one time. The defaults are the paper's where it gives any.

    hidden:         the units of each layer, or `search` to find them layer by layer on every eighth day.
    months:         how far back the training days go.
    holidays:       `similar_days` trains a new network for each holiday on days like it, and keeps holidays from the
                    ordinary one; `adapt` trains one network on all days and tunes a copy on the similar days;
                    `one_network` leaves it at that one.
    day_inputs:     read the members' shared features instead of the paper's 15.
    relative:       forecast the change from the recent level.
    max_samples:    thin each day to fewer times of day, which caps the cost.
    iterations:     of Levenberg-Marquardt, with `penalty` on the squared weights and, from `robust_from` standard
                    deviations of the target, errors that count in proportion.
    early_stopping: keep the iteration that does best on every eighth day, which is not trained on.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    hidden: Sizes | Literal["search"] = (20, 15)
    months: PositiveInt = 10
    holidays: Literal["similar_days", "adapt", "one_network"] = "similar_days"
    similar_days: PositiveInt = 20
    day_inputs: bool = False
    relative: bool = False
    max_samples: PositiveInt | None = None
    gaussian: bool = True
    pretraining_epochs: PositiveInt = 50
    max_pretraining_steps: PositiveInt | None = None
    gaussian_rate: PositiveFloat = 0.005
    bernoulli_rate: PositiveFloat = 0.05
    supervised_rate: NonNegativeFloat = 0.1
    iterations: PositiveInt = 15
    penalty: NonNegativeFloat = 0.0
    robust_from: PositiveFloat | None = None
    early_stopping: bool = False
    seed: NonNegativeInt = 0

    _fitted: tuple[Model, DaysOff] | None = PrivateAttr(None)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        random = np.random.default_rng(self.seed)
        table = self._table(windows, target_mw)
        days = self._ordinary_days(windows, table)
        kept, held = (table.take(part, self.max_samples, random) for part in held_out(days, windows))
        hidden = self.hidden
        can_check = np.isfinite(held.target).any()
        if hidden == "search":
            if not can_check:
                raise ModelError("There are too few ordinary days to search for a size. Give `hidden`, as [20, 15].")
            hidden = search_sizes(lambda sizes: self.train(kept, sizes, held).error(held))
        if self.early_stopping and can_check:
            model = self.train(kept, hidden, held)
        else:
            model = self.train(table.take(days, self.max_samples, random), hidden)
        self._fitted = model, DaysOff.of(windows, table, random)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        """A few more iterations, in which the last weeks weigh most and the weights are held near where they were."""
        if new_days < 1:
            return
        random = np.random.default_rng(self.seed)
        table = self._table(windows, target_mw)
        model, _ = self._fitted_for(table.inputs)
        days = self._ordinary_days(windows, table)
        weights = recency_weights(len(windows), new_days)[days]
        # Each day as often as its weight is a multiple of the least, rounded.
        drawn = np.repeat(days, np.ceil(weights / weights.min() - 0.5).astype(int))
        samples = table.take(drawn, min(UPDATE_SAMPLES, HOURS * len(days)), random)
        self._fitted = self._adapt(model, samples, UPDATE_PENALTY), DaysOff.of(windows, table, random)

    def predict(self, windows: Windows) -> Floats:
        inputs = self._inputs(windows)
        model, days_off = self._fitted_for(inputs)
        forecast = model(inputs)
        if self.holidays != "one_network" and len(days_off.factors):
            factors = day_factors(windows)
            for day in np.flatnonzero(windows.calendar["holiday"][:, -1]):
                similar = days_off.like(factors[day], self.similar_days)
                if self.holidays == "adapt":
                    forecast[day] = self._adapt(model, similar, HOLIDAY_PENALTY)(inputs[day])
                else:
                    forecast[day] = self.model_copy(update=FEW_DAYS).train(similar, self.fitted_sizes)(inputs[day])
        return windows.features.decode(forecast) if self.relative else forecast

    def save(self) -> State:
        model, days_off = self.fitted
        network = {"sizes": np.array(model.network.sizes), "weights": model.network.weights}
        return network | model.input_scaler.save("inputs") | model.target_scaler.save("target") | days_off.save()

    def load(self, state: State) -> None:
        network = Network(tuple(state["sizes"].tolist()), state["weights"])
        self._fitted = Model(network, Scaler.load(state, "inputs"), Scaler.load(state, "target")), DaysOff.load(state)

    @property
    def fitted(self) -> tuple[Model, DaysOff]:
        if self._fitted is None:
            raise ModelError("This Dbn has learnt nothing yet. Call fit or load first.")
        return self._fitted

    @property
    def fitted_sizes(self) -> tuple[int, ...]:
        """The hidden layers in use, which the search may have chosen."""
        return self.fitted[0].network.sizes[1:-1]

    def train(self, table: Table, hidden: tuple[int, ...], validation: Table | None = None) -> Model:
        """Steps 2 and 3 of section 2: pre-train, then fine-tune."""
        best = model = self.pretrained(table, hidden)
        least, best_at = np.inf, 0
        for iteration, network in enumerate(self.fine_tune(model.network, *model.scaled(table))):
            model = replace(model, network=network)
            error = 0.0 if validation is None else model.error(validation)
            if error <= least:
                best, least, best_at = model, error, iteration
            elif iteration - best_at >= PATIENCE:
                break
        return best

    def pretrained(self, table: Table, hidden: tuple[int, ...]) -> Model:
        inputs, target = table.known()
        # Gaussian units want unit variance; Bernoulli units read their input as a probability.
        input_scaler = Scaler.cautious(inputs) if self.gaussian else Scaler.min_max(inputs)
        scalers = input_scaler, Scaler.standard(target)
        visible, wanted = scalers[0].apply(inputs).astype(np.float32), scalers[1].apply(target).astype(np.float32)
        plan = Pretraining(
            epochs=self.pretraining_epochs,
            max_steps=self.max_pretraining_steps,
            gaussian_rate=self.gaussian_rate,
            bernoulli_rate=self.bernoulli_rate,
            supervised_rate=self.supervised_rate,
            gaussian=self.gaussian,
        )
        return Model(pretrain(visible, wanted, hidden, plan, np.random.default_rng(self.seed)), *scalers)

    def fine_tune(self, network: Network, inputs: Array, target: Array) -> Iterator[Network]:
        objective = Objective(inputs, target, self.penalty, robust_from=self.robust_from)
        return islice(iterate(network, objective), self.iterations)

    def _adapt(self, model: Model, table: Table, penalty: float) -> Model:
        objective = Objective(*model.scaled(table), penalty, model.network.weights, self.robust_from)
        networks = [model.network, *islice(iterate(model.network, objective), ADAPT_ITERATIONS)]
        return replace(model, network=networks[-1])

    def _ordinary_days(self, windows: Windows, table: Table) -> Indices:
        numbers = windows.calendar["day_number"][:, -1]
        is_recent = numbers > numbers.max(initial=0) - self.months * DAYS_IN_MONTH
        is_used = np.isfinite(table.target).any(axis=1) & is_recent
        if self.holidays == "similar_days":
            is_used &= ~windows.calendar["holiday"][:, -1]
        if is_used.sum() < MIN_DAYS:
            raise ModelError(f"Only {is_used.sum()} ordinary days of the last {self.months} months can be trained on.")
        return np.flatnonzero(is_used)

    def _inputs(self, windows: Windows) -> NDArray[np.floating]:
        if self.day_inputs:
            return windows.features.values[..., windows.features.core]
        return np.stack(list(published_inputs(windows).values()), axis=2)

    def _table(self, windows: Windows, target_mw: Floats) -> Table:
        return Table(self._inputs(windows), windows.features.encode(target_mw) if self.relative else target_mw)

    def _fitted_for(self, inputs: NDArray[np.floating]) -> tuple[Model, DaysOff]:
        if inputs.shape[2] != self.fitted[0].network.sizes[0]:
            raise ModelError("The weather variables are not those it was fitted on. Fit it again.")
        return self.fitted

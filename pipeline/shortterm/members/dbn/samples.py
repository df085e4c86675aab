"""The DBN's training samples, one for each chosen time of each day, and the past days kept for holidays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.dbn.network import Array
from pipeline.shortterm.members.dbn.similar_days import day_factors, most_similar
from pipeline.shortterm.members.sampling import Indices, spaced_slots

HOURS = 24
WEEKEND_DAYS_KEPT = 60  # by judgement


@dataclass(frozen=True, eq=False)
class Table:
    """Unscaled `inputs`, (days, slots, inputs), and `target`, (days, slots), which is NaN where it is not known."""

    inputs: NDArray[np.floating]
    target: Floats

    def take(self, days: Indices, most_samples: int | None, random: np.random.Generator) -> "Table":
        """Those days. Given `most_samples`, they are thinned to evenly spaced times of day, at most one an hour."""
        slots = self.target.shape[1]
        width = slots if most_samples is None else min(slots, HOURS, max(1, most_samples // max(1, len(days))))
        chosen = days[:, None], spaced_slots(len(days), slots, width, random)
        return Table(self.inputs[chosen], self.target[chosen])

    def known(self) -> tuple[NDArray[np.floating], Floats]:
        """The samples that have a target, as (samples, inputs) and (samples,)."""
        is_known = np.isfinite(self.target)
        if not is_known.any():
            raise ModelError("There is no sound reading among the days to train on.")
        return self.inputs[is_known], self.target[is_known]


@dataclass(frozen=True, eq=False)
class DaysOff:
    """The candidates for a holiday's similar days: every past holiday and the latest other days off."""

    factors: Floats
    inputs: Array
    target: Floats

    @classmethod
    def of(cls, windows: Windows, table: Table, random: np.random.Generator) -> "DaysOff":
        is_whole = np.isfinite(table.target).mean(axis=1) > 0.5
        holiday, off = (windows.calendar[name][:, -1] & is_whole for name in ("holiday", "off"))
        days = np.union1d(np.flatnonzero(holiday), np.flatnonzero(off & ~holiday)[-WEEKEND_DAYS_KEPT:])
        kept = table.take(days, HOURS * len(days), random)
        return cls(day_factors(windows)[days], kept.inputs.astype(np.float32), kept.target)

    def like(self, factors: Floats, count: int) -> Table:
        days = list(most_similar(self.factors, factors, count))
        return Table(self.inputs[days], self.target[days])

    def save(self) -> dict[str, NDArray[Any]]:
        return {f"days_off.{name}": values for name, values in vars(self).items()}

    @classmethod
    def load(cls, state: dict[str, NDArray[Any]]) -> "DaysOff":
        return cls(state["days_off.factors"], state["days_off.inputs"], state["days_off.target"])

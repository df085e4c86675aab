"""The interface that every short-term model meets."""

from typing import Protocol

from pipeline.core.grid import Floats
from pipeline.learning.model_store import State
from pipeline.shortterm.features.windows import Windows


class Member(Protocol):
    """Forecasts the day that follows a window. Later lead days are reached by feeding it its own forecasts.

    A member is seeded: the same calls give the same numbers. It raises `ModelError` to step out.
    It may add `min_days`, the days of training it needs (28 if absent), and `update(windows, target_mw, new_days)`,
    a cheaper way than `fit` to learn from the last `new_days` rows.
    """

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        """Learn `target_mw`, (days, slots) and oldest first. It is NaN where a reading was missing or repaired."""

    def predict(self, windows: Windows) -> Floats:
        """The load of each window's forecast day, (days, slots) in MW. A row depends on its own window alone."""

    def save(self) -> State:
        """All that was learnt, as numeric arrays."""

    def load(self, state: State) -> None:
        """Restore what `save` gave into a new member with the same options."""

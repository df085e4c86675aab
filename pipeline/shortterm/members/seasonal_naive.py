"""The baseline: the same time a week before."""

from pipeline.core.grid import Floats
from pipeline.learning.model_store import State
from pipeline.shortterm.features.windows import Windows


class SeasonalNaive:
    min_days = 0

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        """There is nothing to learn."""

    def predict(self, windows: Windows) -> Floats:
        return windows.load_mw[:, -7]

    def save(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """There is nothing to restore."""

"""Linear scalings, learnt from training data alone. NaN is ignored, and a constant column maps to zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Axis = int | tuple[int, ...] | None

# For `cautious`, by judgement: the least spread, as a share of a column's size, and the size that counts as tiny.
_LEAST_SPREAD_SHARE = 0.3
_TINY = 0.25


@dataclass(frozen=True, eq=False)
class Scaler:
    """x -> (x - centre) / spread. Each constructor reduces over `axis`: leading axes, or None for all."""

    centre: NDArray[np.float64]
    spread: NDArray[np.float64]

    @classmethod
    def standard(cls, values: ArrayLike, axis: Axis = 0) -> "Scaler":
        """To mean 0 and standard deviation 1."""
        values = np.asarray(values, dtype=np.float64)
        return cls._of(np.nanmean(values, axis), np.nanstd(values, axis))

    @classmethod
    def cautious(cls, values: ArrayLike, axis: Axis = 0) -> "Scaler":
        """As `standard`, but a rare flag, or a season's sine over a few weeks, is not blown up to unit variance."""
        values = np.asarray(values, dtype=np.float64)
        size = np.nanmax(np.abs(values), axis)
        # A feature that has stayed tiny, such as the nearness of a feast months away, may yet rise to one.
        least = _LEAST_SPREAD_SHARE * np.where(size < _TINY, 1, np.minimum(size, 1))
        return cls._of(np.nanmean(values, axis), np.maximum(np.nanstd(values, axis), least))

    @classmethod
    def min_max(cls, values: ArrayLike, axis: Axis = 0) -> "Scaler":
        """To [0, 1]."""
        values = np.asarray(values, dtype=np.float64)
        return cls._of(np.nanmin(values, axis), np.nanmax(values, axis) - np.nanmin(values, axis))

    @classmethod
    def mean_range(cls, values: ArrayLike, axis: Axis = 0) -> "Scaler":
        """(x - mean) / (max - min)."""
        values = np.asarray(values, dtype=np.float64)
        return cls._of(np.nanmean(values, axis), np.nanmax(values, axis) - np.nanmin(values, axis))

    @classmethod
    def _of(cls, centre: Any, spread: Any) -> "Scaler":
        # Rounding leaves a constant column a tiny spread, and dividing by it would blow up any later change.
        return cls(np.asarray(centre), np.where(spread > 1e-7 * np.abs(centre) + 1e-12, spread, 1.0))

    def apply(self, values: ArrayLike) -> NDArray[np.float64]:
        return (np.asarray(values, dtype=np.float64) - self.centre) / self.spread

    def undo(self, scaled: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(scaled, dtype=np.float64) * self.spread + self.centre

    def save(self, prefix: str) -> dict[str, NDArray[Any]]:
        return {f"{prefix}.centre": np.atleast_1d(self.centre), f"{prefix}.spread": np.atleast_1d(self.spread)}

    @classmethod
    def load(cls, state: Mapping[str, NDArray[Any]], prefix: str) -> "Scaler":
        return cls(state[f"{prefix}.centre"], state[f"{prefix}.spread"])

"""The scale on which members see load."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.grid import Floats

# All by judgement. Load stays well above zero if its 1% quantile is above this share of its median.
_PROPORTIONAL_SHARE = 0.1
# The knee is then this share of that quantile, and otherwise this multiple of the largest reading.
_LOW_KNEE, _HIGH_KNEE = 0.5, 4
_LEAST_UNIT = 1e-3
_MAX_EXPONENT = 50  # keeps a wild forecast finite


@dataclass(frozen=True)
class LoadScale:
    """Logarithmic above the knee and linear below it, so it holds for any load, in steps of `unit`.

    Load that stays well above zero lies above the knee, where effects are proportional. For net load the knee is
    above every reading.
    """

    knee_mw: float
    unit: float

    @classmethod
    def of(cls, load_mw: Floats) -> "LoadScale":
        """From a (days, slots) table without gaps. The unit is the usual change from the day before's mean."""
        low, middle = np.quantile(load_mw, [0.01, 0.5])
        is_proportional = low > _PROPORTIONAL_SHARE * middle > 0
        knee = _LOW_KNEE * low if is_proportional else (_HIGH_KNEE * float(np.abs(load_mw).max()) or 1.0)
        scaled = cls(knee, 1.0).forward(load_mw)
        change = float(np.std(scaled[1:] - scaled[:-1].mean(axis=1, keepdims=True))) if len(scaled) > 1 else 0.0
        return cls(float(knee), max(change, _LEAST_UNIT))

    def forward(self, load_mw: Floats) -> Floats:
        ratio = load_mw / self.knee_mw
        if not (ratio > 1).any():
            return np.asarray((ratio - 1) / self.unit)
        if not (ratio < 1).any():
            return np.asarray(np.log(ratio) / self.unit)
        return np.asarray((np.log(np.maximum(ratio, 1)) + np.minimum(ratio - 1, 0)) / self.unit)

    def inverse(self, scaled: Floats) -> Floats:
        value = np.asarray(scaled, dtype=np.float64) * self.unit
        return np.asarray(self.knee_mw * (np.exp(np.clip(value, 0, _MAX_EXPONENT)) + np.minimum(value, 0)))

"""What an event does to load: a factor, and MW on top."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.grid import Floats

# By judgement: below this factor, what is left of the load says too little of what it was.
_LEAST_INVERTIBLE = 0.2
# By judgement: a fit is clearly better if it leaves under this share of the other's error.
_CLEARLY = 0.75


@dataclass(frozen=True)
class Effect:
    factor: float = 1.0
    add_mw: float = 0.0

    def __call__(self, load_mw: Floats) -> Floats:
        return self.factor * load_mw + self.add_mw

    @property
    def is_invertible(self) -> bool:
        return self.factor >= _LEAST_INVERTIBLE

    def undo(self, load_mw: Floats) -> Floats:
        return (load_mw - self.add_mw) / self.factor

    def size_mw(self, usual_mw: float) -> float:
        return (self.factor - 1) * usual_mw + self.add_mw


def fitted_effect(expected_mw: Floats, load_mw: Floats, noise_mw: float) -> Effect:
    """A factor, unless MW on top fit clearly better; or both, if either alone leaves more than `noise_mw`.

    A switched feeder scales the load, a new machine adds to it, and a closed building keeps only its base load.
    """
    known = np.isfinite(expected_mw + load_mw)
    expected_mw, load_mw = expected_mw[known], load_mw[known]
    side, swing = np.sign(expected_mw), expected_mw - expected_mw.mean()
    scaled = Effect(max(float(side @ load_mw) / max(float(side @ expected_mw), 1e-12), 0.0))
    shifted = Effect(1.0, float(np.mean(load_mw - expected_mw)))
    slope = float(np.clip(float(swing @ load_mw) / max(float(swing @ swing), 1e-12), 0, 2 * max(scaled.factor, 1)))
    line = Effect(slope, float(load_mw.mean() - slope * expected_mw.mean()))

    def error_mw(effect: Effect) -> float:
        return float(np.abs(effect(expected_mw) - load_mw).mean())

    best = shifted if error_mw(shifted) < _CLEARLY * error_mw(scaled) else scaled
    is_poor = error_mw(best) > noise_mw * best.factor
    return line if is_poor and error_mw(line) < _CLEARLY * error_mw(best) else best

"""What an event does to load: a factor, and MW on top."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.grid import Floats

# By judgement: below this factor, what is left of the load says too little of what it was.
_LEAST_INVERTIBLE = 0.2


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
    """A factor alone if it explains the load to within `noise_mw`; else the best line, unless that is little better.

    A switched feeder scales the load, a new machine adds to it, and a closed building keeps only its base load.
    """
    known = np.isfinite(expected_mw + load_mw)
    expected_mw, load_mw = expected_mw[known], load_mw[known]
    side = np.sign(expected_mw)
    scaled = Effect(max(float(side @ load_mw / max(float(side @ expected_mw), 1e-12)), 0.0))
    swing = expected_mw - expected_mw.mean()
    slope = float(np.clip(swing @ load_mw / max(float(swing @ swing), 1e-12), 0, 2 * max(scaled.factor, 1)))
    line = Effect(slope, float(load_mw.mean() - slope * expected_mw.mean()))
    by_factor, by_line = (np.abs(effect(expected_mw) - load_mw).mean() for effect in (scaled, line))
    return line if by_factor > noise_mw * scaled.factor and by_line < 0.75 * by_factor else scaled

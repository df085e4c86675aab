"""What is to be done to the members' forecast: what is declared for the days ahead, and what is still in doubt.

Moments are UTC minutes since 1970.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.account.effect import Effect
from pipeline.core.grid import DAY_MINUTES, Floats, Ints, hours_of_week

FOREVER = 2**40

# By judgement: the variance of the error is doubled two days after the level was last reset, and usual after 14.
_WIDENING_DAYS, _SETTLED_DAYS = 2, 14


@dataclass(frozen=True)
class Adjustment:
    """From `start` to `end` the load is `effect` of the forecast, plus `weekly_mw` by local hour of the week.

    The band around it is `spread` times as wide as the forecast's.
    """

    start: int
    end: int
    effect: Effect
    spread: float = 1.0
    weekly_mw: tuple[float, ...] = ()

    def __call__(self, starts: Ints, load_mw: Floats, timezone: str) -> Floats:
        more_mw = np.array(self.weekly_mw)[hours_of_week(starts, timezone)] if self.weekly_mw else 0.0
        return np.where(self.covers(starts), self.effect(load_mw) + more_mw, load_mw)

    def covers(self, starts: Ints) -> np.ndarray:
        return (starts >= self.start) & (starts < self.end)


@dataclass(frozen=True)
class Adjustments:
    """`declared` apply in order. Each of `doubts` is another way that the adjusted forecast may turn out.

    `resets` are the moments from which the load's level has had to be learnt anew.
    """

    declared: tuple[Adjustment, ...] = ()
    doubts: tuple[Adjustment, ...] = ()
    resets: tuple[int, ...] = ()

    def adjusted(self, starts: Ints, load_mw: Floats, timezone: str) -> Floats:
        for adjustment in self.declared:
            load_mw = adjustment(starts, load_mw, timezone)
        return load_mw

    def spread(self, starts: Ints, issued: int) -> Floats:
        """The factor on the width of the band, for a forecast from the midnight `issued`."""
        age_days = min(((issued - reset) / DAY_MINUTES for reset in self.resets if reset <= issued), default=np.inf)
        factor = np.full(len(starts), np.sqrt(1 + _WIDENING_DAYS / max(age_days, 1)) if age_days < _SETTLED_DAYS else 1)
        for adjustment in self.declared:
            factor = np.where(adjustment.covers(starts), adjustment.spread * factor, factor)
        return factor.astype(float)

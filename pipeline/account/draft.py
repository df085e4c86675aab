"""The account of one series while it is being made. Each kind of evidence writes its part into it."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipeline.account.adjustments import Adjustment
from pipeline.account.effect import Effect
from pipeline.core.arrays import mean
from pipeline.core.frames import LOAD_EVENT
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, Mask, midnight, minute_of, utc_times

# By judgement: the days that say what a series' load usually is, and for which a finding is news.
_USUAL_DAYS = 28
_NEWS_DAYS = 7


@dataclass(eq=False)
class Draft:
    """Arrays are by interval of the grid, which ends at the issue date's midnight. Moments are UTC minutes.

    load_mw: the history so far as it is restated
    fault:   why a reading is not sound, as in a `Repair`
    aside:   readings that are not the series' usual self, so that the expected load stands in for them
    revised: the last row at whose midnight anything but the newest day's readings changed the account
    """

    series_id: str
    issue_date: date
    grid: DayGrid
    load_mw: Floats
    fault: Ints
    aside: Mask
    revised: int = 0
    declared: list[Adjustment] = field(default_factory=list)
    doubts: list[Adjustment] = field(default_factory=list)
    resets: list[int] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)

    @property
    def now(self) -> int:
        return minute_of(midnight(self.issue_date, self.grid.timezone))

    def between(self, start: int, end: int) -> Mask:
        return (self.grid.start >= start) & (self.grid.start < end)

    def start_of(self, row: int) -> int:
        return minute_of(midnight(self.grid.date_of(row), self.grid.timezone))

    def usual_mw(self, before: int) -> float:
        """The mean size of the load in the last weeks that have any, before that moment."""
        known = self.load_mw[(self.grid.start < before) & ~self.aside & np.isfinite(self.load_mw)]
        return float(np.nan_to_num(mean(np.abs(known[-_USUAL_DAYS * self.grid.slots :]))))

    def restate(self, before: int, effect: Effect) -> None:
        """Carry a lasting change back through the history."""
        earlier = self.grid.start < before
        self.load_mw[earlier] = effect(self.load_mw[earlier])

    def take_out(self, start: int, end: int, effect: Effect) -> None:
        """Undo a passing change, or else set its readings aside."""
        during = self.between(start, end)
        if effect.is_invertible:
            self.load_mw[during] = effect.undo(self.load_mw[during])
        else:
            self.aside |= during

    def revise(self, row: int) -> None:
        self.revised = max(self.revised, min(row, self.grid.days))

    def revise_after(self, moment: int) -> None:
        """The account was another until the first midnight after that moment."""
        self.revise(int((moment - self.grid.start[0]) // DAY_MINUTES) + 2)

    def note(self, kind: str, start: int, end: int | None, effect: Effect | None, **columns: Any) -> None:
        """Add a LOAD_EVENT row. Unless told otherwise it was detected, and is new until a week after it was seen."""
        seen = columns.pop("seen", start if end is None else end)
        status = "new" if self.now - seen <= _NEWS_DAYS * DAY_MINUTES else "settled"
        starts_at, ends_at = utc_times(np.array([start, start if end is None else end]))
        row: dict[str, Any] = {"series_id": self.series_id, "kind": kind, "source": "detected", "status": status}
        row |= {"starts_at": starts_at, "ends_at": None if end is None else ends_at}
        if effect:
            row |= {"factor": effect.factor, "add_mw": effect.add_mw, "size_mw": effect.size_mw(self.usual_mw(start))}
        self.events.append(row | columns)


def event_rows(events: list[dict[str, Any]]) -> pd.DataFrame:
    if not events:
        return _NO_EVENTS.copy(deep=False)
    columns = {name: pd.array([event.get(name) for event in events], dtype=kind) for name, kind in _TYPES.items()}
    return pd.DataFrame(columns)


_TYPES = (
    dict.fromkeys(LOAD_EVENT, "str")
    | dict.fromkeys(("starts_at", "ends_at"), "datetime64[us, UTC]")
    | dict.fromkeys(("factor", "add_mw", "size_mw"), "float64")
)
_NO_EVENTS = pd.DataFrame(columns=list(LOAD_EVENT)).astype(_TYPES)

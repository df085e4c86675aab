"""What the members are given: a series as it was known on an issue date."""

from dataclasses import dataclass, replace
from datetime import date, time

import numpy as np

from pipeline.core.calendar import Calendar
from pipeline.core.errors import ModelError
from pipeline.monthly.energy import Energy
from pipeline.monthly.temperature import Temperatures


class TooLittleData(ModelError):
    """A member lacks the history or the weather that it needs. That is no fault."""


@dataclass(frozen=True, eq=False)
class History:
    """`run_at` is the local time on the issue date by which a weather forecast must have been issued."""

    series_id: str
    energy: Energy
    calendar: Calendar
    temperatures: Temperatures | None = None
    run_at: time = time()
    issue_date: date = date.max

    def on(self, issue_date: date) -> "History":
        return replace(self, energy=self.energy.before(issue_date), issue_date=issue_date)

    @property
    def floor(self) -> float:
        """The least energy that makes sense: zero, unless the series has exported on balance for a whole day."""
        return -np.inf if (self.energy.daily_mw < 0).any() else 0.0

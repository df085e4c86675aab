"""What the members are given: a series as it was known on an issue date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time

import numpy as np

from pipeline.account.adjustments import Adjustments
from pipeline.account.records import Account
from pipeline.core.calendar import Calendar
from pipeline.core.errors import ModelError
from pipeline.monthly.energy import Energy, add_up, hourly_energy
from pipeline.monthly.temperature import Temperatures


class TooLittleData(ModelError):
    """A member lacks the history or the weather that it needs. That is no fault."""


@dataclass(frozen=True, eq=False)
class History:
    """`energy` is restated, and `metered` as it was, if that differs. `parts` are the series of a group, or itself.

    `run_at` is the local time on the issue date by which a weather forecast must have been issued.
    """

    series_id: str
    energy: Energy
    calendar: Calendar
    temperatures: Temperatures | None = None
    run_at: time = time()
    issue_date: date = date.max
    metered: Energy | None = None
    parts: tuple[tuple[Energy, Adjustments], ...] = ()

    @classmethod
    def of(cls, series_id: str, account: Account, calendar: Calendar) -> "History":
        energy = hourly_energy(account.restated, calendar.timezone)
        metered = None if account.restated is account.cleaned else hourly_energy(account.cleaned, calendar.timezone)
        own = calendar.without(account.shutdown_names)
        return cls(series_id, energy, own, metered=metered, parts=((energy, account.adjustments),))

    @classmethod
    def of_group(cls, name: str, members: Sequence["History"]) -> "History":
        """A day of the site's own stays a holiday for the total if it is one for any of its series."""
        calendar = max((one.calendar for one in members), key=lambda one: len(one.own_holidays))
        metered = add_up([one.actual for one in members]) if any(one.metered for one in members) else None
        parts = tuple(part for one in members for part in one.parts)
        return cls(name, add_up([one.energy for one in members]), calendar, metered=metered, parts=parts)

    @property
    def actual(self) -> Energy:
        return self.metered or self.energy

    def on(self, issue_date: date) -> "History":
        return replace(self, energy=self.energy.before(issue_date), issue_date=issue_date)

    @property
    def floor(self) -> float:
        """The least energy that makes sense: zero, unless the series has exported on balance for a whole day."""
        return -np.inf if (self.energy.daily_mw < 0).any() else 0.0

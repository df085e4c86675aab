"""What the members are given: a series as it was known on an issue date."""

from dataclasses import dataclass, field, replace
from datetime import date, time

import numpy as np

from pipeline.account.adjustments import Adjustments
from pipeline.account.records import Account
from pipeline.core.calendar import Calendar
from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.monthly.energy import Energy, hourly_energy
from pipeline.monthly.temperature import Temperatures


class TooLittleData(ModelError):
    """A member lacks the history or the weather that it needs. That is no fault."""


@dataclass(frozen=True, eq=False)
class History:
    """`energy` is restated, and `metered` as it was, if that may differ.

    `run_at` is the local time on the issue date by which a weather forecast must have been issued.
    `calendar` lacks the special days of `shutdown_names`, which proved to be shutdowns.
    A group's total has no `adjustments` of its own, but the `summed_adjustment` of its series.
    """

    series_id: str
    energy: Energy
    calendar: Calendar
    temperatures: Temperatures | None = None
    run_at: time = time()
    issue_date: date = date.max
    metered: Energy | None = None
    adjustments: Adjustments = field(default_factory=Adjustments)
    shutdown_names: tuple[str, ...] = ()
    summed_adjustment: Floats | None = None

    @classmethod
    def of(cls, series_id: str, account: Account, calendar: Calendar) -> "History":
        energy = hourly_energy(account.restated, calendar.timezone)
        metered = None if account.restated is account.cleaned else hourly_energy(account.cleaned, calendar.timezone)
        names = account.shutdown_names
        return cls(
            series_id,
            energy,
            calendar.without(names),
            metered=metered,
            adjustments=account.adjustments,
            shutdown_names=names,
        )

    @property
    def actual(self) -> Energy:
        return self.metered or self.energy

    def on(self, issue_date: date) -> "History":
        return replace(self, energy=self.energy.before(issue_date), issue_date=issue_date)

    @property
    def floor(self) -> float:
        """The least energy that makes sense: zero, unless the series has exported on balance for a whole day."""
        return -np.inf if (self.energy.daily_mw < 0).any() else 0.0

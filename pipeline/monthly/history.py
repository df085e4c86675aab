"""What the members are given: a series as it was known on an issue date."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, time

import numpy as np

from pipeline.account.adjustments import Adjustments
from pipeline.account.records import Account
from pipeline.core.calendar import Calendar
from pipeline.core.errors import ModelError
from pipeline.monthly.energy import Energy, add_up, hourly_energy
from pipeline.monthly.temperature import Temperatures

_SIZED_ON_DAYS = 28


class TooLittleData(ModelError):
    """A member lacks the history or the weather that it needs. That is no fault."""


@dataclass(frozen=True, eq=False)
class History:
    """`energy` is restated, and `metered` as it was, if that differs. `parts` are the series of a group, or itself.

    `run_at` is the local time on the issue date by which a weather forecast must have been issued.
    `given_calendar` is that of the settings, before the days that proved to be shutdowns were taken out.
    """

    series_id: str
    energy: Energy
    calendar: Calendar
    temperatures: Temperatures | None = None
    run_at: time = time()
    issue_date: date = date.max
    metered: Energy | None = None
    parts: tuple[tuple[Energy, Adjustments], ...] = ()
    given_calendar: Calendar | None = None

    @classmethod
    def of(cls, series_id: str, account: Account, calendar: Calendar) -> "History":
        energy = hourly_energy(account.restated, calendar.timezone)
        metered = None if account.restated is account.cleaned else hourly_energy(account.cleaned, calendar.timezone)
        own = calendar.without(account.shutdown_names)
        return cls(
            series_id, energy, own, metered=metered, parts=((energy, account.adjustments),), given_calendar=calendar
        )

    @classmethod
    def of_group(cls, name: str, members: Sequence["History"]) -> "History":
        calendar = group_calendar((one.given_calendar, one.calendar, one.first_size_mw) for one in members)
        metered = add_up([one.actual for one in members]) if any(one.metered for one in members) else None
        parts = tuple(part for one in members for part in one.parts)
        return cls(name, add_up([one.energy for one in members]), calendar, metered=metered, parts=parts)

    @property
    def actual(self) -> Energy:
        return self.metered or self.energy

    @property
    def first_size_mw(self) -> float:
        """From the first weeks, so that a backtest's choice does not rest on load that came after its issue dates."""
        first_mw = np.abs(self.actual.daily_mw[self.actual.known][:_SIZED_ON_DAYS])
        return float(first_mw.mean()) if len(first_mw) else 0.0

    def on(self, issue_date: date) -> "History":
        return replace(self, energy=self.energy.before(issue_date), issue_date=issue_date)

    @property
    def floor(self) -> float:
        """The least energy that makes sense: zero, unless the series has exported on balance for a whole day."""
        return -np.inf if (self.energy.daily_mw < 0).any() else 0.0


def group_calendar(members: Iterable[tuple[Calendar | None, Calendar, float]]) -> Calendar:
    """From each series' given calendar, its own, and its size. The total keeps what most of its load was given.

    A special day of that calendar stays a holiday if it is one for any of those series.
    """
    own: dict[Calendar | None, list[Calendar]] = defaultdict(list)
    sizes_mw: dict[Calendar | None, float] = defaultdict(float)
    for given, calendar, size_mw in members:
        own[given].append(calendar)
        sizes_mw[given] += size_mw
    return max(own[max(sizes_mw, key=sizes_mw.__getitem__)], key=lambda one: len(one.own_holidays))

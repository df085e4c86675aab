"""Which local days are holidays, bridge days and make-up working days."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd

from pipeline.core.errors import nearest
from pipeline.core.public_days import easter_sundays, is_in_lieu, public_days

_MARGIN_DAYS = 400
_NO_FEAST = 183
_RAMADAN_DAYS = 30
# Columns that only some calendars have: weeks in which life keeps other hours, though work goes on.
PERIODS = ("school_holiday", "ramadan")


@dataclass(frozen=True)
class Calendar:
    timezone: str
    country: str
    subdivision: str | None = None
    own_holidays: tuple[tuple[date, str], ...] = ()
    own_workdays: tuple[date, ...] = ()
    # Latitude and longitude, which set the course of the sun.
    place: tuple[float, float] | None = None

    def check(self) -> None:
        if self._is_known():
            return
        countries = holidays.list_supported_countries()
        if self.country not in countries:
            raise ValueError(f"country: '{self.country}' is not known. Use an ISO 3166 code such as DE or US.")
        known = countries[self.country]
        hint = nearest(self.subdivision or "", known)
        raise ValueError(
            f"subdivision: '{self.subdivision}' is not in {self.country}.{hint} "
            f"Leave it out, or use one of: {', '.join(known) or '(there are none)'}."
        )

    def without(self, names: Collection[str]) -> "Calendar":
        """Less the site's own holidays of those names."""
        return replace(self, own_holidays=tuple(one for one in self.own_holidays if one[1] not in names))

    def _is_known(self) -> bool:
        try:
            holidays.country_holidays(self.country, subdiv=self.subdivision)
        except NotImplementedError:
            return False
        return True

    def days(self, first: date, count: int) -> pd.DataFrame:
        """One row for each of `count` days, indexed by date.

        `weekday` (Monday is 0), `day_of_year`, `summer_time`, `holiday`, `name`, `in_lieu`, `weekend`, `makeup` (a
        weekend day that is worked), `off` (holiday, or weekend and not worked), `bridge` (one working day between a
        holiday and a day off), `break_days` (length of the run of days off that holds a holiday), `kind`, and the
        signed days `from_new_year`, `from_easter` and `from_feast` (the country's main feast). Those of PERIODS are
        there, whatever the dates, if they are known for the region.
        """
        last = first + timedelta(max(count - 1, 0))
        years = _years(self, first.year, last.year)
        start = (first - years.index[0]).days
        return years.iloc[start : start + count]


@lru_cache(maxsize=64)
def _years(calendar: Calendar, first_year: int, last_year: int) -> pd.DataFrame:
    margin = timedelta(_MARGIN_DAYS)
    stamps = pd.date_range(date(first_year, 1, 1) - margin, date(last_year, 12, 31) + margin)
    days = list(stamps.date)
    years = range(days[0].year, days[-1].year + 1)
    public = public_days(calendar.country, calendar.subdivision, years)
    names = public.names | dict(calendar.own_holidays)
    worked = set(calendar.own_workdays) | (set(public.listed.weekend_workdays) - set(dict(calendar.own_holidays)))

    is_worked = np.array([day in worked for day in days])
    holiday = np.array([day in names for day in days]) & ~is_worked
    weekend = np.array([public.listed.is_weekend(day) for day in days])
    off = holiday | (weekend & ~is_worked)
    run = np.cumsum(off != np.roll(off, 1))
    break_days = np.where(off & (np.bincount(run, holiday)[run] > 0), np.bincount(run)[run], 0)
    bridge = ~off & np.roll(off, 1) & np.roll(off, -1) & (np.roll(holiday, 1) | np.roll(holiday, -1))
    makeup = weekend & is_worked
    zone = ZoneInfo(calendar.timezone)
    periods = {}
    if public.school_holidays is not None:
        periods["school_holiday"] = np.array([day in public.school_holidays for day in days])
    if public.eids is not None:
        from_eid = _days_from(days, public.eids)
        periods["ramadan"] = (from_eid >= -_RAMADAN_DAYS) & (from_eid < 0)
    return pd.DataFrame(
        {
            "weekday": stamps.day_of_week,
            "day_of_year": stamps.day_of_year,
            "holiday": holiday,
            "name": [names[day] if is_holiday else "" for day, is_holiday in zip(days, holiday, strict=True)],
            "in_lieu": holiday & np.array([is_in_lieu(names.get(day, "")) for day in days]),
            "weekend": weekend,
            "makeup": makeup,
            "off": off,
            "bridge": bridge,
            "break_days": break_days,
            "summer_time": [bool(datetime.combine(day, time(12), zone).dst()) for day in days],
            "kind": np.select([holiday, makeup, off, bridge], ["holiday", "makeup", "weekend", "bridge"], "workday"),
            "from_new_year": _days_from(days, [date(year, 1, 1) for year in years]),
            "from_easter": _days_from(days, easter_sundays(names, years)),
            "from_feast": _days_from(days, public.feasts),
            **periods,
        },
        index=days,
    )


def _days_from(days: list[date], events: list[date]) -> np.ndarray:
    if not events:
        return np.full(len(days), _NO_FEAST)
    apart = np.subtract.outer([day.toordinal() for day in days], [event.toordinal() for event in events])
    closest = apart[np.arange(len(days)), np.abs(apart).argmin(axis=1)]
    return np.asarray(np.clip(closest, -_NO_FEAST, _NO_FEAST))

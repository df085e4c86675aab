"""Which local days are holidays, bridge days and make-up working days."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter

from pipeline.core.errors import nearest

_MARGIN_DAYS = 400
_NO_FEAST = 183
_TYPICAL_YEAR = 2025


@dataclass(frozen=True)
class Calendar:
    timezone: str
    country: str
    subdivision: str | None = None
    own_holidays: tuple[tuple[date, str], ...] = ()
    own_workdays: tuple[date, ...] = ()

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
        signed days `from_new_year`, `from_easter` and `from_feast` (the country's great lunar feast).
        """
        last = first + timedelta(max(count - 1, 0))
        years = _years(self, first.year, last.year)
        start = (first - years.index[0]).days
        return years.iloc[start : start + count]


@lru_cache(maxsize=32)
def _years(calendar: Calendar, first_year: int, last_year: int) -> pd.DataFrame:
    margin = timedelta(_MARGIN_DAYS)
    stamps = pd.date_range(date(first_year, 1, 1) - margin, date(last_year, 12, 31) + margin)
    days = list(stamps.date)
    years = range(days[0].year, days[-1].year + 1)
    # A fixed language: the names would otherwise follow the machine's locale.
    public = holidays.country_holidays(calendar.country, subdiv=calendar.subdivision, years=years, language="en_US")
    names = {day: name for day, name in public.items() if not _is_plain_sunday(name)} | dict(calendar.own_holidays)
    worked = set(calendar.own_workdays) | (set(public.weekend_workdays) - set(dict(calendar.own_holidays)))

    is_worked = np.array([day in worked for day in days])
    holiday = np.array([day in names for day in days]) & ~is_worked
    weekend = np.array([public.is_weekend(day) for day in days])
    off = holiday | (weekend & ~is_worked)
    run = np.cumsum(off != np.roll(off, 1))
    break_days = np.where(off & (np.bincount(run, holiday)[run] > 0), np.bincount(run)[run], 0)
    bridge = ~off & np.roll(off, 1) & np.roll(off, -1) & (np.roll(holiday, 1) | np.roll(holiday, -1))
    makeup = weekend & is_worked
    zone = ZoneInfo(calendar.timezone)
    return pd.DataFrame(
        {
            "weekday": stamps.day_of_week,
            "day_of_year": stamps.day_of_year,
            "holiday": holiday,
            "name": [names[day] if is_holiday else "" for day, is_holiday in zip(days, holiday, strict=True)],
            "in_lieu": holiday & np.array([_is_in_lieu(names.get(day, "")) for day in days]),
            "weekend": weekend,
            "makeup": makeup,
            "off": off,
            "bridge": bridge,
            "break_days": break_days,
            "summer_time": [bool(datetime.combine(day, time(12), zone).dst()) for day in days],
            "kind": np.select([holiday, makeup, off, bridge], ["holiday", "makeup", "weekend", "bridge"], "workday"),
            "from_new_year": _days_from(days, [date(year, 1, 1) for year in years]),
            "from_easter": _days_from(days, [day for day in map(easter, years) if _kept(day, names)]),
            "from_feast": _days_from(days, _moving_feast(public)),
        },
        index=days,
    )


def _is_in_lieu(name: str) -> bool:
    """A day off that stands in for a holiday on a weekend, or that a weekend day is worked for."""
    return all("observed" in part or "ubstitute" in part for part in name.split(";"))


def _is_plain_sunday(name: str) -> bool:
    """Some calendars list every Sunday."""
    return name in ("Sunday", "Söndag")


def _kept(sunday: date, names: dict[date, str]) -> bool:
    return any("Easter" in names.get(sunday + timedelta(offset), "") for offset in (0, 1)) or (
        "Good Friday" in names.get(sunday - timedelta(2), "")
    )


def _moving_feast(public: holidays.HolidayBase) -> list[date]:
    """The first day, in each year, of the lunar feast that empties factories for longest."""
    for words in (("Chinese New Year", "Lunar New Year", "Korean New Year"), ("Eid al-Fitr",), ("Diwali",)):
        days = sorted(
            day
            for day in public
            for name in public.get_list(day)
            if any(word in name for word in words) and not any(word in name for word in ("Eve", "preceding", "Day off"))
        )
        starts = [day for before, day in zip([date.min, *days], days, strict=False) if (day - before).days > 30]
        if len(starts) > 1:
            return starts
    return []


def _days_from(days: list[date], events: list[date]) -> np.ndarray:
    if not events:
        return np.full(len(days), _NO_FEAST)
    apart = np.subtract.outer([day.toordinal() for day in days], [event.toordinal() for event in events])
    closest = apart[np.arange(len(days)), np.abs(apart).argmin(axis=1)]
    return np.asarray(np.clip(closest, -_NO_FEAST, _NO_FEAST))


def regions_with_holidays(country: str) -> list[str]:
    """The subdivisions that keep holidays of their own."""
    national = holidays.country_holidays(country.upper(), years=_TYPICAL_YEAR)
    own = {
        region: holidays.country_holidays(country.upper(), region, _TYPICAL_YEAR) for region in national.subdivisions
    }
    return [region for region, days in own.items() if days.keys() - national.keys()]

"""What the `holidays` library knows of a country, read for what it means to load.

Beside `public`, the library has categories that say who is off. These count as holidays:

    de_facto    all of them
    bank        those of the whole country; a region's own close little but its banks
    optional    unless they are a long list from which each employee picks a few
    government  those that prolong the main feast

Part of a day, a day for one profession and a day for one faith do not count.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache
from statistics import median

import holidays
from dateutil.easter import EASTER_ORTHODOX, easter

Names = dict[date, str]

# What a country keeps is judged on these years, so that it does not depend on the dates asked for.
_TYPICAL_YEARS = range(2021, 2026)
# All by judgement.
_MOST_OPTIONAL_DAYS = 12
_FEWEST_SCHOOL_DAYS = 40
_FEAST_WEEK = timedelta(7)
_MOVED_WITHIN = timedelta(14)
_BETWEEN_FEASTS = timedelta(30)

_PART_OF_DAY = re.compile(r"\((from|until|afternoon|morning|half)|Ash Wednesday")
_FOR_FEW = re.compile(r"Banker|Servant|Armed Forces|Mother's|Father's")
_BRIDGE = re.compile(r"Squeeze day|Bridge Holiday|Friday after Ascension")
_IN_LIEU = re.compile(r"observed|[Ss]ubstitute|in lieu|Alternative holiday|Day off for|Replacement|Compensatory")
_SECOND_DAY_OF_CHRISTMAS = re.compile(r"Second Day of Christmas|Stephen", re.IGNORECASE)
_EVES = {24: "Christmas Eve", 31: "New Year's Eve"}

_EID = "Eid al-Fitr"
# The names of each feast's days. Of two that are equally long, the earlier here is a country's main one.
_FEASTS = (
    "Diwali",
    _EID,
    "Chinese New Year|Lunar New Year|Korean New Year",
    "Dashain|Dashami|Fulpati|Maha Ashtami|Maha Navami",
    "Nowruz|Novruz|Nauryz|Nooruz",
    "Songkran|Khmer New Year|Lao New Year|Myanmar New Year|Sinhala and Tamil New Year",
)
_BESIDE_FEAST = re.compile(r"Eve|preceding|Before|Day off|\d+ of|Holiday|Fulpati|Maha ")
_SECOND_DAY = re.compile("second day", re.IGNORECASE)


@dataclass(frozen=True)
class PublicDays:
    """A region's days in some years. `feasts` and `eids` are the first days of its main feast and of Eid al-Fitr.

    `eids` is None where that is no holiday, and `school_holidays` where the library does not list them.
    """

    names: Names
    listed: holidays.HolidayBase
    feasts: list[date]
    eids: list[date] | None
    school_holidays: frozenset[date] | None


@lru_cache(maxsize=64)
def public_days(country: str, subdivision: str | None, years: range) -> PublicDays:
    public, national = _names(country, subdivision, years), _names(country, None, years)
    feasts = _first_days(national, feast) if (feast := _main_feast(country)) else []
    beside_feast = {
        day: name
        for day, name in _names(country, subdivision, years, "government").items()
        if feast and re.search(feast, name) and any(abs(day - first) <= _FEAST_WEEK for first in feasts)
    }
    lesser = _names(country, None, years, "bank") | _names(country, subdivision, years, "de_facto")
    if not _are_optional_days_picked(country):
        lesser |= _names(country, subdivision, years, "optional")
    whole = {
        day: name
        for day, name in (beside_feast | lesser).items()
        if not any(words.search(name) for words in (_PART_OF_DAY, _FOR_FEW, _BRIDGE))
    }
    eves = _year_end_eves(public, lesser | _names(country, subdivision, years, "half_day"), years)
    has_school = _lists_school_holidays(country, subdivision)
    return PublicDays(
        _with_moved_holidays(whole | eves | public),
        holidays.country_holidays(country, subdivision, years),
        feasts,
        _first_days(national, _EID) if _days_a_year(country, _EID) else None,
        frozenset(_names(country, subdivision, years, "school")) if has_school else None,
    )


def is_in_lieu(name: str) -> bool:
    """A day off that stands in for a holiday on a weekend, or that a weekend day is worked for."""
    return all(_IN_LIEU.search(part) for part in name.split(";"))


def easter_sundays(names: Names, years: range) -> list[date]:
    """The Easter that is kept in each year. Where both are, the Orthodox one goes with Christmas on 7 January."""
    sundays = []
    for year in years:
        western, orthodox = easter(year), easter(year, EASTER_ORTHODOX)
        has_orthodox_christmas = "Christmas" in names.get(date(year, 1, 7), "")
        either = (orthodox, western) if has_orthodox_christmas else (western, orthodox)
        sundays += [sunday for sunday in either if _is_kept(sunday, names)][:1]
    return sundays


def regions_with_holidays(country: str) -> list[str]:
    """The subdivisions that keep holidays of their own."""
    country, year = country.upper(), _TYPICAL_YEARS[-1:]
    national, regions = _names(country, None, year), holidays.country_holidays(country).subdivisions
    return [region for region in regions if _names(country, region, year).keys() - national.keys()]


@lru_cache(maxsize=256)
def _names(country: str, subdivision: str | None, years: range, category: str = "public") -> Names:
    if category not in holidays.country_holidays(country).supported_categories:
        return {}
    # A fixed language: the names would otherwise follow the machine's locale.
    listed = holidays.country_holidays(country, subdivision, years, language="en_US", categories=(category,))
    # Members know a holiday by its name, which must be the same before its date is confirmed and after.
    names = {day: re.sub(r" \(estimated\)|, estimated", "", name) for day, name in listed.items()}
    # Some calendars list every Sunday.
    return {day: name for day, name in names.items() if name not in ("Sunday", "Söndag")}


def _with_moved_holidays(names: Names) -> Names:
    """A day that is "observed" while its own date is no holiday has been moved, and is that holiday itself."""

    def named(day: date, name: str) -> str:
        plain = name.removesuffix(" (observed)")
        if plain == name or ";" in name:
            return name
        near = (other for when, other in names.items() if abs(when - day) <= _MOVED_WITHIN and other != name)
        return name if any(plain in other for other in near) else plain

    return {day: named(day, name) for day, name in names.items()}


def _are_optional_days_picked(country: str) -> bool:
    optional, public = (_names(country, None, _TYPICAL_YEARS[-1:], category) for category in ("optional", "public"))
    return len(optional.keys() - public.keys()) > _MOST_OPTIONAL_DAYS


def _year_end_eves(public: Names, lesser: Names, years: range) -> Names:
    """24 and 31 December, where some are given them off, or where Christmas is a feast of two days."""
    return {
        date(year, 12, day): name
        for year in years
        for day, name in _EVES.items()
        if date(year, 12, day) in lesser or _SECOND_DAY_OF_CHRISTMAS.search(public.get(date(year, 12, 26), ""))
    }


def _is_kept(sunday: date, names: Names) -> bool:
    return any("Easter" in names.get(sunday + timedelta(offset), "") for offset in (0, 1)) or (
        "Good Friday" in names.get(sunday - timedelta(2), "")
    )


@cache
def _main_feast(country: str) -> str | None:
    """The feast with the most public holidays, as that empties factories for longest."""
    longest = max(_FEASTS, key=lambda feast: _days_a_year(country, feast))
    return longest if _days_a_year(country, longest) else None


def _days_a_year(country: str, feast: str) -> float:
    names = _names(country, None, _TYPICAL_YEARS)
    years = [day.year for day, name in names.items() if re.search(feast, name) and not is_in_lieu(name)]
    return median(years.count(year) for year in _TYPICAL_YEARS)


def _first_days(names: Names, feast: str) -> list[date]:
    """The day on which the feast itself begins, each time, whatever is off before it."""
    parts = sorted((day, part) for day, name in names.items() for part in name.split("; ") if re.search(feast, part))
    times: list[list[tuple[date, str]]] = []
    for day, part in parts:
        if not times or day - times[-1][-1][0] > _BETWEEN_FEASTS:
            times.append([])
        times[-1].append((day, part))
    firsts = (min(days, key=lambda one: bool(_BESIDE_FEAST.search(one[1]))) for days in times)
    # A first day that falls on a Sunday is not always listed.
    return [day - timedelta(1 if _SECOND_DAY.search(part) else 0) for day, part in firsts]


def _lists_school_holidays(country: str, subdivision: str | None) -> bool:
    """Whole breaks, for years enough to learn from. For some countries the library has a few single days."""
    years = [day.year for day in _names(country, subdivision, _TYPICAL_YEARS, "school")]
    return all(years.count(year) >= _FEWEST_SCHOOL_DAYS for year in _TYPICAL_YEARS[1:])

"""Reads dates, and settles whether the day or the month comes first."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

import numpy as np

from pipeline.core.grid import Floats, Ints, day_number
from pipeline.sources.context import Context, Unsettled, unsettled
from pipeline.sources.text.words import without_accents

HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
# The first year of the weather archives, and the last that two digits can be meant for.
FIRST_YEAR, LAST_YEAR = 1940, 2099

# Written so that Python and Arrow read it alike.
_LETTER = r"[^\x00-\x40\x5b-\x60\x7b-\x7f]"
_WEEKDAYS = "mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve|ju|vi|gi|wo|vr|za|zo|s[aá]b"
_NTH = r"(?:st|nd|rd|th|er|\.)?"
DATED = (
    rf"(?s)^'?(?:(?i:{_WEEKDAYS}){_LETTER}*\.?,? +)??(?P<date>"
    r"\d{1,4}[-/.年년] ?\d{1,2}[-/.月월] ?\d{1,4}[.日일]?"
    rf"|\d{{1,2}}{_NTH}[-/ ]*(?:de )?{_LETTER}{{3,10}}\.?[-/, ]*(?:de )?\d{{2,4}}"
    rf"|{_LETTER}{{3,10}}\.?[-/ ]+\d{{1,2}}{_NTH}[-/, ]+\d{{2,4}}"
    rf"|\d{{4}}[-/ ]{_LETTER}{{3,10}}[-/ ]\d{{1,2}}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
    r")(?P<rest>.*)$"
)
_DATED = re.compile(DATED)
_AFTER_A_DATE = re.compile(r"(?:,? ?[^,;|\t]*)(?:,\d{3}[^,;|\t]*)?")
COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
_DIGITS_AS_NUMBER = re.compile(r"\d{8,14}\.0+|[12]\.\d{5,16}[eE]\+?(?:0?[79]|1[13])", re.ASCII)
_OBIS_CODE = re.compile(r"\d\.\d\d?\.\d\.?")
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt maer",
    "apr avr abr",
    "may mai mei mag maj",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic des",
)
_ORDERS = ("dmy", "mdy", "ymd")


def as_digits(text: str) -> str:
    """A date such as 20240131, with or without its time, as it was before a program took it for a number."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if _DIGITS_AS_NUMBER.fullmatch(plain) and (number := Decimal(plain)) % 1 == 0:
        return str(int(number)) if COMPACT.fullmatch(str(int(number))) else plain
    return plain


def split_date(text: str) -> tuple[str, str] | None:
    """The date that a cell starts with, and what follows it."""
    match = _DATED.match(as_digits(text))
    return (match["date"], match["rest"]) if match else None


def is_date(text: str) -> bool:
    """Whether a cell is a date, with or without a time, and no more than that."""
    parts = split_date(text) if len(text) < 90 else None
    if not parts or not _AFTER_A_DATE.fullmatch(parts[1]) or re.match(r",\d+(?:$|\.)|\.\d", parts[1]):
        return False
    if _OBIS_CODE.fullmatch(parts[0]):
        return False
    return any(dates_by_order(parts[0]).values()) or (parts[0][0].isdigit() and not re.search(r"^\d+$|[a-z]", parts[0]))


def is_time_number(text: str) -> bool:
    """Whether a number could be an Excel serial or an epoch."""
    return bool(re.fullmatch(r"[2-6]\d{4}([.,]\d+(e0)?)?|(\d{9,10}|\d{13}|\d{16}|\d{19})([.,]\d+)?", text))


def ticks_per_second(epoch: float) -> int:
    """1 for an epoch in seconds, 1000 for milliseconds and so on. Times of our era are about a billion seconds."""
    return int(1000 ** round(np.log10(epoch / 1e9) / 3))


@lru_cache(maxsize=1 << 16)
def dates_by_order(text: str) -> dict[str, dt.date | None]:
    """The date that the text means in each order of day, month and year."""
    fields = re.findall(r"\d+|[^\W\d]{3,}", without_accents(text).lower())
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    if len(fields) != 3:
        return dict.fromkeys(_ORDERS)
    first, second, third = fields
    if len(first) == 4 and first.isdigit():
        return dict.fromkeys(_ORDERS, _date(first, second, third))
    day_first, month_first = _date(third, second, first), _date(third, first, second)
    if not first.isdigit():
        return dict.fromkeys(_ORDERS, month_first)
    year_first = _date(first, second, third)
    if not second.isdigit():
        return {"dmy": day_first, "mdy": day_first, "ymd": year_first if len(third) < 4 else day_first}
    return {"dmy": day_first, "mdy": month_first, "ymd": year_first}


def month_number(name: str) -> int:
    """The month that a name or a number stands for, or 0."""
    if name.isdecimal():
        return int(name)
    plain = without_accents(name).lower()
    return next((number for number, starts in enumerate(_MONTHS, 1) if plain.startswith(tuple(starts.split()))), 0)


def _date(year: str, month: str, day: str) -> dt.date | None:
    if not (year.isdecimal() and day.isdecimal()) or len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 70 else 2000)
    try:
        return dt.date(number, month_number(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None


def read_dates(texts: list[str], cite: Callable[[int], str], context: Context) -> Floats:
    """Different date texts as days since 1970, NaN for one that is no date. `cite` names the place of a text."""
    meanings = [dates_by_order(text) for text in texts]
    days = {
        order: np.array([day_number(day) if (day := one[order]) else np.nan for one in meanings], dtype=np.float64)
        for order in _ORDERS
    }
    if all(np.array_equal(days["ymd"], other, equal_nan=True) for other in days.values()):
        return days["ymd"]
    if context.options.date_order:
        return days[context.given("date_order", context.options.date_order)]
    return days[_order(texts, days, cite, context)]


def _order(texts: list[str], days: dict[str, Floats], cite: Callable[[int], str], context: Context) -> str:
    valid = {order: int(np.isfinite(read).sum()) for order, read in days.items()}
    orders = [order for order in _ORDERS if valid[order] == max(valid.values())]
    if len(orders) == 1:
        return context.prove("date_order", orders[0], "the dates are valid in no other order")

    steps = {order: np.diff(np.unique(days[order][np.isfinite(days[order])])) for order in orders}
    unbroken = [order for order in orders if len(steps[order]) and (steps[order] == 1).mean() >= 0.5]
    # Corrections for 5 January and 5 February also follow one another, as 1 and 2 May.
    rivals = [order for order in context.precedents.values("date_order") if order in orders]
    if len(unbroken) == 1 and rivals and unbroken[0] not in rivals:
        raise _ambiguous(texts, days, [*rivals, *unbroken], cite, "this file suggests another order than the others")
    if len(unbroken) == 1:
        return context.prove("date_order", unbroken[0], "only in this order do the days follow one another")
    orders = unbroken or orders
    if len(orders) > 1 and not any(re.fullmatch(r"\d+-\d+-\d+", text) for text in texts):
        orders = [order for order in orders if order != "ymd"]
    differ = _differing(days, orders)
    if not len(differ):
        return orders[0]
    if (precedent := context.precedent("date_order")) in orders:
        return str(precedent)
    if "dmy" in orders and all(re.fullmatch(r"\d+\. ?\d+\. ?\d+\.?", texts[at]) for at in differ):
        return context.decide("date_order", "dmy", "dates with dots have the day first")
    raise _ambiguous(texts, days, orders, cite, "no other row settles it")


def _differing(days: dict[str, Floats], orders: list[str]) -> Ints:
    return np.flatnonzero(np.ptp([days[order] for order in orders], axis=0) > 0)


def _ambiguous(
    texts: list[str], days: dict[str, Floats], orders: list[str], cite: Callable[[int], str], why: str
) -> Unsettled:
    first = int(next(iter(_differing(days, orders)), 0))
    dates = [day for order in orders if (day := dates_by_order(texts[first])[order])]
    meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in dates)
    return unsettled(f"{cite(first)} could be {meanings}, and {why}.", "date_order", *orders)

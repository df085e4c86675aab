"""Reads a time of day, with whatever follows it: AM or PM, an offset, a zone's abbreviation, a mark of repetition."""

import datetime as dt
import math
import re
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pipeline.sources.text.words import fold

_CLOCK = re.compile(
    r"[\st_,:@-]*(?:at |\([^\d()]+\) ?)?(?P<ending>he ?)?(?P<before>上午|下午|午前|午後|오전|오후)? ?"
    r"(?P<hour>\d\d?)(?P<pass>[ab](?=:))?"
    r"(?:(?:[:.h时時] ?)?(?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?"
    r" ?(?:h\b|hrs\b|uhr|时|時)? ?(?:(?P<half>[ap])\.? ?m\b\.?)?(?P<suffix>.*)"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+−])(\d\d?)(?::?(\d\d))?(?:[ \[]+[a-z_/]+\]?)?")
_FIRST_PASS, _SECOND_PASS = {"", "a"}, {"b", "x", "*", "dst", "r", "d", "bis"}
# Hours east of UTC. Those with several meanings (CST, IST, BST, AST) are known only as the site's own.
_ABBREVIATIONS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "jst": 9, "kst": 9},
    **{"awst": 8, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13},
}


class Clock(NamedTuple):
    """Seconds since midnight, the offset from UTC in seconds or NaN, and 1 for a mark such as 2B or 02X."""

    seconds: float
    offset: float = math.nan
    mark: float = 0
    says_end: float = 0


NO_CLOCK = Clock(math.nan)


@lru_cache(maxsize=1 << 12)
def read_clock(text: str, zone: str = "UTC") -> Clock:
    match = _CLOCK.fullmatch(fold(text))
    if not match:
        return NO_CLOCK
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if half := match["half"] or match["before"]:
        if hour > 12:
            return NO_CLOCK
        hour = hour % 12 + (12 if half in ("p", "下午", "午後", "오후") else 0)
    seconds = hour * 3600 + minute * 60 + second + round(float((match["fraction"] or "0").replace(",", ".")))
    if minute > 59 or second > 60 or seconds > 86_400:
        return NO_CLOCK
    says_end = bool(match["ending"]) or hour == 24
    suffix = match["suffix"].strip(" ()") or match["pass"] or ""
    if suffix in _FIRST_PASS or suffix in _SECOND_PASS:
        return Clock(seconds, math.nan, suffix in _SECOND_PASS, says_end)
    offset = read_offset(suffix, zone)
    return NO_CLOCK if math.isnan(offset) else Clock(seconds, offset, 0, says_end)


def read_offset(text: str, zone: str) -> float:
    """Seconds east of UTC for +01:00, UTC-5 or EDT, and NaN for anything else."""
    name = fold(text)
    if match := _OFFSET.fullmatch(name):
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return math.nan if seconds > 14 * 3600 else seconds if match[1] == "+" else -seconds
    return abbreviations_of(zone).get(name, _ABBREVIATIONS.get(name, math.nan) * 3600)


@lru_cache(maxsize=32)
def abbreviations_of(zone: str) -> dict[str, float]:
    moments = (dt.datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for year in (2005, 2025) for month in (1, 7))
    return {str(one.tzname()).lower(): (one.utcoffset() or dt.timedelta()).total_seconds() for one in moments}

"""Knows a table of days by times of day: its columns are times or numbered periods, or they are dates."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from pipeline.sources.text.clocks import read_clock
from pipeline.sources.text.dates import is_date, split_date
from pipeline.sources.text.words import AREA, METER

_FEWEST = 23
_LABEL = re.compile(
    r"(?P<before>\D*?)(?P<slot>\d(?:.*\d)?(?: ?[ap]\.?m\.?|[abx*]| dst)?)(?P<after>\W.*|h|時|时|点|시)?", re.I
)
_PERIODS = {*range(24, 26), *range(48, 51), *range(96, 101), *range(144, 151), *range(288, 301)}


def slot_columns(names: Sequence[str]) -> dict[int, str]:
    """The columns that stand for parts of the day, each with its time of day or its period's number."""
    if len(names) <= _FEWEST:
        return {}
    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for column, name in enumerate(names):
        match = _LABEL.fullmatch(name)
        if match and not AREA.within(match["before"]) and not METER.within(match["before"]):
            families[match["before"].lower(), (match["after"] or "").lower()][column] = match["slot"]
    readable = (_as_times(family) or _as_periods(family) for family in families.values() if len(family) >= _FEWEST)
    return next(filter(None, readable), {})


def day_columns(names: Sequence[str]) -> list[int]:
    """The columns that are named by a date, if at least two are, and all by different ones."""
    dated = [column for column, name in enumerate(names) if is_date(name) and _is_whole_day(name)]
    return dated if len({names[column] for column in dated}) == len(dated) > 1 else []


def _is_whole_day(name: str) -> bool:
    rest = (split_date(name) or ("", ""))[1]
    return not re.search(r"\d", rest) or read_clock(rest).seconds == 0


def _as_periods(family: dict[int, str]) -> dict[int, str]:
    matches = [re.fullmatch(r"(\d+)(?:\.1| ?[abx*]| dst)?", slot, re.I) for slot in family.values()]
    numbers = sorted({int(match[1]) for match in matches if match})
    is_a_day = all(matches) and len(numbers) in _PERIODS and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers)
    return {column: slot.replace(".1", "b") for column, slot in family.items()} if is_a_day else {}


def _as_times(family: dict[int, str]) -> dict[int, str]:
    slots = {column: re.sub(r"^(\d\d?)[_h]?(\d\d)$", r"\1:\2", slot) for column, slot in family.items()}
    slots = {column: re.sub(r"^(\d\d?) ?- ?(\d\d?)$", r"\1:00-\2:00", slot) for column, slot in slots.items()}
    slots = {
        column: re.sub(r"(?<=[\dm]) ?(?:[-–~〜]|to) ?(?=\d)", " - ", slot, flags=re.I) for column, slot in slots.items()
    }
    slots = {column: f"0:{slot:0>2}" if slot.isdigit() else slot for column, slot in slots.items()}
    starts = [read_clock(slot.split(" - ")[0]).seconds for slot in slots.values()]
    if any(map(math.isnan, starts)) or max(starts) - min(starts) < 22 * 3600:
        return {}
    steps = [later - earlier for earlier, later in pairwise(sorted(set(starts)))]
    return slots if max(steps) - min(steps) <= 60 else {}

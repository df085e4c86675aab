"""Finds which columns tell the time, and what part each of them plays."""

import math
import re
from collections import Counter
from functools import lru_cache
from itertools import pairwise

from pipeline.sources.context import Context, NoTable, Unsettled, listed, quoted, way_out
from pipeline.sources.tables.table import Table
from pipeline.sources.text import words
from pipeline.sources.text.clocks import read_clock, read_offset
from pipeline.sources.text.dates import is_date, is_time_number, month_number, split_date
from pipeline.sources.times.stamps import is_range

# By role: stamp, date, year, month, day, clock, number (an hour or a period), part (of that hour), end, zone, flag.
Roles = dict[str, int]

_COUNT = re.compile(r"(?:he?|p|q|hour)? ?(\d{1,4})(?:[.,]0+)? ?([abx*]|dst)?", re.I)
_PLAIN_DECIMAL = re.compile(r"-?[1-9]\d{0,3}[.,]\d*[1-9]")
_TERSE_CLOCK = re.compile(r"[012]?\d(\.[0-5][05](\.00)?| ?[-–] ?[012]?\d)")
_DATE_PARTS = {"year": words.YEAR, "month": words.MONTH, "day": words.DAY}
_SEARCHED_COLUMNS = 200
# So many cells of a sample are those of the first rows.
_LEADING_CELLS = 30


def count_in(cell: str) -> re.Match[str] | None:
    """The number of an hour or a period, and any mark after it."""
    is_scientific = re.fullmatch(r"\d[.,]?\d*[eE]\+?0*[0-3]", cell)
    return _COUNT.fullmatch(f"{float(cell.replace(',', '.')):g}" if is_scientific else cell)


def kind_of(table: Table, column: int) -> str:
    """What most cells of a column are: stamp, date, clock, count, zone, serial, fraction, month name or other."""
    cells = table.sample(column)
    kinds = Counter(_kind(cell) for cell in cells)
    if kinds["stamp"] + kinds["date"] > len(cells) / 2:
        return "stamp" if kinds["stamp"] else "date"
    if kinds["serial"] and words.load_units_in(table.header(column)):
        return "other"  # A country's load in MW is as large as a date's serial number.
    is_named = words.TIME.within(table.header(column)) or words.HOUR.within(table.header(column))
    if is_named and cells and all(_TERSE_CLOCK.fullmatch(cell) for cell in cells):
        return "clock"
    if kinds["fraction"] and kinds["fraction"] + kinds["count"] == len(cells):
        return "fraction"
    if any(":" in cell for cell in cells) and is_range(cells):
        return "clock"
    return kinds.most_common(1)[0][0] if cells else "other"


@lru_cache(maxsize=1 << 12)
def _kind(cell: str) -> str:
    if _PLAIN_DECIMAL.fullmatch(cell):
        return "other"
    if is_date(cell):
        rest = (split_date(cell) or ("", ""))[1]
        is_midnight = not re.search(r"\d", rest) or read_clock(rest).seconds == 0
        return "date" if is_midnight else "stamp"
    if is_time_number(cell) or re.fullmatch(r"\d\.\d+e\+(9|1\d)", cell):
        return "serial"
    if count_in(cell):
        return "count"
    if re.fullmatch(r"0[.,]\d{3,}(e0)?|0[.,]\d*5(e0)?", cell):
        return "fraction"
    if (
        re.search(r"\d[:h時时]|\d ?[ap]\.?m|^\d{4} ?(utc|z)$", cell, re.I)
        and not math.isnan(read_clock(cell).seconds)
        and cell[0] not in "+-"
    ):
        return "clock"
    if not math.isnan(read_offset(cell, "UTC")) or re.fullmatch(r"[A-Z]{1,3}[SD]T", cell):
        return "zone"
    return "month name" if cell.isalpha() and month_number(cell) else "other"


def find_roles(table: Table, taken: set[int], context: Context) -> Roles:
    """The time columns. `taken` are those that the settings use for something else."""
    free = [column for column in range(min(len(table.names), _SEARCHED_COLUMNS)) if column not in taken]
    if context.options.time:
        roles = _named_roles(table, [table.find(name, "time") for name in context.options.time], context)
        why = "as set"
    else:
        roles, why = _detected_roles(table, {column: kind_of(table, column) for column in free})
    context.decide("time", table.labels(list(roles.values())), why)
    # These qualify the time whether the settings name them or not.
    for column in free:
        header = table.header(column)
        if column in roles.values():
            continue
        is_zone = words.names_zone(header) and kind_of(table, column) == "zone"
        if is_zone and not _is_absolute(table, next(iter(roles.values()))):
            roles.setdefault("zone", column)
        elif words.REPEAT_FLAG.within(header) and len(set(table.sample(column))) <= 2:
            roles.setdefault("flag", column)
    return roles


def _named_roles(table: Table, columns: list[int], context: Context) -> Roles:
    roles: Roles = {}
    for column in sorted(columns, key=lambda column: kind_of(table, column) not in ("stamp", "date")):
        kind, header = kind_of(table, column), table.header(column)
        has_date = bool({"stamp", "date"} & set(roles)) or set(_DATE_PARTS) <= set(roles)
        if not has_date and len(columns) >= 3 and kind in ("count", "month name"):
            open_parts = [part for part in _DATE_PARTS if part not in roles]
            choices = [part for part in open_parts if _DATE_PARTS[part].within(header)] or open_parts
        elif not has_date:
            choices = ["stamp" if len(columns) == 1 or kind == "stamp" or context.options.time_format else "date"]
        elif kind in ("stamp", "serial") or (kind == "date" and "stamp" in roles):
            choices = ["end"]
        else:
            by_kind = {"clock": ["clock", "end"], "fraction": ["clock", "end"], "zone": ["zone"]}
            choices = ["flag"] if words.REPEAT_FLAG.within(header) else by_kind.get(kind, ["number", "part"])
        role = next((role for role in choices if role not in roles), None)
        if role is None:
            raise Unsettled(
                f"{table.origin}: column {quoted(table.label(column))} adds nothing to the time. List the date first, "
                "then the time of day or the hour's number, in time for this source (flag: --time)."
            )
        roles[role] = column
    if "stamp" in roles and {"clock", "number"} & set(roles):
        roles = {"date" if role == "stamp" else role: column for role, column in roles.items()}
    if not {"stamp", "date"} & set(roles) and not set(_DATE_PARTS) <= set(roles):
        raise Unsettled(f"{table.origin}: {listed(table.labels(columns))} make no date. {way_out('time', 'COLUMNS')}")
    return roles


def _detected_roles(table: Table, kinds: dict[int, str]) -> tuple[Roles, str]:
    dated = {column for column, kind in kinds.items() if kind in ("stamp", "date", "serial")}
    aside = {at for at in dated if words.ISSUED.within(table.header(at)) or words.OTHER_TIME.within(table.header(at))}
    if aside == dated and not any(words.YEAR.within(table.header(column)) for column in kinds):
        if aside and (leads := [column for column in kinds if words.LEAD.within(table.header(column))]):
            raise Unsettled(
                f"{table.origin}: {quoted(table.label(leads[0]))} counts from the issue time. Add a column with the "
                "time that each value is for."
            )
        aside = set()

    def of(*wanted: str, named: words.Words | None = None) -> list[int]:
        found = [column for column, kind in kinds.items() if kind in wanted]
        found = [column for column in found if named is None or named.within(table.header(column))]
        return [column for column in found if column not in aside]

    serials = of("serial", named=words.TIME)
    if of("stamp", "date"):
        serials = [column for column in serials if _is_orderly(table.sample(column))]
    if not serials and not of("stamp", "date") and not of("count", named=words.YEAR):
        serials = [column for column in of("serial")[:1] if _rises(table.sample(column))]
    whole_days = [column for column in serials if all(len(cell) == 5 for cell in table.sample(column))]
    stamps = _varying(table, of("stamp") + [column for column in serials if column not in whole_days])
    dates = _varying(table, of("date") + whole_days)
    clocks = of("clock") or of("fraction", named=words.TIME)
    numbers = [column for column in of("count") if _counts_time(table, column)]

    if stamps and not (len(set(table.sample(stamps[0]))) == 1 and dates and (clocks or numbers)):
        # A date that is written as local midnight in UTC, or as noon, is still only a date.
        times_of_day = {(split_date(cell) or ("", cell))[1] for cell in table.sample(stamps[0])}
        if len(times_of_day) > 1 or not numbers:
            return _start_and_end(table, stamps, "stamp"), "its cells hold a date and a time"
        dates = dates or stamps
    parts = {part: of("count", "month name", named=group) for part, group in _DATE_PARTS.items()}
    if dates:
        roles = {"date": _start_and_end(table, dates, "date")["date"]}
    elif all(parts.values()):
        roles = {part: found[0] for part, found in parts.items()}
    else:
        raise NoTable(
            f"{table.origin}: none of the columns {listed(table.labels(list(kinds)))} holds dates. "
            f"{way_out('time', 'COLUMN')} For an unusual form, add time_format, such as '%H:%M %d.%m.%Y'."
        )
    numbers = [column for column in numbers if column not in roles.values()]
    if clocks:
        roles |= _start_and_end(table, clocks, "clock")
    elif numbers:
        roles |= _hour_and_part(table, numbers)
    return roles, "together they give the date and the time" if len(roles) > 1 else "its cells hold dates"


def _rises(cells: list[str]) -> bool:
    numbers = [float(cell.replace(",", ".")) for cell in cells if _kind(cell) == "serial"]
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _is_orderly(cells: list[str]) -> bool:
    """Whether numbers run one way, as times do until another series starts. A day-ahead forecast does not."""
    numbers = [float(cell.replace(",", ".")) for cell in cells[:_LEADING_CELLS] if _kind(cell) == "serial"]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return min(rises, falls) <= max(rises, falls) / 10


def _varying(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if len(set(table.sample(column))) > 1] or columns


def _counts_time(table: Table, column: int) -> bool:
    header = table.header(column)
    if words.load_units_in(header) or words.LOAD.within(header) or len(words.words_of(header)) > 4:
        return False
    is_named = any(group.within(header) for group in (words.HOUR, words.PERIOD, words.MINUTE))
    is_named = is_named or words.words_of(header) in (("time",), ("zeit",), ("uhrzeit",))
    # Hourly values may all be stamped at half past.
    is_minute = words.words_of(header) == ("minute",) and set(table.sample(column)) == {"30"}
    varies = len(set(table.sample(column))) > 1 or len(table) == 1 or is_minute
    return is_named and not words.NOT_LOAD.within(header) and varies


def _hour_and_part(table: Table, numbers: list[int]) -> Roles:
    def highest(column: int) -> int:
        return max(int(match[1]) for cell in table.sample(column) if (match := count_in(cell)))

    minutes = [column for column in numbers if words.MINUTE.within(table.header(column))]
    hours = [column for column in numbers if words.HOUR.within(table.header(column)) and highest(column) <= 25]
    rest = [column for column in numbers if column not in hours + minutes]
    if hours and (parts := minutes or [column for column in rest if highest(column) <= 12]):
        return {"number": hours[0], "part": parts[0]}
    return {"number": (rest or hours or minutes)[0]}


def is_end(header: str) -> bool:
    return words.END.within(header) and not words.START.within(header)


def _is_absolute(table: Table, column: int) -> bool:
    """Whether a column's times need no zone."""
    cell = next(iter(table.sample(column)), "")
    has_offset = not math.isnan(read_clock((split_date(cell) or ("", ""))[1]).offset)
    is_epoch = _kind(cell) == "serial" and len(cell.partition(".")[0]) != 5
    return has_offset or is_epoch or bool({"utc", "gmt"} & set(words.words_of(table.header(column))))


def _start_and_end(table: Table, columns: list[int], role: str) -> Roles:
    """The best of several columns of one kind, and the column that ends its intervals."""
    # A time that few rows have, such as that of a gust, is not the rows' own.
    columns = [column for column in columns if table.filled_share(column) > 0.5] or columns
    columns = [column for column in columns if _is_absolute(table, column)] or columns
    ends = [column for column in columns if is_end(table.header(column))]
    starts = [column for column in columns if column not in ends]
    starts = [column for column in starts if words.START.within(table.header(column))] or starts
    if not starts:
        starts, ends = ends, []
    rivals = [column for column in starts[1:] if table.sample(column) != table.sample(starts[0])]
    if len(rivals) == 1 and not ends and table.sample(starts[0])[1:3] == table.sample(rivals[0])[:2]:
        ends, rivals = rivals, []
    # Columns that need no zone, and change together, tell the same instants.
    variety = {len(set(table.sample(column))) for column in starts}
    if rivals and (len(variety) > 1 or not _is_absolute(table, starts[0])):
        names = listed(table.labels([starts[0], *rivals]))
        # A date or a time of day is only one of the columns that `time` would have to name.
        answers = table.answers("time", [starts[0], *rivals]) if role == "stamp" else []
        raise Unsettled(f"{table.origin}: each of {names} could be the time. {way_out('time', 'COLUMN')}", answers)
    return {role: starts[0]} | ({"end": ends[0]} if ends else {})

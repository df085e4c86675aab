"""The rows of a table that tell a time, without notes, totals and repeated headers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Mask
from pipeline.sources.context import Context, NoTable, listed, quoted, way_out
from pipeline.sources.tables.numbers import holds_number, is_filled
from pipeline.sources.tables.table import Table, as_text, distinct
from pipeline.sources.text import words
from pipeline.sources.text.dates import DAY_SECONDS, FIRST_YEAR, LAST_YEAR, month_number, split_date
from pipeline.sources.text.slots import day_columns, slot_columns
from pipeline.sources.times.columns import Roles, find_roles, is_end, kind_of
from pipeline.sources.times.day_tables import unfold_columns, unfold_rows
from pipeline.sources.times.periods import read_counts, read_periods
from pipeline.sources.times.stamps import Stamps, read_offsets, read_stamps, read_times_of_day, with_end
from pipeline.sources.times.zones import Zone, check_zone_columns, zone_of

# Among the workings if some rows have no time. What those are depends on the rows around them.
HAS_UNTIMED_ROWS = "has rows without a time"


@dataclass(frozen=True, eq=False)
class Rows:
    """`values` are the columns that hold the data."""

    table: Table
    roles: Roles
    values: list[int]
    stamps: Stamps
    zone: Zone

    @property
    def time_column(self) -> int:
        """The column to cite for a row's time."""
        return _finest(self.roles)

    def keep(self, rows: Mask) -> "Rows":
        return self if rows.all() else replace(self, table=self.table.keep(rows), stamps=self.stamps.take(rows))


def _finest(roles: Roles) -> int:
    return next(roles[role] for role in ("stamp", "clock", "number", "date", "day") if role in roles)


def timed_rows(
    table: Table, named: list[str], choose: Callable[[Table, set[int]], list[int]], context: Context
) -> Rows:
    """`named` are the columns that the settings give a meaning. `choose` picks the data from all but the time columns.

    In a table with one row or one column a day, the data is the last column of the result and `choose` is not asked.
    """
    table = _selected(table, context)
    if not len(table):
        raise NoTable(f"{table.origin}: there is a header but no rows. It is read once it has some.")
    taken = {column for name in named for column in range(len(table.names)) if table.names[column] == name}
    table, roles, is_unfolded = _in_rows(table, taken, context)
    values = [len(table.names) - 1] if is_unfolded else choose(table, set(roles.values()))
    zone = zone_of(table, [column for role, column in roles.items() if role not in ("zone", "flag", "end")], context)
    rows = Rows(table, roles, values, _stamps(table, roles, values, zone, context), zone)
    rows = rows.keep(_records(rows, context))
    if table.overfull and (is_overfull := np.isin(rows.table.lines, table.overfull)).any():
        raise InputError(
            f"{rows.table.place(int(is_overfull.argmax()))}: there are more cells than the header names. A comma in "
            "a number or a name needs quotes around it. Mend the line, or correct separator for this source."
        )
    could_shift = table.short and len(table.names) > len(roles) + 1 and not is_unfolded
    if could_shift and (is_short := np.isin(rows.table.lines, table.short)).any():
        context.warn(
            f"{rows.table.place(int(is_short.argmax()))}: there are fewer cells than in the other rows. The last "
            "ones were taken to be empty. If one in the middle is missing, mend the line."
        )
    return rows


def _in_rows(table: Table, taken: set[int], context: Context) -> tuple[Table, Roles, bool]:
    """The table with a row for each time, its time columns, and whether it had to be unfolded."""
    if days := day_columns(table.names):
        return *unfold_columns(table, days, context), True
    slots = slot_columns(table.names)
    roles = find_roles(table, taken | set(slots), context)
    if slots and _is_daily(table, roles) and not 0 < len(taken & set(slots)) < len(slots):
        return *unfold_rows(table, slots, roles, context), True
    return table, roles, False


def _is_daily(table: Table, roles: Roles) -> bool:
    if {"clock", "number"} & set(roles):
        return False
    return "stamp" not in roles or kind_of(table, roles["stamp"]) != "stamp"


def _selected(table: Table, context: Context) -> Table:
    for name, wanted in context.options.where.items():
        codes, texts = distinct(table.columns[table.find(name, "where")])
        is_wanted = np.isin([words.fold(text) for text in texts.to_pylist()], [words.fold(one) for one in wanted])
        if len(table) and not is_wanted.any():
            raise NoTable(
                f"{table.origin}: no row has {listed(wanted)} in column {quoted(name)}, which holds "
                f"{listed(texts.to_pylist())}. Correct where for this source."
            )
        table = table.keep(is_wanted[codes])
        context.given("where", context.options.where)
    return table


def _stamps(table: Table, roles: Roles, values: list[int], zone: Zone, context: Context) -> Stamps:
    if "year" in roles:
        stamps = Stamps(_days_from_parts(table, roles))
    else:
        stamps = read_stamps(table, roles.get("stamp", roles.get("date", 0)), zone.name, context)
    if "clock" in roles or "number" in roles:
        day = _days(table, roles, stamps, zone)
        if "clock" in roles:
            clock = _times_of_day(table, roles["clock"], zone)
            stamps = replace(clock, wall=day + clock.wall)
        else:
            valued = np.any([is_filled(table.columns[column], context) for column in values[:50]], axis=0)
            stamps = read_periods(table, roles, day, valued, zone, context)
    if "end" in roles:
        has_date = kind_of(table, roles["end"]) in ("stamp", "date", "serial")
        end = (
            read_stamps(table, roles["end"], zone.name, context)
            if has_date
            else _times_of_day(table, roles["end"], zone)
        )
        stamps = with_end(stamps, end)
    if (stamps.offset is None or "number" in roles) and zone.fixed is None and not context.options.timezone:
        check_zone_columns(table, zone)
    if "zone" in roles and stamps.offset is None:
        stamps = replace(stamps, offset=read_offsets(table, roles["zone"], zone.name))
    if "flag" in roles:
        stamps = replace(stamps, mark=distinct(table.columns[roles["flag"]])[0].astype(np.float64))
    if stamps.length is None:
        stamps = _with_closing_midnights(stamps)
        if not stamps.ends and is_end(table.header(_finest(roles))):
            stamps = replace(stamps, ends="the header says so")
    return stamps


def _times_of_day(table: Table, column: int, zone: Zone) -> Stamps:
    if kind_of(table, column) != "fraction":
        return read_times_of_day(table, column, zone.name)
    fractions = pd.to_numeric(pc.replace_substring(as_text(table.columns[column]), ",", ".").to_pandas(), "coerce")
    return Stamps(np.round(fractions.where(fractions.between(0, 1)).to_numpy(np.float64) * 1440) * 60)


def _days_from_parts(table: Table, roles: Roles) -> Floats:
    codes, names = distinct(table.columns[roles["month"]])
    month = np.array([month_number(name.removesuffix(".0")) for name in names.to_pylist()])[codes]
    year, day = (read_counts(table, roles[part])[0] for part in ("year", "day"))
    year = np.where(year < 100, year + 2000, year)
    is_valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (months, months + 1))
    return np.where(is_valid & (day <= following - first), (first + day - 1) * DAY_SECONDS, np.nan)


def _days(table: Table, roles: Roles, dates: Stamps, zone: Zone) -> Floats:
    """The midnight of each row's date. A date that is written only on a day's first row holds for the rest."""
    wall = dates.wall
    if dates.offset is not None:
        wall = np.where((wall % DAY_SECONDS == 0) | np.isnan(dates.offset), wall, zone.wall(wall - dates.offset))
    day = wall // DAY_SECONDS * DAY_SECONDS
    if "date" in roles and np.isnan(day).mean() > 0.5:
        is_blank = pc.equal(as_text(table.columns[roles["date"]]), "").to_numpy(zero_copy_only=False)
        return np.asarray(day[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(day))))])
    return day


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Some files close each day with 00:00 under that same day's date."""
    wall = stamps.wall[:20_000]
    wall = wall[np.isfinite(wall)]
    wall = wall[np.diff(wall, prepend=np.inf) != 0]
    for ordered in (wall, wall[::-1]):
        midnights = np.flatnonzero(ordered % DAY_SECONDS == 0)
        if len(midnights) and midnights[0] >= 2:
            late, earlier = (ordered[midnights - back] - ordered[midnights] for back in (1, 2))
            if ((late >= 23 * 3600) & (late < DAY_SECONDS) & (earlier < late) & (earlier >= 22 * 3600)).all():
                closed = np.where(stamps.wall % DAY_SECONDS == 0, stamps.wall + DAY_SECONDS, stamps.wall)
                return replace(stamps, wall=closed, ends="each day's rows close with 00:00")
    return stamps


def _records(rows: Rows, context: Context) -> Mask:
    """Which rows are data. A row without a time is passed over only if no reading is lost with it."""
    table, is_timed = rows.table, np.isfinite(rows.stamps.wall)
    if is_timed.all():
        return is_timed
    context.workings[HAS_UNTIMED_ROWS] = True
    untimed, last = np.flatnonzero(~is_timed), len(table) - 1 - int(is_timed[::-1].argmax())
    cells = [table.columns[column].take(untimed) for column in rows.values]
    has_number = np.any([holds_number(own) for own in cells], axis=0)
    has_text = np.any([is_filled(own, context) for own in cells], axis=0) & ~has_number
    for row, is_numeric in zip(untimed[has_number | has_text], has_number[has_number | has_text], strict=True):
        time_cells = {table.names[column]: table.cell(row, column) for column in rows.roles.values()}
        written = " ".join(table.cell(row, column) for column in rows.roles.values()).strip()
        is_below = row > last and is_timed.any()
        names_time = any(words.fold(cell) == words.fold(name) != "" for name, cell in time_cells.items())
        if is_numeric:
            is_note = words.TOTAL.within(written) or (is_below and not written[:1].isdigit())
            if not is_note and not names_time:
                raise InputError(_not_a_time(rows, row, written, context))
        elif not is_below and is_timed[:row].any() and words.TIME.within(written) and not split_date(written):
            repeats = all(words.fold(table.cell(row, at)) == words.fold(table.names[at]) for at in rows.values)
            if not repeats and not (names_time and "layout" in context.decisions):
                return _above_second_table(rows, is_timed, row, context)
    if not is_timed.any():
        raise NoTable(f"{table.origin}: no row has both a time and a value. {way_out('time', 'COLUMN')}")
    context.observe("rows without a time", len(untimed), "empty rows, notes and totals are passed over")
    return is_timed


def _above_second_table(rows: Rows, is_timed: Mask, row: int, context: Context) -> Mask:
    table = rows.table
    cells = {words.fold(table.cell(row, column)) for column in range(len(table.names))}
    if all(words.fold(table.names[column]) in cells for column in rows.values):
        raise InputError(f"{table.place(row)}: the header comes again with its columns moved. Split the file here.")
    context.warn(f"{table.place(row)}: another table starts here, and was not read. To read it, set header_line.")
    return is_timed & (np.arange(len(table)) < row)


def _not_a_time(rows: Rows, row: int, written: str, context: Context) -> str:
    table = rows.table
    columns = listed(table.labels(list(rows.roles.values())))
    if not written:
        return f"{table.place(row)}: there is a value but no time in {columns}. Mend the line."
    order = context.decisions.get("date_order")
    hint = f" Dates are read as {order.value}; date_order changes that." if order else ""
    return (
        f"{table.place(row)}: {quoted(written)} in {columns} is not a valid time. Mend the line, or for an unusual "
        f"form set time_format for this source.{hint}"
    )

"""Reads a table as its publisher's profile says. Keys that the settings give outrank the profile's."""

import fnmatch
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.errors import InputError, nearest
from pipeline.core.grid import Mask
from pipeline.core.settings.base import as_list
from pipeline.core.settings.sources import MeterReading, Reading, WeatherSource
from pipeline.sources.context import Context, Decision, NoTable, listed, quoted
from pipeline.sources.formats.profiles import FOLDER, Cells, Profile, Time, Variable, profiles
from pipeline.sources.formats.signatures import FORMATS
from pipeline.sources.meters.content import Content
from pipeline.sources.tables.header import padded
from pipeline.sources.tables.table import Table, as_text
from pipeline.sources.text.words import fold

# The value of `format` for a table that is read without any profile.
PLAIN = "table"
_STATION = "station"
# Decisions that a later file of the same publisher must not make otherwise.
_ALWAYS_KEPT = ("series", "series_column", "value", "unit", "units", "station", "cumulative", "date_order")
_SEARCHED_TITLES = 10
_COMPARED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Known:
    """A table, with its columns named as the profile knows them."""

    name: str
    profile: Profile
    table: Table


@lru_cache(maxsize=1 << 16)
def _spelling(name: str) -> str:
    """A column's name without what resaving changes: case, width, spaces, underscores and a comment's mark."""
    return re.sub(r"[\s_#]", "", fold(name))


def known_table(table: Table, context: Context) -> Known | None:
    """The profile that `format` names, or the first that fits."""
    asked, known = context.options.format, profiles(context.folder)
    if asked == PLAIN:
        return None
    if asked and asked not in known:
        names = [*FORMATS, *known, PLAIN]
        if asked in FORMATS:
            raise NoTable(
                f"{table.origin}: this is a table, not {FORMATS[asked].title}. Correct format for this source."
            )
        raise InputError(
            f"{table.origin}: {quoted(asked)} is no known format.{nearest(asked, names)} Set format to one of "
            f"{', '.join(names)}, or add {FOLDER}/NAME.yaml beside the settings."
        )
    if asked:
        named = _with_header(table, known[asked], is_asked=True)
        return Known(asked, known[asked], table if named is None else named)
    return fitting_profile(table, context)


def fitting_profile(table: Table, context: Context) -> Known | None:
    for name, profile in profiles(context.folder).items():
        if (named := _with_header(table, profile, is_asked=False)) is not None:
            return Known(name, profile, named)
    return None


def is_spelled_out(options: Reading) -> bool:
    """Settings that name the time and the values, and no format, are read as they stand, as they always were."""
    values = options.columns if isinstance(options, WeatherSource) else getattr(options, "value", None)
    return bool(options.time and values and not options.format)


def _with_header(table: Table, profile: Profile, is_asked: bool) -> Table | None:
    """The header may be one of several rows above the data."""
    if not is_asked and not _has_title(table, profile.title):
        return None
    width = len(table.names)
    for row in (table.names, table.remarks, *table.titles[-_SEARCHED_TITLES:]):
        names = [_spelling(name) for name in row]
        if any(all(_places(names, one) for one in wanted) for wanted in profile.recognised_by):
            others = tuple(other for other in (*table.titles, table.names, table.remarks) if other is not row)
            return (
                table
                if row is table.names and not table.remarks
                else replace(table, names=padded(row, width), remarks=(), titles=others)
            )
    bare = profile.without_header
    if bare and len(table) and not any(table.names) and width == len(bare.names):
        first_row = pa.array([",".join(table.cell(0, column) for column in range(width))])
        if is_asked or pc.match_substring_regex(first_row, f"^(?:{bare.first_row})$")[0].as_py():
            return replace(table, names=bare.names)
    return None


def _has_title(table: Table, pattern: str) -> bool:
    cells = (cell for row in (*table.titles, table.names) for cell in row)
    return pattern == "*" or bool(_places([_spelling(cell) for cell in cells], pattern))


def _places(folded: Sequence[str], pattern: str) -> list[int]:
    wanted = _spelling(pattern)
    if "*" not in wanted:
        return [at for at, name in enumerate(folded) if name == wanted] if wanted in folded else []
    return [at for at, name in enumerate(folded) if fnmatch.fnmatchcase(name, wanted.replace("[", "[[]"))]


def _first(table: Table, patterns: Sequence[str]) -> int | None:
    """The first of these columns that the table has, and of those the first with any value."""
    folded = [_spelling(name) for name in table.names]
    found = [places[0] for pattern in patterns if (places := _places(folded, pattern))]
    return next((column for column in found if table.sample(column)), found[0] if found else None)


def read_known(known: Known, read: Callable[[Table, Context], Content], context: Context) -> Content:
    """`read` reads a table as its context's options say."""
    profile, options = known.profile, context.options
    if bool(profile.variables) == isinstance(options, MeterReading):
        kind, key = ("weather", "weather (flag: --weather)") if profile.variables else ("load", "meters")
        raise NoTable(
            f"{known.table.origin}: this is {kind} from {profile.publisher}. List it under {key}, "
            f"or set format: {PLAIN}."
        )
    table = known.table
    table = table.keep(~_is_listed(table, profile.leave_out))
    settings = dict(profile.settings)
    table = _with_time(table, profile, settings, context)
    if isinstance(options, WeatherSource):
        table = _with_variables(table, known, options, settings)
    given = options.model_dump(exclude_defaults=True)
    if "station" in given:
        settings.pop("station_column", None)
    if "timezone" in given:
        settings.pop("clock_changes", None)
    both = {"missing": (*as_list(settings.get("missing", ())), *options.missing)}
    if isinstance(options, WeatherSource):
        both |= {"columns": settings["columns"], "units": settings["units"] | options.units}  # type: ignore[dict-item]
    checked = type(options).model_validate({"path": "."} | settings)
    merged = options.model_copy(update={key: getattr(checked, key) for key in settings if key not in given} | both)
    own = replace(context, options=merged, decisions={})
    content = read(table, own)

    _record(known, own.decisions, _flat(settings) - _flat(given), _flat(given), context)
    return content


def _flat(keys: Mapping[str, Any]) -> set[str]:
    """The keys as decisions name them."""
    return {*(key for key in keys if key != "units"), *(f"units.{name}" for name in keys.get("units", ()))}


def _record(known: Known, made: Mapping[str, Decision], profiled: set[str], given: set[str], context: Context) -> None:
    """What the profile says stays out of the settings, so that each later file is read by the profile too."""
    why = "as set" if context.options.format else f"its columns are those of {known.profile.publisher}"
    decisions = {**context.decisions, **made}
    context.decisions.clear()
    context.decide("format", known.name, why)
    for key, decision in decisions.items():
        if key in profiled:
            context.observe(key, decision.value, "as the profile says")
        elif key != "format":
            is_kept = key in given or key.partition(".")[0] in _ALWAYS_KEPT
            context.decisions[key] = replace(decision, is_setting=decision.is_setting and is_kept)


def _is_listed(table: Table, texts: Mapping[str, Sequence[str]]) -> Mask:
    found = np.zeros(len(table), dtype=bool)
    for name, wanted in texts.items():
        if (column := _first(table, [name])) is not None:
            cells = pc.replace_substring_regex(as_text(table.columns[column]), r"\.0$", "")
            found |= pc.is_in(cells, pa.array(wanted, pa.string())).to_numpy(zero_copy_only=False)
    return found


def _time_columns(table: Table, time: Time) -> list[int] | None:
    """Columns side by side if there are such, since the parts of two clocks may share their names."""
    folded = [_spelling(name) for name in table.names]
    places = [_places(folded, pattern) for pattern in time.time]
    if not all(places) or not _has_title(table, time.title):
        return None
    runs = [start for start in places[0] if all(start + step in own for step, own in enumerate(places))]
    columns = list(range(runs[0], runs[0] + len(places))) if runs else [own[0] for own in places]
    return columns if len(set(columns)) == len(columns) else None


def _with_time(table: Table, profile: Profile, settings: dict[str, Any], context: Context) -> Table:
    """Adds the keys on time to `settings`."""
    found = next(((time, columns) for time in profile.times if (columns := _time_columns(table, time))), None)
    if found is None:
        if context.options.time:
            return table
        raise NoTable(
            f"{table.origin}: it lacks {listed(profile.times[0].time)}, the time in files of {profile.publisher}. "
            f"Correct format for this source, or set format: {PLAIN}."
        )
    time, columns = found
    if context.options.time and [table.find(name, "time") for name in context.options.time] != columns:
        return table
    settings |= time.settings | {"time": table.labels(columns)}
    if time.utc_time and not _is_utc(table, columns[-1], time.utc_time):
        settings.pop("timezone", None)
    if time.hours_are_times:
        hours = pc.replace_substring_regex(as_text(table.columns[columns[-1]]), r"^(\d\d?)(?:\.0)?$", r"\1:00")
        table = table.with_column(columns[-1], hours)
    return table


def _is_utc(table: Table, column: int, utc_time: Cells) -> bool:
    """False only if most stamps differ from the time in UTC that stands beside them."""
    other = _first(table, utc_time.column)
    if other is None:
        return True
    stamps = as_text(table.columns[column][:_COMPARED_ROWS]).to_pylist()
    told = _extracted(as_text(table.columns[other][:_COMPARED_ROWS]), utc_time.pattern).to_pylist()
    hours = [(re.search(r"(\d\d?):\d\d(?::\d\d)?$", stamp), utc) for stamp, utc in zip(stamps, told, strict=True)]
    agree = [hour[1].zfill(2) == utc[:2] for hour, utc in hours if hour and utc]
    return sum(agree) >= len(agree) / 2


def _extracted(cells: pa.Array, pattern: str | None) -> pa.Array:
    if pattern is None:
        return cells
    taken = pc.replace_substring_regex(cells, f"(?s)^.*?(?:{pattern}).*$", r"\1")
    return pc.if_else(pc.match_substring_regex(cells, pattern), taken, "")


def _with_variables(table: Table, known: Known, source: WeatherSource, settings: dict[str, Any]) -> Table:
    """Makes plain numbers of the variables' cells, and adds their columns, units and station to `settings`."""
    if known.profile.stations_above_header:
        table, settings["station_column"] = _by_station(table), _STATION
    station = _first(table, as_list(settings.pop("station_column", ())))
    if station is not None and table.sample(station):
        settings["station_column"] = table.label(station)
        # A spreadsheet may have made 1,234 or 1234.0 of a station's number.
        numbers = pc.replace_substring_regex(as_text(table.columns[station]), r"^(\d+)\.0$", r"\1")
        is_grouped = pc.match_substring_regex(numbers, r"^\d{1,3}([.,\p{Zs}]\d{3})+$")
        table = table.with_column(
            station, pc.if_else(is_grouped, pc.replace_substring_regex(numbers, r"\D", ""), numbers)
        )
    settings["columns"], settings["units"] = dict(source.columns), {}
    for name, every_form in known.profile.variables.items():
        forms = [form for form in every_form if _has_title(table, form.title)]
        if source.columns:
            asked = [table.find(source.columns[name], "columns")] if name in source.columns else []
            found = [
                (at, form)
                for at in asked
                for form in forms
                if any(_places([_spelling(table.names[at])], one) for one in form.column)
            ]
        else:
            found = [(at, form) for form in forms if (at := _first(table, form.column)) is not None]
        for column, form in found:
            plain = table.with_column(column, _numbers(table, column, form))
            if _has_values(plain, column, as_list(settings.get("missing", ()))):
                table, settings["columns"][name] = plain, table.label(column)
                settings["units"] |= {name: form.unit} if form.unit else {}
                break
    if not settings["columns"]:
        raise NoTable(
            f"{table.origin}: none of {listed(table.names)} holds values that the profile {known.name} reads. "
            "Set columns for this source (flag: --columns temperature=COLUMN)."
        )
    return table


def _numbers(table: Table, column: int, form: Variable) -> pa.Array:
    if not (form.zero or form.pattern or form.leave_out):
        return table.columns[column]
    cells = as_text(table.columns[column])
    cells = pc.if_else(pc.is_in(cells, pa.array(form.zero, pa.string())), "0", cells)
    return pc.if_else(pa.array(_is_listed(table, form.leave_out)), "", _extracted(cells, form.pattern))


def _has_values(table: Table, column: int, missing: Sequence[str]) -> bool:
    texts = pc.unique(as_text(table.columns[column])).to_pylist()
    return bool(table.sample(column)) and any(re.sub(r"\.0+$", "", text) not in ("", *missing) for text in texts)


def _by_station(table: Table) -> Table:
    """A table with a block of columns for each station, named in a row above the header, as one with their rows."""
    width = len(table.names)
    # The rows that leave the time's column blank: the stations, and below the header what qualifies a value.
    stations, *below = [
        padded(row, width) for row in table.titles if len(row) > 1 and any(row[1:]) and not all(row)
    ] or [("",) * width]
    shared = [column for column, station in enumerate(stations) if not station]
    places = {
        (stations[at], table.names[at]): at
        for at in reversed(range(width))
        if stations[at] and not any(row[at] for row in below)
    }
    names = list(dict.fromkeys(table.names[at] for at in sorted(places.values())))
    blocks = list(dict.fromkeys(filter(None, stations)))
    if not blocks:
        return table

    def stacked(columns: list[int | None]) -> pa.Array:
        return pa.concat_arrays(
            [pa.repeat("", len(table)) if at is None else as_text(table.columns[at]) for at in columns]
        )

    columns = [stacked([at] * len(blocks)) for at in shared]
    columns += [stacked([places.get((station, name)) for station in blocks]) for name in names]
    columns.append(pa.array(np.repeat(blocks, len(table)), pa.string()))
    header = (*(table.names[at] for at in shared), *names, _STATION)
    return replace(table, names=header, columns=tuple(columns), lines=np.tile(table.lines, len(blocks)), remarks=())

"""Sets a backtest's forecasts beside the readings, and beside the forecast that the user has today."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.errors import GridcastError, InputError
from pipeline.core.frames import READINGS
from pipeline.core.settings import Settings
from pipeline.core.settings.sources import MeterSource
from pipeline.shortterm.results.scoring import load_at
from pipeline.sources.connectors.files import frames_of, local_file, read_file
from pipeline.sources.context import Context, listed
from pipeline.sources.tables.containers import parts_of
from pipeline.sources.tables.numbers import is_numeric
from pipeline.sources.text import words
from pipeline.steps.common.accounts import by_series
from pipeline.steps.common.site import Site

_OWN_COLUMNS = ("series_id", "interval_start", "forecast_mw")
_WAY_OUT = (
    "Lay it out like your meter files, or as CSV with the columns series_id, interval_start (such as "
    "2025-03-31T12:00+02:00) and forecast_mw."
)
# By judgement: two forecasts of one load that differ by this factor throughout are in different units.
_OTHER_UNIT = 3.5


@dataclass(frozen=True, eq=False)
class TheirForecast:
    """READINGS rows of forecast load. With a column `lead_day`, each lead day has rows of its own."""

    path: Path
    rows: pd.DataFrame
    how_read: str


def with_readings(site: Site, forecast: pd.DataFrame) -> pd.DataFrame:
    """A backtest's rows with the raw reading as `actual_mw`, and `day_kind`."""
    snapshot, parts = site.lake.snapshot(), []
    for name, rows in by_series(forecast).items():
        first, last = rows["day"].min(), rows["day"].max()
        readings = snapshot.readings([name], after=rows["interval_start"].min() - timedelta(1))
        kinds = site.settings.calendar_of(name).days(first, (last - first).days + 1)["kind"]
        actual_mw = load_at(rows, readings, site.settings.timezone)
        parts.append(rows.assign(actual_mw=actual_mw, day_kind=kinds.loc[rows["day"]].to_numpy()))
    return pd.concat(parts, ignore_index=True)


def read_their_forecast(path: Path, settings: Settings) -> TheirForecast:
    """A file with the columns of load_forecast; else one like the site's meter files; else any meter file."""
    if not path.is_file():
        raise InputError(f"--against {path}: there is no such file. Name the file that holds your forecast.")
    if (rows := _in_own_columns(path, settings.timezone)) is not None:
        return TheirForecast(path, rows, "by its columns series_id, interval_start and forecast_mw")
    attempts = [(source, "like your meter files") for source in settings.meters if source.path]
    attempts.append((MeterSource(path=str(path)), "as a meter file"))
    attempts += [
        (MeterSource(path=str(path), unit=source.unit), f"in {source.unit}, the unit of your meter files")
        for source in settings.meters[:1]
    ]
    # The file may hold the readings too, and a reader of meter files would choose those.
    if columns := _forecast_columns(path, settings.timezone):
        chosen: dict[str, object] = {"value": tuple(columns), "series": None}
        chosen |= {"unit": None} if all(map(words.load_units_in, columns)) else {}
        attempts = [(one.model_copy(update=chosen), f"from {listed(columns)}, {how}") for one, how in attempts]
    file, cause = local_file(path, Path()), ""
    for source, how_read in attempts:
        try:
            content = read_file(file, Context(source, settings.timezone, folder=settings.folder))
            return TheirForecast(path, pd.concat(frames_of(content, file), ignore_index=True), how_read)
        except GridcastError as error:
            cause = str(error).partition(". ")[0].rstrip(".")
    raise InputError(f"--against: {cause}. {_WAY_OUT}")


def _forecast_columns(path: Path, timezone: str) -> list[str]:
    """The columns of numbers that are named as a forecast, in the file's first table."""
    try:
        parts = parts_of(path.read_bytes(), str(path), Context(MeterSource(path=str(path)), timezone))
        tables = [part.read() for part in parts[:1]]
    except GridcastError:
        return []
    return [
        table.label(column)
        for table in tables
        for column in range(len(table.names))
        if words.FORECAST.within(table.header(column)) and is_numeric(table, column)
    ]


def _in_own_columns(path: Path, timezone: str) -> pd.DataFrame | None:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except ValueError:
        return None
    if not set(_OWN_COLUMNS) <= set(table):
        return None
    table = table[table["forecast_mw"].str.strip() != ""]

    def parsed(column: str, parse: Callable[[pd.Series], pd.Series], expected: str) -> pd.Series:
        values = parse(table[column].str.strip())
        for place, text in table.loc[values.isna(), column].items():
            raise InputError(f"{path}, row {int(str(place)) + 2}: '{text}' in {column} is not {expected}. Correct it.")
        return values

    def numbers(texts: pd.Series) -> pd.Series:
        return pd.to_numeric(texts, errors="coerce").replace([np.inf, -np.inf], np.nan)

    def moments(texts: pd.Series) -> pd.Series:
        with_offset = texts.where(texts.str.contains(r":\d\d(?:Z|[+-]\d\d(?::?\d\d)?)$"))
        return pd.to_datetime(with_offset, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")

    starts = parsed("interval_start", moments, "a time with its offset, such as 2025-03-31T12:00+02:00")
    rows = pd.DataFrame({"series_id": table["series_id"], "interval_start": starts})
    rows["load_mw"] = parsed("forecast_mw", numbers, "a number")
    if "lead_day" in table:
        rows["lead_day"] = parsed("lead_day", numbers, "a number")
    for row in rows[rows.drop(columns="load_mw").duplicated()].itertuples():
        local = row.interval_start.tz_convert(timezone)
        raise InputError(
            f"{path}: '{row.series_id}' has two forecasts for {local:%Y-%m-%d %H:%M}. "
            "Keep one, or tell them apart by a column lead_day."
        )
    distinct = rows[["series_id", "interval_start"]].drop_duplicates().sort_values("interval_start")
    steps = distinct.groupby("series_id")["interval_start"].diff().groupby(distinct["series_id"]).min()
    rows["interval_minutes"] = rows["series_id"].map(steps.dt.total_seconds() // 60)
    return rows[rows["interval_minutes"] > 0].astype({"interval_minutes": int})


def with_theirs(rows: pd.DataFrame, theirs: TheirForecast, timezone: str) -> pd.DataFrame:
    """The rows with `yours_mw`. Where each side has one series, their names need not agree."""
    ours, given = by_series(rows), by_series(theirs.rows)
    if len(ours) == len(given) == 1:
        given = dict(zip(ours, given.values(), strict=True))
    parts = []
    for name, own in ours.items():
        other = given.get(name, theirs.rows[:0])
        for lead_day, part in own.groupby("lead_day"):
            alike = other[other["lead_day"] == lead_day] if "lead_day" in other else other
            parts.append(part.assign(yours_mw=load_at(part, alike[list(READINGS)], timezone)))
    rows = pd.concat(parts).sort_values(["series_id", "issue_date", "interval_start"], ignore_index=True)
    both = rows.dropna(subset=["yours_mw", "actual_mw"])
    if both.empty:
        raise InputError(
            f"--against {theirs.path}: it has no interval in common with the backtest, which has {_extent(rows)}. "
            f"The file has {_extent(theirs.rows)}. Make the names and the dates agree."
        )
    sizes = both[["yours_mw", "actual_mw"]].abs().groupby(both["series_id"]).sum()
    for name, ratio in (sizes["yours_mw"] / sizes["actual_mw"].where(sizes["actual_mw"] > 0)).items():
        if ratio > _OTHER_UNIT or 0 < ratio < 1 / _OTHER_UNIT:
            raise InputError(
                f"--against {theirs.path}: read {theirs.how_read}, its forecast of '{name}' is {ratio:.3g} times the "
                f"load, so it has another unit. {_WAY_OUT}"
            )
    return rows


def _extent(rows: pd.DataFrame) -> str:
    if rows.empty:
        return "no series with two forecasts or more"
    names, starts = rows["series_id"].unique(), rows["interval_start"]
    listed = ", ".join(names[:3]) + " and more" * (len(names) > 3)
    return f"{listed} from {starts.min():%Y-%m-%d} to {starts.max():%Y-%m-%d}"

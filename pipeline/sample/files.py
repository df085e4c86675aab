"""Writes the sample utility as a user would have it: meter files, weather files, events and settings."""

from datetime import date, time, timedelta
from pathlib import Path

import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.core.errors import SettingsError
from pipeline.core.grid import local_moment, midnight
from pipeline.sample.load import CITY, FACTORY, SUBURB, load_at, with_faults, with_transfer
from pipeline.sample.weather import forecast_of, weather_at

CALENDAR = Calendar("Europe/Berlin", "DE", "HE")
_WHOLE_YEARS = 3
_FORECASTS_DAYS = 21
_MARK = "# A sample utility, made up by gridcast. Every number in it is synthetic."
_SETTINGS = f"""\
{_MARK}
synthetic: true
timezone: {CALENDAR.timezone}
country: {CALENDAR.country}
subdivision: {CALENDAR.subdivision}

# Cheap members for most series, and the full blend for the one that matters most.
profile: fleet
series:
  {CITY}: {{profile: full}}
groups:
  sample_total: [{CITY}, {FACTORY}, {SUBURB}]

# The forecast is updated with the day's readings at these local times.
updates: ["09:00", "14:00"]

meters:
  - path: incoming/load/*.csv
    time: time
    value: [{CITY}, {FACTORY}, {SUBURB}]
    unit: MW
    stamp: start
weather:
  - path: incoming/weather/observed_*.csv
    station: sample_town
    time: time
    columns: {{temperature: temperature, irradiance: irradiance}}
  - path: incoming/weather/forecast_*.csv
    station: sample_town
    time: time
    issued_at: issued_at
    columns: {{temperature: temperature, irradiance: irradiance}}

# What the planners know: the factory stands still from tomorrow.
events: incoming/events.csv

monthly:
  # Use within 5% of the volume bought is free; each MWh beyond that costs this much.
  contract: {{tolerance: 5%, price_over: 60, price_under: 25}}
"""


def write_sample(folder: Path, today: date | None = None) -> Path:
    """Readings up to now, or to the midnight that starts `today`. Returns the settings, which stay if they exist."""
    config = folder / "gridcast.yaml"
    _require_own(folder, config)
    zone = CALENDAR.timezone
    until = midnight(today, zone) if today else pd.Timestamp.now("UTC").floor("h")
    today = until.tz_convert(zone).date()
    start, now = midnight(date(today.year - _WHOLE_YEARS, 1, 1), zone), midnight(today, zone)
    weather = weather_at(pd.date_range(start, now + timedelta(9), freq="h", name="time"))
    observed = weather[weather.index < now]
    evenings = [local_moment(today - timedelta(ago), time(22), zone) for ago in range(1, _FORECASTS_DAYS + 1)]

    folder.mkdir(parents=True, exist_ok=True)
    if not config.exists():
        config.write_text(_SETTINGS, encoding="utf-8")
    (folder / "incoming").mkdir(exist_ok=True)
    shutdown = f"{FACTORY},shutdown,{today + timedelta(1)},{today + timedelta(2)},6,The boiler is replaced"
    (folder / "incoming/events.csv").write_text(f"series,kind,from,until,set_mw,note\n{shutdown}\n", encoding="utf-8")
    load = with_transfer(load_at(weather[weather.index < until], CALENDAR), CALENDAR, today)
    load = pd.concat([with_faults(load[load.index < now]), load[load.index >= now]])
    for name, frame in (("load/synthetic", load), ("weather/observed", observed)):
        for year, rows in frame.groupby(frame.index.tz_convert(zone).year):
            _write(rows, folder / f"incoming/{name}_{year}.csv")
    for evening in evenings:
        _write(forecast_of(weather, evening, 8 * 24), folder / f"incoming/weather/forecast_{evening:%Y-%m-%d}.csv")
    return config


def _require_own(folder: Path, config: Path) -> None:
    is_sample = config.is_file() and config.read_bytes().startswith(_MARK.encode())
    is_free = not folder.exists() or (folder.is_dir() and not any(folder.glob("[!.]*")))
    if not (is_sample or is_free):
        raise SettingsError(f"{folder} holds other files, which the sample must not mix with. Name a new --dir.")


def _write(frame: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    text = frame.tz_convert(CALENDAR.timezone).to_csv(float_format="%.3f", lineterminator="\n")
    if not path.exists() or path.read_text() != text:
        path.write_text(text)

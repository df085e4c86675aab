"""Repairs a shard's readings and weather, beside the raw values."""

import pandas as pd

from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.shard import Shard


def clean(shard: Shard) -> None:
    calendar, readings, since = shard.site.settings.calendar, shard.readings(), shard.span.start
    parts, checks = [repair_load(readings.iloc[:0], calendar, shard.run.issue_date)], []
    for series_id, rows in readings.groupby("series_id", observed=True):
        try:
            parts.append(repair_load(rows, calendar, shard.run.issue_date))
            checks.append(_repairs(series_id, parts[-1], since, calendar.timezone))
        except Exception as error:
            checks.append(failure(series_id, "clean", error))
    try:
        weather = repair_weather(shard.weather())
    except Exception as error:
        # The series then forecast without weather, and are labelled so.
        checks += [failure(series_id, "clean_weather", error) for series_id in shard.series_ids]
        weather = repair_weather(shard.snapshot.weather(()))
    shard.write("cleaned", pd.concat(parts, ignore_index=True))
    shard.write("weather", weather)
    shard.write("clean-checks", check_frame(checks))


def _repairs(series_id: str, cleaned: pd.DataFrame, since: pd.Timestamp, timezone: str) -> Check:
    repaired = cleaned[cleaned["flag"].notna() & (cleaned["interval_start"] >= since)]
    if repaired.empty:
        return Check(series_id, "readings_repaired", "pass", 0, None)
    last = repaired.iloc[-1]
    was = "no reading" if pd.isna(last["raw_mw"]) else f"{last['raw_mw']:.5g} MW"
    when = f"{last['interval_start'].tz_convert(timezone):%Y-%m-%d %H:%M} local time"
    example = f"{last['flag']} at {when}: {was} became {last['clean_mw']:.5g} MW"
    return Check(series_id, "readings_repaired", "warning", len(repaired), example)

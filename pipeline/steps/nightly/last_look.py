"""Holds each day that a shard is about to publish against the suite `forecast_days`."""

from collections.abc import Mapping
from datetime import time

import pandas as pd

from pipeline.monthly.energy import hourly_energy
from pipeline.monthly.history import History
from pipeline.monthly.last_look import NightLook, adjusted_ratio
from pipeline.monthly.temperature import daily_temperatures
from pipeline.shortterm.data.history import Series
from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.suites import read_suites


def last_look(shard: Shard, every: Mapping[str, Series], results: Mapping[str, Result]) -> pd.DataFrame:
    """The findings. Nothing here costs a series its forecast."""
    from pipeline.quality.validation import run_suite

    metered = shard.read("cleaned")
    largest_mw = metered["clean_mw"].abs().groupby(metered["series_id"]).max()
    rows, failures = [], list[Check]()
    for name, result in results.items():
        try:
            rows += day_rows(every[name], result, shard.site.settings.run_at, largest_mw.get(name, 0.0))
        except Exception as error:
            failures.append(failure(name, "last_look", error))
    if not rows:
        return check_frame(failures)
    table = pd.DataFrame(rows)
    suite = read_suites(shard.site.settings)["forecast_days"]
    return check_frame(run_suite(suite, table, "series_id", list(table["series_id"].unique())), failures)


def day_rows(series: Series, result: Result, run_at: time, largest_mw: float) -> list[dict[str, object]]:
    """One series' rows of the suite's table. `largest_mw` is the largest load that it ever metered."""

    def history() -> History:
        zone = series.calendar.timezone
        energy, temperatures = hourly_energy(series.cleaned, zone), daily_temperatures(series.weather, zone)
        return History(series.series_id, energy, series.calendar, temperatures, run_at)

    days = NightLook(series.cleaned, series.calendar, history).rows(result.forecast, result.explanation)
    return [
        {"series_id": series.series_id, **day, "adjusted_ratio": adjusted_ratio(day["forecast_mw"], largest_mw)}
        for day in days
    ]

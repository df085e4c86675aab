"""A series' newest update: the day's readings against the night's forecast and the update."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pipeline.core.grid import midnight
from pipeline.report.formats import Unit
from pipeline.report.night import records
from pipeline.report.rows import SeriesRows
from pipeline.report.traces import Figure, band, dots, figure, line, points
from pipeline.warehouse.updates import has_updates


@dataclass(frozen=True)
class Today:
    """`first` is the update's first row. Each of `days` has what is left of a day by the update, and by the night."""

    first: dict[str, Any]
    unit: Unit
    days: list[dict[str, Any]]
    chart: Figure


def today_of(rows: SeriesRows) -> Today | None:
    """The newest update before the next night that has a forecast."""
    if not has_updates(rows.connection):
        return None
    newest = records(rows.read("newest_update", later=rows.night.later or date.max))
    if not newest:
        return None
    day, zone = newest[0]["issue_date"], rows.night.timezone
    update = rows.read("update", day=day, issued_at=newest[0]["issued_at"])
    update = update[update["lead_day"] <= 2]
    readings, night = rows.read("update_readings", day=day), rows.read("forecast")
    night = night[(night["interval_start"] >= midnight(day, zone)) & (night["day"] <= update["day"].max())]
    unit = Unit.of(update["forecast_mw"].abs().max())
    is_used = readings["is_used"].astype(bool)
    traces = [
        *band("80% band", points(update, "p10_mw", unit), points(update, "p90_mw", unit), "band-1"),
        line("The night's", points(night, "forecast_mw", unit), "contrast", 1.5, "dash", legendrank=3),
        line("Load", points(readings[is_used], "load_mw", unit), "ink", 1.5, legendrank=1),
        dots("Left out", points(readings[~is_used], "load_mw", unit), "ink", "circle-open"),
        line("Update", points(update, "forecast_mw", unit), "forecast", 2.5, legendrank=2),
    ]
    return Today(records(update[:1])[0], unit, _days(update, night), figure(traces, unit.power, zone))


def _days(update: pd.DataFrame, night: pd.DataFrame) -> list[dict[str, Any]]:
    night_mw = night.set_index("interval_start")["forecast_mw"].reindex(update["interval_start"]).to_numpy(float)
    days = []
    for day, own in update.assign(night_mw=night_mw).groupby("day"):
        peak = own.loc[own["forecast_mw"].idxmax()]
        above_mw = (own["forecast_mw"] - own["night_mw"]).mean(skipna=False)
        days.append({"day": day, "peak": peak, "above_mw": None if pd.isna(above_mw) else above_mw})
    return days

"""The total of a group of series, from sums that grow a shard at a time.

The forecast is the sum of the series' forecasts. Their errors partly cancel, so the summed intervals are narrowed
by as much as the errors of recent weeks did cancel: the size of their sum over the sum of their sizes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from pipeline.core import frames
from pipeline.core.grid import DayGrid, Floats, day_grid, epoch_minutes, grid_of, resample, utc_times, wall_minutes

_QUANTILES = list(frames.QUANTILE_COLUMNS)
# The same distances again, for series that have no past errors. Theirs are not narrowed.
_UNTRIED = [f"untried_{name}" for name in _QUANTILES]
_PARTS = ["mean_mw", "recent_level_mw", "calendar_mw", "temperature_mw", "inputs_mw"]
_TIME = ["interval_minutes", "interval_start"]
# In a large group some series is always repaired or on a fallback. The total is labelled so from these shares on.
_REPAIRED_SHARE = 0.01
_LABEL_SHARE = 0.05
_FEWEST_ERRORS = 72

Sums = Mapping[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Total:
    forecast: pd.DataFrame
    members: pd.DataFrame
    explanation: pd.DataFrame
    cleaned: pd.DataFrame


def sums_of(
    forecast: pd.DataFrame,
    members: pd.DataFrame,
    explanation: pd.DataFrame,
    cleaned: pd.DataFrame,
    past_errors: pd.DataFrame,
) -> Sums:
    """What some of a group's series add to its total. `count` is the number of series in each sum."""
    distances = forecast[_QUANTILES].sub(forecast["forecast_mw"], axis=0)
    is_tried = forecast["series_id"].isin(past_errors["series_id"].unique())
    naive = members.loc[members["model"] == "seasonal_naive", ["series_id", "interval_start", "forecast_mw"]]
    naive_mw = forecast[["series_id", "interval_start"]].merge(naive, how="left")["forecast_mw"].to_numpy()
    celsius = forecast["temperature_c"].astype(float)
    weight = (forecast["forecast_mw"].abs() + 1e-12).where(celsius.notna(), 0)
    ahead = pd.concat(
        [
            forecast[[*_TIME, "forecast_mw", "unadjusted_mw"]].assign(
                naive_mw=naive_mw, naives=pd.notna(naive_mw), count=1
            ),
            pd.DataFrame({"weighted_c": weight * celsius, "weight": weight}),
            distances.mul(is_tried, axis=0),
            distances.mul(~is_tried, axis=0).set_axis(_UNTRIED, axis=1),
        ],
        axis=1,
    )
    labels = forecast.assign(size=forecast["forecast_mw"].abs() * forecast["interval_minutes"] + 1e-12)
    minutes = forecast.groupby("series_id")["interval_minutes"].first()
    errors = past_errors.assign(
        interval_minutes=past_errors["series_id"].map(minutes), size=past_errors["error_mw"].abs()
    )
    known = cleaned[cleaned["clean_mw"].notna()]
    raw_mw = known["raw_mw"].fillna(known["clean_mw"])
    doubt = np.maximum(known["clean_mw"].abs(), raw_mw.abs()).where(known["flag"].notna(), 0)
    past = known[[*_TIME, "clean_mw"]].assign(raw_mw=raw_mw, doubt=doubt, size=known["clean_mw"].abs(), count=1)
    explained = explanation.assign(count=1, size=explanation["mean_mw"].abs())
    return {
        "ahead": ahead.groupby(_TIME).sum(),
        "labels": labels.groupby(["method", "weather_basis"])[["size"]].sum(),
        "errors": errors.groupby(["lead_day", *_TIME])[["error_mw", "size"]].sum(),
        "parts": explained.groupby(["lead_day", "day", "day_kind"])[[*_PARTS, "count", "size"]].sum(),
        "past": past.groupby(_TIME).sum(),
    }


def added(*parts: Sums) -> Sums:
    joined = {name: pd.concat([*filter(len, (sums[name] for sums in parts))] or [parts[0][name]]) for name in parts[0]}
    return {name: sums.groupby(level=sums.index.names).sum() for name, sums in joined.items()}


def total(name: str, sums: Sums, count: int, issue_date: date, days: int, timezone: str) -> Total:
    """The total of `count` series, at the longest of their intervals."""
    lengths = sums["ahead"].index.unique("interval_minutes")
    minutes = math.lcm(*lengths)
    phase = int(epoch_minutes(sums["ahead"].loc[lengths.max()].index)[0] % lengths.max())
    grid = day_grid(timezone, issue_date, days, minutes, phase)
    ahead = _on_grid(sums["ahead"], grid)
    ratios = np.array([_cancelling(sums["errors"], lead_day, grid) for lead_day in range(1, days + 1)])
    distances = ratios[grid.day, None] * ahead[_QUANTILES].to_numpy() + ahead[_UNTRIED].to_numpy()
    key = pd.DataFrame(
        {"series_id": name, "issue_date": issue_date, "lead_day": grid.day + 1, "interval_start": utc_times(grid.start)}
    )
    forecast = key.assign(
        interval_minutes=minutes,
        local_time=utc_times(wall_minutes(grid.start, timezone)).tz_localize(None),
        forecast_mw=ahead["forecast_mw"],
        unadjusted_mw=ahead["unadjusted_mw"],
        **{column: ahead["forecast_mw"] + distances[:, place] for place, column in enumerate(_QUANTILES)},
        method=_label(sums["labels"], "method", frames.METHODS),
        weather_basis=_label(sums["labels"], "weather_basis", frames.WEATHER_BASES),
        temperature_c=ahead["weighted_c"] / ahead["weight"].where(ahead["weight"] > 0),
    )
    is_whole = np.isclose(ahead["count"], count)
    blend = key.assign(model="blend", forecast_mw=ahead["forecast_mw"], weight=1.0)
    naive = key.assign(model="seasonal_naive", forecast_mw=ahead["naive_mw"], weight=0.0)
    parts = _by_day(sums["parts"])
    return Total(
        forecast[is_whole],
        pd.concat([blend[is_whole], naive[np.isclose(ahead["naives"], count)]], ignore_index=True),
        parts[parts.pop("count") == count].assign(series_id=name, issue_date=issue_date),
        _cleaned(sums["past"], count, grid).assign(series_id=name),
    )


def _by_day(parts: pd.DataFrame) -> pd.DataFrame:
    """Series may keep different calendars. The total's kind of day is that of most of its load."""
    largest_first = parts.reset_index().sort_values("size", ascending=False, kind="stable")
    how = {"day_kind": "first"} | dict.fromkeys([*_PARTS, "count"], "sum")
    return largest_first.groupby(["lead_day", "day"], as_index=False).agg(how)


def _on_grid(sums: pd.DataFrame, grid: DayGrid) -> pd.DataFrame:
    """Sums kept apart by length of interval, as one sum on the grid. What is missing counts as nothing."""
    columns: dict[str, Floats] = {name: np.zeros(len(grid.start)) for name in sums}
    for minutes, rows in sums.groupby(level="interval_minutes"):
        starts = epoch_minutes(pd.DatetimeIndex(rows.index.get_level_values("interval_start")))
        for _, places in pd.Series(starts).groupby(starts % minutes).indices.items():
            for name, values in columns.items():
                lengths = np.full(len(places), int(minutes))
                values += np.nan_to_num(resample(starts[places], lengths, rows[name].to_numpy(float)[places], grid))
    return pd.DataFrame(columns)


def _past_grid(sums: pd.DataFrame, ahead: DayGrid) -> DayGrid:
    first = epoch_minutes(pd.DatetimeIndex([sums.index.get_level_values("interval_start").min()]))[0]
    return grid_of(np.array([first, ahead.start[0]]), ahead.minutes, ahead.timezone, ahead.first_day + timedelta(1))


def _cancelling(errors: pd.DataFrame, lead_day: int, ahead: DayGrid) -> float:
    """From 1, where the series always err to the same side or too little is known, down to 0."""
    tried = [day for day in errors.index.unique("lead_day") if day <= lead_day]
    if not tried:
        return 1.0
    rows = errors.loc[max(tried)]
    past = _on_grid(rows, _past_grid(rows, ahead))
    if (past["size"] > 0).sum() < _FEWEST_ERRORS:
        return 1.0
    return float(past["error_mw"].abs().sum() / past["size"].sum())


def _label(labels: pd.DataFrame, column: str, best_first: tuple[str, ...]) -> str:
    """The best label that all but a small share of the load has or betters."""
    sizes = labels.groupby(level=column)["size"].sum().reindex(best_first, fill_value=0)
    return str((sizes.cumsum() >= (1 - _LABEL_SHARE) * sizes.sum()).idxmax())


def _cleaned(sums: pd.DataFrame, count: int, ahead: DayGrid) -> pd.DataFrame:
    """The total's readings, for the intervals that every series has."""
    if sums.empty:
        return pd.DataFrame()
    grid = _past_grid(sums, ahead)
    past = _on_grid(sums, grid).assign(interval_start=utc_times(grid.start), interval_minutes=grid.minutes)
    past["flag"] = pd.Series("series_repaired", past.index).where(past["doubt"] > _REPAIRED_SHARE * past["size"])
    return past.loc[np.isclose(past["count"], count), list(frames.CLEANED[1:])]

"""Writes a night's results in one transaction, a shard at a time."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.core import frames
from pipeline.warehouse.accuracy import rescore
from pipeline.warehouse.actuals import WholeHistory, write_actuals
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.events import write_events
from pipeline.warehouse.runs import Run, end_run, enter_run, record_checks
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame


@dataclass(frozen=True, eq=False)
class ShardFrames:
    """Frames of core/frames.py; any may be left out. `weather` is CLEANED_WEATHER, of which the repairs are kept.

    `events` is LOAD_EVENT, and the whole account of each series in `status`: with its columns and no rows, it clears.
    With a `history`, `cleaned` need only hold the newest days.
    """

    forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    members: pd.DataFrame = field(default_factory=pd.DataFrame)
    explanation: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather_effect: pd.DataFrame = field(default_factory=pd.DataFrame)
    status: pd.DataFrame = field(default_factory=pd.DataFrame)
    fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    cleaned: pd.DataFrame = field(default_factory=pd.DataFrame)
    weather: pd.DataFrame = field(default_factory=pd.DataFrame)
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    history: WholeHistory | None = None


def publish_night(
    warehouse: Warehouse, run: Run, shards: Iterable[ShardFrames], actual_days: int | None = None
) -> None:
    """Publish all shards or none, and mark the run a success; `finish_run` may then say more.

    A retry changes nothing. A rerun replaces what the views show and keeps what was published before.
    """
    with warehouse.writing() as connection:
        started_at, published_at = enter_run(connection, run), now()
        record_checks(connection, run, pd.DataFrame())
        for shard in shards:
            record_checks(connection, run, shard.checks, replace=False)
            _write_weather(connection, shard.weather, shard.weather_effect)
            write_events(connection, run, shard.status.get("series_id", ()), shard.events)
            spans = write_actuals(connection, run, started_at, shard.cleaned, shard.history, actual_days)
            if len(shard.forecast):
                publications = _write_publications(connection, run, started_at, published_at, shard)
                _write_history(connection, run, publications["publication_id"], shard)
                for last_day, series in publications.groupby("last_day").groups.items():
                    spans.setdefault((run.issue_date, last_day), []).extend(series)
            for span, series in spans.items():
                rescore(connection, span, series, run.timezone)
        end_run(connection, run, "success", None)


def _write_publications(
    connection: Connection, run: Run, started_at: datetime, published_at: datetime, shard: ShardFrames
) -> pd.DataFrame:
    """Add a publication for each series that this run has not yet published so. Returns them, indexed by series."""
    by_series = shard.forecast.groupby("series_id", observed=True)
    values = shard.forecast[["forecast_mw", *frames.QUANTILE_COLUMNS]].to_numpy(np.float64)
    new = by_series.agg(method=("method", "first"), lead_days=("lead_day", "max"))
    new["digest"] = [hashlib.sha256(values[by_series.indices[name]].tobytes()).hexdigest()[:16] for name in new.index]
    new["last_day"] = [run.issue_date + timedelta(int(days) - 1) for days in new.pop("lead_days")]

    earlier = select_frame(
        connection,
        "SELECT * FROM publication WHERE issue_date = :issue_date AND series_id IN :series",
        {"issue_date": run.issue_date, "series": list(new.index)},
    )
    is_current = earlier["replaced_at"].isna()
    is_same = (earlier["run_id"] == run.run_id) & (earlier["digest"] == earlier["series_id"].map(new["digest"]))
    new = new.drop(earlier.loc[is_same & (is_current | (earlier["started_at"] == started_at)), "series_id"].unique())
    # A slow run must not replace the forecast of one that started after it, with newer data.
    is_newer = (earlier["data_version"] > run.data_version) & (earlier["started_at"] >= started_at)
    overtaken = new.index.isin(earlier.loc[is_current & is_newer, "series_id"])
    if not overtaken.all():
        execute(
            connection,
            """UPDATE publication SET replaced_at = :now
               WHERE replaced_at IS NULL AND issue_date = :issue_date AND series_id IN :series""",
            {"now": published_at, "issue_date": run.issue_date, "series": list(new.index[~overtaken])},
        )
    last_id = execute(connection, "SELECT coalesce(max(publication_id), 0) FROM publication").scalar_one()
    status = shard.status.reindex(columns=frames.SERIES_STATUS).set_index("series_id").reindex(new.index)
    new = new.assign(
        publication_id=last_id + 1 + np.arange(len(new)),
        issue_date=run.issue_date,
        run_id=run.run_id,
        data_version=run.data_version,
        started_at=started_at,
        published_at=published_at,
        replaced_at=[published_at if is_overtaken else None for is_overtaken in overtaken],
        is_drifting=status["is_drifting"].eq(True).fillna(False),
        **status[["reason", "last_reading", "drift_ratio"]],
    )
    insert_frame(connection, "publication", new.reset_index())
    return new


def _write_history(connection: Connection, run: Run, ids: pd.Series, shard: ShardFrames) -> None:
    def keyed(frame: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
        rows = frame.reindex(columns=columns)
        rows = rows[rows["series_id"].isin(ids.index)].reset_index(drop=True)
        return rows.drop(columns=["series_id", "issue_date"]).assign(
            publication_id=rows["series_id"].map(ids).astype(int)
        )

    if ids.empty:
        return
    forecast = keyed(shard.forecast, frames.FORECAST)
    forecast["unadjusted_mw"] = forecast["unadjusted_mw"].mask(forecast["unadjusted_mw"] == forecast["forecast_mw"])
    forecast["day"] = [run.issue_date + timedelta(lead_day - 1) for lead_day in forecast["lead_day"].tolist()]
    explanation = keyed(shard.explanation, frames.EXPLANATION).drop(columns="day").astype({"lead_day": int})
    days = _peaks(forecast).merge(explanation, how="left", on=["publication_id", "lead_day"])
    insert_frame(connection, "forecast_history", forecast)
    insert_frame(connection, "member_history", keyed(shard.members, frames.MODEL_FORECAST))
    insert_frame(connection, "day_history", days)
    insert_frame(connection, "fit_history", keyed(shard.fits, frames.MODEL_FIT))


def _peaks(forecast: pd.DataFrame) -> pd.DataFrame:
    keys = ["publication_id", "lead_day"]
    days = forecast.assign(energy_mwh=forecast["forecast_mw"] * forecast["interval_minutes"] / 60).groupby(keys)
    names = {
        "forecast_mw": "peak_mw",
        "p10_mw": "peak_p10_mw",
        "p90_mw": "peak_p90_mw",
        "interval_start": "peak_start",
        "local_time": "peak_local_time",
    }
    peaks = forecast.loc[days["forecast_mw"].idxmax(), [*keys, "day", *names]].rename(columns=names)
    return peaks.assign(energy_mwh=days["energy_mwh"].sum().to_numpy())


def _write_weather(connection: Connection, weather: pd.DataFrame, effects: pd.DataFrame) -> None:
    for station, rows in weather.groupby("station", observed=True) if len(weather) else ():
        execute(
            connection,
            "DELETE FROM weather_repair WHERE station = :station AND time BETWEEN :first AND :last",
            {"station": station, "first": rows["time"].min(), "last": rows["time"].max()},
        )
        insert_frame(connection, "weather_repair", rows[rows["flag"].notna()].drop(columns="interval_minutes"))
    for day, rows in effects.groupby("day") if len(effects) else ():
        params = {"day": day, "series": list(rows["series_id"])}
        execute(connection, "DELETE FROM weather_effect WHERE day = :day AND series_id IN :series", params)
        insert_frame(connection, "weather_effect", rows[list(frames.WEATHER_EFFECT)])

"""Writes a night: each shard drafts its own rows, and one commit publishes them all."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.core import frames
from pipeline.warehouse.accuracy import rescore
from pipeline.warehouse.actuals import make_room, write_actuals
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.drafts import Draft, discard_unused, find_draft, open_draft
from pipeline.warehouse.events import write_events
from pipeline.warehouse.runs import Run, end_run, record_checks
from pipeline.warehouse.statements import execute, insert_frame, now, select_frame


@dataclass(frozen=True, eq=False)
class ShardFrames:
    """Frames of core/frames.py; any may be left out. `weather` is CLEANED_WEATHER, of which the repairs are kept.

    `events` is LOAD_EVENT, and the whole account of each series forecast: with its columns and no rows, it clears.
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


@dataclass(frozen=True, eq=False)
class Drafted:
    """What the commit needs of a shard that has written its rows. `read` gives them again, should the draft be gone.

    `publications` is `publications_of` the shard.
    """

    draft_id: int | None
    publications: pd.DataFrame
    events: pd.DataFrame
    weather: pd.DataFrame
    read: Callable[[], ShardFrames]


def draft_night(warehouse: Warehouse, run: Run, shard: ShardFrames, actual_days: int | None = None) -> int:
    """Write a shard's rows, unseen as yet. Returns the draft's number, for `publish_night`."""
    with warehouse.writing() as connection:
        draft_id = _open(connection, run, shard).draft_id
    with warehouse.writing(alongside=True) as connection:
        if draft := find_draft(connection, run, draft_id):
            _fill(draft, shard, actual_days)
    return draft_id


def publish_night(
    warehouse: Warehouse, run: Run, shards: Iterable[ShardFrames | Drafted], actual_days: int | None = None
) -> None:
    """Publish all shards or none, and mark the run a success; `finish_run` may then say more.

    A retry changes nothing. A rerun replaces what the views show and keeps what was published before.
    """
    with warehouse.writing() as connection:
        published_at, stations = now(), set[str]()
        record_checks(connection, run, pd.DataFrame())
        for shard in map(_as_drafted, shards):
            draft = find_draft(connection, run, shard.draft_id)
            if draft is None:
                whole = shard.read()
                draft = _open(connection, run, whole)
                _fill(draft, whole, actual_days)
            _write_weather(connection, shard.weather, stations)
            write_events(connection, run, shard.publications.get("series_id", ()), shard.events)
            if len(shard.publications):
                _publish(draft, published_at, shard.publications)
            draft.commit()
        discard_unused(connection, run)
        end_run(connection, run, "success", None)


def _as_drafted(shard: ShardFrames | Drafted) -> Drafted:
    if isinstance(shard, Drafted):
        return shard
    return Drafted(None, publications_of(shard), shard.events, shard.weather, lambda: shard)


def _open(connection: Connection, run: Run, shard: ShardFrames) -> Draft:
    make_room(connection, shard.cleaned)
    forecast, *others = (
        set(rows["series_id"].unique()) if len(rows) else set()
        for rows in (shard.forecast, shard.cleaned, shard.weather_effect)
    )
    return open_draft(connection, run, len(forecast), sorted(forecast.union(*others)))


def _fill(draft: Draft, shard: ShardFrames, actual_days: int | None) -> None:
    draft.add_checks(shard.checks)
    for day, rows in shard.weather_effect.groupby("day") if len(shard.weather_effect) else ():
        params = {"day": day, "series": list(rows["series_id"])}
        draft.remove("effect_history", "day = :day AND series_id IN :series", params)
        draft.add("effect_history", rows[list(frames.WEATHER_EFFECT)])
    if len(shard.forecast):
        _write_history(draft.connection, draft.run, draft.publication_ids(shard.forecast["series_id"]), shard)
    for span, series in write_actuals(draft, shard.cleaned, actual_days).items():
        rescore(draft, span, series)


def publications_of(shard: ShardFrames) -> pd.DataFrame:
    """One row for each series that has a forecast."""
    if shard.forecast.empty:
        return pd.DataFrame()
    by_series = shard.forecast.groupby("series_id", observed=True)
    values = shard.forecast[["forecast_mw", *frames.QUANTILE_COLUMNS]].to_numpy(np.float64)
    new = by_series.agg(method=("method", "first"), lead_days=("lead_day", "max"))
    new["digest"] = [hashlib.sha256(values[by_series.indices[name]].tobytes()).hexdigest()[:16] for name in new.index]
    status = shard.status.reindex(columns=frames.SERIES_STATUS).set_index("series_id").reindex(new.index)
    is_drifting = status["is_drifting"].eq(True).fillna(False)
    return new.assign(is_drifting=is_drifting, **status[["reason", "last_reading", "drift_ratio"]]).reset_index()


def _publish(draft: Draft, published_at: datetime, publications: pd.DataFrame) -> None:
    """Add a publication for each series that this run has not yet published so, and score it if it is of the past."""
    connection, run, started_at = draft.connection, draft.run, draft.started_at
    ids = draft.publication_ids(publications["series_id"])
    new = publications.set_index("series_id").assign(publication_id=ids)
    new["last_day"] = [run.issue_date + timedelta(int(days) - 1) for days in new.pop("lead_days")]

    earlier = select_frame(
        connection,
        "SELECT * FROM publication WHERE issue_date = :issue_date AND series_id IN :series",
        {"issue_date": run.issue_date, "series": list(new.index)},
    )
    is_current = earlier["replaced_at"].isna()
    is_same = (earlier["run_id"] == run.run_id) & (earlier["digest"] == earlier["series_id"].map(new["digest"]))
    new = new.drop(earlier.loc[is_same & (is_current | (earlier["started_at"] == started_at)), "series_id"].unique())
    draft.withdraw(ids.drop(new.index))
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
    new = new.assign(
        issue_date=run.issue_date,
        run_id=run.run_id,
        data_version=run.data_version,
        started_at=started_at,
        published_at=published_at,
        replaced_at=[published_at if is_overtaken else None for is_overtaken in overtaken],
    )
    insert_frame(connection, "publication", new.reset_index())
    for last_day, series in new.groupby("last_day").groups.items():
        rescore(draft, (run.issue_date, last_day), list(series))


def _write_history(connection: Connection, run: Run, ids: pd.Series, shard: ShardFrames) -> None:
    def keyed(frame: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
        rows = frame.reindex(columns=columns)
        rows = rows[rows["series_id"].isin(ids.index)].reset_index(drop=True)
        return rows.drop(columns=["series_id", "issue_date"]).assign(
            publication_id=rows["series_id"].map(ids).astype(int)
        )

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


def weather_repairs(weather: pd.DataFrame) -> pd.DataFrame:
    """All that `publish_night` needs of CLEANED_WEATHER: the faulty values, and each station's first and last."""
    if weather.empty:
        return weather
    times = weather.groupby("station", observed=True)["time"]
    return weather[weather["flag"].notna() | weather.index.isin([*times.idxmin(), *times.idxmax()])]


def _write_weather(connection: Connection, weather: pd.DataFrame, written: set[str]) -> None:
    """Once for each station, though many shards have it. Adds the stations to `written`."""
    for station, rows in weather[~weather["station"].isin(written)].groupby("station") if len(weather) else ():
        written.add(str(station))
        execute(
            connection,
            "DELETE FROM weather_repair WHERE station = :station AND time BETWEEN :first AND :last",
            {"station": station, "first": rows["time"].min(), "last": rows["time"].max()},
        )
        insert_frame(connection, "weather_repair", rows[rows["flag"].notna()].drop(columns="interval_minutes"))

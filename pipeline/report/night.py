"""Which issue date is shown, and what holds for all its series."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.errors import InputError, nearest
from pipeline.core.months import month_name
from pipeline.warehouse import execute, select_frame
from pipeline.warehouse.events import has_events

_SUGGESTIONS = 5


class NotFoundError(InputError):
    """What was asked for is not in the warehouse. `series` and `dates` are near it, and are there."""

    def __init__(self, message: str, series: tuple[str, ...] = (), dates: tuple[date, ...] = ()) -> None:
        super().__init__(message)
        self.series, self.dates = series, dates


class EmptyError(NotFoundError):
    def __init__(self, cause: str = "") -> None:
        super().__init__(
            f"Nothing has been published yet. {cause}Start gridcast_nightly in Airflow, or run `gridcast run`."
        )


@dataclass(frozen=True)
class Night:
    """`run_id` is the date's last run to publish. `peaks_mw` holds every series, the largest first."""

    issue_date: date
    earlier: date | None
    later: date | None
    run_id: str
    timezone: str
    synthetic: bool
    credit: str | None
    months: tuple[str, ...]
    peaks_mw: dict[str, float | None]
    has_events: bool


def find_night(connection: Connection, asked: date | None = None) -> Night:
    """The date asked for, or the newest. A warehouse with only monthly forecasts shows its newest month."""
    newest = nearest_date(connection, "<", date.max)
    kind = "nightly" if newest else "monthly"
    newest = newest or _newest_month(connection)
    issue_date = asked or newest
    earlier, later = (nearest_date(connection, side, issue_date) for side in "<>")
    run = _last_run(connection, kind, issue_date, is_published=True)
    if run is None:
        dates = tuple(day for day in (earlier, later) if day) or (newest,)
        cause = _cause(_last_run(connection, kind, issue_date, is_published=False))
        choice = " or ".join(map(str, dates))
        raise NotFoundError(f"No forecast was issued on {issue_date}. {cause}Choose {choice}.", dates=dates)
    credit = execute(
        connection,
        "SELECT max(example) FROM data_quality WHERE run_id = :id AND series_id = '' AND check_name = 'weather_credit'",
        {"id": run["run_id"]},
    ).scalar()
    months = _months(connection, month_name(issue_date))
    peaks = _peaks(connection, issue_date, months)
    about = run["run_id"], run["timezone"], run["synthetic"]
    return Night(issue_date, earlier, later, *about, credit, months, peaks, has_events(connection))


def nearest_date(connection: Connection, side: str, day: date, series_id: str | None = None) -> date | None:
    """The closest issue date before ('<') or after ('>') `day`, of any series or of one."""
    own, order = "AND series_id = :id" if series_id else "", "DESC" if side == "<" else ""
    sql = f"SELECT issue_date FROM series_status WHERE issue_date {side} :day {own} ORDER BY issue_date {order} LIMIT 1"
    found = select_frame(connection, sql, {"day": day, "id": series_id})
    return found["issue_date"].iloc[0] if len(found) else None


def require_series(connection: Connection, night: Night, series_id: str) -> None:
    if series_id in night.peaks_mw or nearest_date(connection, "<", date.max, series_id):
        return
    names = list(night.peaks_mw)
    hint = nearest(series_id, names)
    alike = [name for name in names if series_id.lower() in name.lower() or f"'{name}'" in hint]
    raise NotFoundError(
        f"No series '{series_id}' has a forecast.{hint or ' Check its spelling.'}",
        series=tuple((alike or names)[:_SUGGESTIONS]),
    )


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Rows in which every kind of null is None."""
    return [
        {name: None if pd.isna(value) else value for name, value in zip(frame.columns, row, strict=True)}
        for row in frame.to_numpy(object)
    ]


def _newest_month(connection: Connection) -> date:
    month = execute(connection, "SELECT max(month) FROM contract_volume").scalar()
    if month is None:
        runs = select_frame(connection, "SELECT * FROM pipeline_run ORDER BY started_at DESC LIMIT 1")
        raise EmptyError(_cause(next(iter(records(runs)), None)))
    return date.fromisoformat(f"{month}-01")


def _last_run(connection: Connection, kind: str, issue_date: date, is_published: bool) -> dict[str, Any] | None:
    published = {
        "nightly": "SELECT 1 FROM series_status s WHERE s.issue_date = :day AND s.run_id = r.run_id",
        "monthly": "SELECT 1 FROM contract_volume c WHERE c.month = :month AND c.run_id = r.run_id",
    }[kind]
    runs = select_frame(
        connection,
        f"""SELECT * FROM pipeline_run r WHERE kind = :kind AND issue_date = :day
            {f"AND EXISTS ({published})" if is_published else ""} ORDER BY started_at DESC LIMIT 1""",
        {"kind": kind, "day": issue_date, "month": month_name(issue_date)},
    )
    return next(iter(records(runs)), None)


def _cause(run: dict[str, Any] | None) -> str:
    if run and run["status"] == "failed":
        return f"The run {run['run_id']} failed: {str(run['error']).rstrip('.')}. "
    return f"The run {run['run_id']} has not finished. " if run and run["status"] == "running" else ""


def _months(connection: Connection, current: str) -> tuple[str, ...]:
    """The running month and the next one with a forecast; if none is that recent, the last that has one."""

    def first(condition: str, order: str = "") -> str | None:
        sql = f"SELECT month FROM contract_volume WHERE month {condition} :month ORDER BY month {order} LIMIT 1"
        return execute(connection, sql, {"month": current}).scalar()

    other = first(">") or first("<=", "DESC")
    return tuple(sorted({current, other or current}))


def _peaks(connection: Connection, issue_date: date, months: tuple[str, ...]) -> dict[str, float | None]:
    params = {"day": issue_date, "months": months}
    peaks = execute(
        connection,
        """SELECT series_id, peak_mw FROM forecast_peak WHERE issue_date = :day AND lead_day = 1
           ORDER BY peak_mw DESC, series_id""",
        params,
    )
    found: dict[str, float | None] = {series_id: peak_mw for series_id, peak_mw in peaks}  # noqa: C416
    sql = "SELECT series_id FROM contract_volume WHERE month IN :months ORDER BY energy_mwh DESC"
    for series_id in execute(connection, sql, params).scalars():
        found.setdefault(series_id, None)
    return found

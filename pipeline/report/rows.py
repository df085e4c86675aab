"""The warehouse's rows about one series, for its page and its downloads. Every query goes by an index."""

from dataclasses import dataclass
from datetime import timedelta

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.frames import LOAD_EVENT
from pipeline.core.grid import midnight
from pipeline.core.months import add_months, month_name
from pipeline.report.night import Night
from pipeline.warehouse import select_frame

RECENT_DAYS = 4
REVIEW_DAYS = 90
_PAST_MONTHS = 6

_OWN = "series_id = :series_id"
_ISSUED = f"{_OWN} AND issue_date = :issue_date"
_REVIEWED = f"{_OWN} AND day BETWEEN :review_day AND :issue_date"
_MONTHS = f"{_OWN} AND month IN :months"
_QUERIES = {
    "status": f"SELECT * FROM series_status WHERE {_ISSUED}",
    "forecast": f"SELECT * FROM load_forecast WHERE {_ISSUED} ORDER BY interval_start",
    "peaks": f"SELECT * FROM forecast_peak WHERE {_ISSUED} ORDER BY lead_day",
    "explanation": f"SELECT * FROM forecast_explanation WHERE {_ISSUED} ORDER BY lead_day",
    "members": f"SELECT * FROM model_forecast WHERE {_ISSUED} ORDER BY model, interval_start",
    "fits": f"SELECT model, status, reason FROM model_fit WHERE {_ISSUED} ORDER BY model",
    "earlier_forecasts": f"""
        SELECT interval_start, interval_minutes, forecast_mw, temperature_c FROM load_forecast
        WHERE {_OWN} AND issue_date >= :recent_day AND issue_date < :issue_date AND lead_day = 1
        ORDER BY interval_start""",
    "readings": f"""
        SELECT interval_start, interval_minutes, raw_mw, clean_mw, flag FROM load_actual
        WHERE {_OWN} AND interval_start >= :since AND interval_start < :until ORDER BY interval_start""",
    "newest_update": f"""
        SELECT issue_date, issued_at FROM update_publication
        WHERE {_OWN} AND issue_date >= :issue_date AND issue_date < :later AND replaced_at IS NULL
        ORDER BY issue_date DESC, issued_at DESC LIMIT 1""",
    "update": f"""
        SELECT * FROM intraday_forecast WHERE {_OWN} AND issue_date = :day AND issued_at = :issued_at
        ORDER BY interval_start""",
    "update_readings": f"SELECT * FROM update_reading WHERE {_OWN} AND day = :day ORDER BY interval_start",
    "accuracy": f"SELECT * FROM forecast_accuracy WHERE {_REVIEWED} ORDER BY day, lead_day, model",
    "attribution": f"SELECT day, weather_error_mw, model_error_mw FROM error_attribution WHERE {_REVIEWED}",
    "repairs": f"""
        SELECT * FROM load_actual WHERE {_OWN} AND interval_start >= :review_start AND interval_start < :midnight
          AND coalesce(flag, '') <> '' ORDER BY interval_start""",
    "events": f"SELECT * FROM known_event WHERE {_ISSUED} ORDER BY starts_at DESC, kind",
    "overrides": f"SELECT * FROM override_accuracy WHERE {_REVIEWED} ORDER BY day, lead_day",
    "contracts": f"SELECT * FROM contract_volume WHERE {_MONTHS} ORDER BY month",
    "month_members": f"SELECT * FROM monthly_forecast WHERE {_MONTHS} ORDER BY is_published DESC, weight DESC, model",
    "month_runs": f"""
        SELECT month, published_at, last_day FROM published_monthly_forecast WHERE {_MONTHS} AND replaced_at IS NULL""",
    "scales": f"SELECT * FROM compression_scale WHERE {_MONTHS} ORDER BY month, weekday",
    "outlooks": f"""
        SELECT * FROM monthly_outlook WHERE {_OWN} AND month = :month AND issue_date IN :days_so_far
        ORDER BY issue_date""",
    "past_months": f"""
        SELECT * FROM monthly_accuracy WHERE {_OWN} AND month IN :past_months AND is_published ORDER BY month DESC""",
}


@dataclass(frozen=True, eq=False)
class SeriesRows:
    connection: Connection
    night: Night
    series_id: str

    def read(self, name: str, **params: object) -> pd.DataFrame:
        if name in ("events", "overrides") and not self.night.has_events:
            return pd.DataFrame(columns=LOAD_EVENT if name == "events" else [])
        day, zone = self.night.issue_date, self.night.timezone
        values = {
            "series_id": self.series_id,
            "issue_date": day,
            "midnight": midnight(day, zone),
            "recent_day": day - timedelta(RECENT_DAYS),
            "review_day": day - timedelta(REVIEW_DAYS),
            "review_start": midnight(day - timedelta(REVIEW_DAYS), zone),
            "month": month_name(day),
            "months": self.night.months,
            "days_so_far": [day - timedelta(ago) for ago in range(day.day)],
            "past_months": [month_name(add_months(day, -ago)) for ago in range(_PAST_MONTHS + 1)],
        }
        sql = _QUERIES[name]
        return select_frame(
            self.connection, sql, {key: one for key, one in (values | params).items() if f":{key}" in sql}
        )

"""A series' forecast: each day's peak, the load with its bands, the members and the drivers."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.grid import epoch_minutes, midnight
from pipeline.report.events import EventRow, shading
from pipeline.report.formats import WEATHER_BASES, Unit
from pipeline.report.night import records
from pipeline.report.rows import RECENT_DAYS, SeriesRows
from pipeline.report.traces import Figure, band, dots, figure, line, points, telling

_DEGREES = Unit("", 1, 1)
_BANDS = (("90% band", "p05_mw", "p95_mw"), ("80% band", "p10_mw", "p90_mw"), ("50% band", "p25_mw", "p75_mw"))
_MOST_PAST_DAYS = 14
_MEMBER_COLOURS = 4
_MEMBER_DASHES = ("solid", "2px,2px", "7px,2px,2px,2px")


@dataclass(frozen=True)
class Forecast:
    status: dict[str, Any]
    unit: Unit
    days: list[dict[str, Any]]
    members: list[dict[str, Any]]
    load_chart: Figure
    member_chart: Figure

    @property
    def is_total(self) -> bool:
        """A group's total has only the baseline beside it, which has no weight."""
        weights = [weight for member in self.members for weight in member["weights"].values()]
        return bool(weights) and not any(weights)


def forecast_of(rows: SeriesRows, events: list[EventRow]) -> Forecast | None:
    forecast = rows.read("forecast")
    if forecast.empty:
        return None
    unit, peaks, zone = Unit.of(forecast["forecast_mw"].abs().max()), rows.read("peaks"), rows.night.timezone
    members = rows.read("members").assign(interval_minutes=forecast["interval_minutes"].iloc[0])
    weights = _weights(members, rows.read("fits"))
    return Forecast(
        records(rows.read("status"))[0],
        unit,
        _days(forecast, peaks, rows.read("explanation")),
        weights,
        _load_chart(rows, forecast, peaks, unit, events),
        _member_chart(members, forecast, [member["model"] for member in weights], unit, zone),
    )


def _days(forecast: pd.DataFrame, peaks: pd.DataFrame, explanation: pd.DataFrame) -> list[dict[str, Any]]:
    # A warehouse that no run has upgraded yet lacks the inputs' part.
    drivers: dict[int, dict[str, Any]] = {row["lead_day"]: {"inputs_mw": None} | row for row in records(explanation)}
    days = records(peaks)
    for day in days:
        own = forecast[forecast["lead_day"] == day["lead_day"]]
        degrees, bases = own["temperature_c"].dropna(), set(own["weather_basis"])
        day["degrees"] = (degrees.min(), degrees.max()) if len(degrees) else None
        day["weather"] = " and ".join(words for basis, words in WEATHER_BASES.items() if basis in bases)
        is_adjusted = _is_adjusted(own)
        day["unadjusted_mwh"] = (own["unadjusted_mw"] * own["interval_minutes"]).sum() / 60 if is_adjusted else None
        day["drivers"] = parts = drivers.get(day["lead_day"])
        if parts:
            # The warehouse counts what is declared for a day as part of its calendar.
            parts["events_mw"] = (own["forecast_mw"] - own["unadjusted_mw"]).mean() if is_adjusted else 0.0
            parts["calendar_mw"] -= parts["events_mw"]
    return days


def _is_adjusted(forecast: pd.DataFrame) -> bool:
    return "unadjusted_mw" in forecast and bool((forecast["unadjusted_mw"] != forecast["forecast_mw"]).any())


def _weights(members: pd.DataFrame, fits: pd.DataFrame) -> list[dict[str, Any]]:
    """Each member's mean weight on each lead day, the heaviest first; then those that gave no forecast."""
    found: dict[str, dict[str, Any]] = {}
    for (model, lead_day), weight in members.groupby(["model", "lead_day"])["weight"].mean().items():  # type: ignore[misc]
        found.setdefault(model, {"model": model, "weights": {}})["weights"][lead_day] = weight
    for fit in records(fits):
        if fit["status"] != "used":
            found.setdefault(fit["model"], {"weights": {}}).update(fit)
    found.pop("blend", None)
    return sorted(found.values(), key=lambda one: (not one["weights"], -np.nansum(list(one["weights"].values()))))


def _load_chart(
    rows: SeriesRows, forecast: pd.DataFrame, peaks: pd.DataFrame, unit: Unit, events: list[EventRow]
) -> Figure:
    zone, day = rows.night.timezone, rows.night.issue_date
    # Back to the day before an event that is still news, so that the reader sees the load as it was.
    ages = [(day - event["starts_at"].date()).days + 1 for event in events if event["status"] != "settled"]
    past_days = min(max([RECENT_DAYS, *ages]), _MOST_PAST_DAYS)
    span = [midnight(day + timedelta(days), zone) for days in (-past_days, 0, len(peaks))]
    readings = rows.read("readings", since=span[0], until=span[2])
    earlier = rows.read("earlier_forecasts", recent_day=day - timedelta(past_days))
    start, issued, end = epoch_minutes(pd.DatetimeIndex(span)).tolist()
    tops = points(peaks.assign(interval_start=peaks["peak_start"], interval_minutes=2 * 1440), "peak_mw", unit)
    traces = []
    for place, (name, low, high) in enumerate(_BANDS):
        traces += band(name, points(forecast, low, unit), points(forecast, high, unit), f"band-{place}")
    traces += [
        line("Earlier forecasts", points(earlier, "forecast_mw", unit), "forecast", 1.5, "dot", legendrank=3),
        line("Load", points(readings, "clean_mw", unit), "ink", 1.5, legendrank=1),
        dots("Repaired", points(readings.dropna(subset="flag"), "clean_mw", unit), "ink", "circle-open"),
        line("Forecast", points(forecast, "forecast_mw", unit), "forecast", 2.5, legendrank=2),
        dots("Peak", tops, "forecast", "diamond", hoverinfo="skip", showlegend=False, cliponaxis=False),
    ]
    if _is_adjusted(forecast):
        own = points(forecast, "unadjusted_mw", unit)
        traces.insert(-2, line("The models' own", own, "member-2", 1.5, "dash", legendrank=2.5))
    divide = {"type": "line", "x0": issued, "x1": issued, "yref": "paper", "y0": 0, "y1": 1}
    layout: dict[str, Any] = {
        "xaxis": {"range": [start, end]},
        "shapes": [
            divide | {"line": {"color": "--muted", "width": 1, "dash": "dash"}},
            *shading(events, span[0], span[2]),
        ],
    }
    if forecast["temperature_c"].notna().any():
        degrees = points(pd.concat([earlier, forecast]) if len(earlier) else forecast, "temperature_c", _DEGREES)
        traces.append(line("Temperature", degrees, "contrast", 1.5, yaxis="y2", legendrank=2000))
        layout["xaxis"]["anchor"] = "y2"
        layout |= {
            "yaxis": {"domain": [0.26, 1]},
            "yaxis2": {"domain": [0, 0.19], "nticks": 4, "title": {"text": "°C", "standoff": 22}},
        }
    return figure(traces, unit.power, zone, **layout)


def _member_chart(members: pd.DataFrame, forecast: pd.DataFrame, order: list[str], unit: Unit, timezone: str) -> Figure:
    """Each less the blend, since good members would hide one another. No two share both colour and dash."""
    # Members know of no declared event, so the blend is shown without them too.
    blend = forecast.set_index("interval_start")["unadjusted_mw" if _is_adjusted(forecast) else "forecast_mw"]
    own_mw = blend.reindex(members["interval_start"]).to_numpy()
    members = members.assign(forecast_mw=members["forecast_mw"].mask(members["model"] == "blend", own_mw))
    members = members.assign(apart_mw=members["forecast_mw"] - own_mw)
    styles = {"blend": ("forecast", 2.5, "solid"), "seasonal_naive": ("muted", 1.5, "dash")}
    for place, model in enumerate(model for model in order if model != "seasonal_naive"):
        styles[model] = f"member-{place % _MEMBER_COLOURS}", 1.5, _MEMBER_DASHES[place % len(_MEMBER_DASHES)]
    traces = []
    for model, style in styles.items():
        own = members[members["model"] == model]
        at = telling(points(own, "apart_mw", unit), points(own, "forecast_mw", unit))
        traces.append(line(model, at, *style))
    return figure(traces, f"{unit.power} above the blend", timezone)

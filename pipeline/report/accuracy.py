"""A series' recent errors, beside those of repeating last week."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.grid import midnight
from pipeline.core.metrics import pooled_scores
from pipeline.report.events import EventRow, shading
from pipeline.report.formats import Unit
from pipeline.report.night import records
from pipeline.report.rows import SeriesRows
from pipeline.report.traces import Figure, figure, line, points

_PERCENT = Unit("", 1, 2)


@dataclass(frozen=True)
class Accuracy:
    """`leads` pairs the scores of the blend and of seasonal_naive, over the same days, for each lead day."""

    unit: Unit
    is_percent: bool
    leads: list[tuple[dict[str, Any], dict[str, Any]]]
    causes: dict[str, float] | None
    chart: Figure


def accuracy_of(rows: SeriesRows, load_unit: Unit, events: list[EventRow]) -> Accuracy | None:
    scores = rows.read("accuracy")
    scores = scores[scores["model"].isin(["blend", "seasonal_naive"])]
    scores = scores[scores.duplicated(["day", "lead_day"], keep=False)]
    if scores.empty:
        return None
    scores = scores.astype(dict.fromkeys(["wape", "coverage_80", "peak_time_error_minutes"], float))
    pooled = records(pooled_scores(scores, ["lead_day", "model"]))
    # A percentage says nothing of a load that comes near zero.
    is_percent = all(row["mape"] is not None for row in pooled)
    unit = Unit(load_unit.prefix, load_unit.factor, load_unit.decimals + 1)
    errors = rows.read("attribution")[["weather_error_mw", "model_error_mw"]].abs()
    causes = {"days": len(errors), **errors.mean()} if errors["weather_error_mw"].any() else None
    leads = list(zip(pooled[::2], pooled[1::2], strict=True))
    zone = rows.night.timezone
    start, end = (
        midnight(day, zone).tz_convert(zone) for day in (scores["day"].min(), scores["day"].max() + timedelta(1))
    )
    chart = _chart(scores, is_percent, unit, shading(events, start, end, is_daily=True))
    return Accuracy(unit, is_percent, leads, causes, chart)


def overrides_of(rows: SeriesRows) -> dict[str, float] | None:
    """The error of the forecasts that declared events adjusted, beside that of the models' own."""
    scores = rows.read("overrides")
    if scores.empty:
        return None
    errors = {name: np.average(scores[name], weights=scores["readings"]) for name in ("mae_mw", "unadjusted_mae_mw")}
    return errors | {"days": scores["day"].nunique()}


def _chart(scores: pd.DataFrame, is_percent: bool, unit: Unit, shapes: list[dict]) -> Figure:
    nearest = scores[scores["lead_day"] == scores["lead_day"].min()]
    column, scale, title = ("mape", _PERCENT, "MAPE, %") if is_percent else ("mae_mw", unit, f"MAE, {unit.power}")
    traces = []
    for model, colour, dash, symbol in (
        ("blend", "forecast", "solid", "circle"),
        ("seasonal_naive", "muted", "dash", "x"),
    ):
        at = points(nearest[nearest["model"] == model], column, scale)
        traces.append(line(model, at, colour, 1.8, dash, mode="lines+markers", marker={"symbol": symbol, "size": 5}))
    return figure(traces, title, yaxis={"rangemode": "tozero"}, shapes=shapes)

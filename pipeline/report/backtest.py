"""A backtest as a page: its errors by hour, lead day, kind of day and series, its calibration, and its worst days.

Rows are forecasts with their reading, `actual_mw`, and `day_kind`. Errors are WAPE, so that series add up and load
may pass through zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.core.frames import QUANTILE_COLUMNS, QUANTILES
from pipeline.report.formats import Unit
from pipeline.report.markup import document
from pipeline.report.night import records
from pipeline.report.traces import Figure, band, figure, line, points

_WORST_DAYS = 6
_LISTED_SERIES = 200
_RIVAL_COLOURS = ("contrast", "member-2")


@dataclass(frozen=True)
class WorstDay:
    series_id: str
    day: Any
    day_kind: str
    error: str
    chart: Figure


def errors_by(rows: pd.DataFrame, key: str | pd.Series, rivals: Sequence[str]) -> pd.DataFrame:
    """For each value of `key`, the WAPE of `forecast_mw` and of each column in `rivals`, on the rows that all have."""
    rows = rows.dropna(subset=["actual_mw", *rivals])
    actual, groups = rows["actual_mw"], rows[key] if isinstance(key, str) else key[rows.index]
    size = actual.abs().groupby(groups).sum()
    errors = rows[["forecast_mw", *rivals]].sub(actual, axis=0).abs().groupby(groups).sum()
    return (100 * errors.div(size.where(size > 0), axis=0)).assign(
        readings=actual.groupby(groups).size(),
        coverage_80=100 * actual.between(rows["p10_mw"], rows["p90_mw"]).groupby(groups).mean(),
    )


def backtest_html(
    rows: pd.DataFrame, rivals: Mapping[str, str], title: str, notes: Sequence[str], timezone: str
) -> str:
    """`rivals` has the label of each column that holds another forecast. `notes` are sentences for the reader."""
    rows = rows.dropna(subset=["actual_mw", *rivals])
    lead_day = int(rows["lead_day"].min())
    first, labels = rows[rows["lead_day"] == lead_day], {"forecast_mw": "gridcast", **rivals}

    def table(own: pd.DataFrame, key: str) -> list[dict[str, Any]]:
        return records(errors_by(own, key, list(rivals)).rename_axis("key").reset_index())

    by_series = sorted(table(first, "series_id"), key=lambda row: -(row["forecast_mw"] or 0))
    return document(
        "backtest.html",
        is_served=False,
        title=title,
        notes=notes,
        timezone=timezone,
        labels=labels,
        lead_day=lead_day,
        by_lead_day=table(rows, "lead_day"),
        by_kind=table(first, "day_kind"),
        by_series=by_series[:_LISTED_SERIES],
        series_count=len(by_series),
        hour_chart=_hour_chart(errors_by(first, first["local_time"].dt.hour, list(rivals)), labels),
        calibration_chart=_calibration_chart(first),
        worst_days=_worst_days(first, rivals, timezone),
    )


def _at(values: pd.Series) -> dict[str, Any]:
    rounded = [None if pd.isna(value) else round(value, 2) for value in values.tolist()]
    return {"x": values.index.tolist(), "y": rounded, "mode": "lines+markers"}


def _hour_chart(errors: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    colours = ("forecast", *_RIVAL_COLOURS)
    traces = [line(labels[name], _at(errors[name]), colour) for name, colour in zip(labels, colours, strict=False)]
    hours = {"type": "linear", "dtick": 3, "ticksuffix": ":00"}
    return figure(traces, "WAPE, %", xaxis=hours, yaxis={"rangemode": "tozero"})


def _calibration_chart(rows: pd.DataFrame) -> Figure:
    """How many readings lay at or under each quantile, against how many should."""
    levels = [round(100 * level) for level in QUANTILES]
    under = 100 * rows[list(QUANTILE_COLUMNS)].ge(rows["actual_mw"], axis=0).mean().set_axis(levels)
    ideal = _at(pd.Series(levels, levels)) | {"mode": "lines"}
    traces = [line("Ideal", ideal, "muted", 1.5, "dash"), line("gridcast", _at(under), "forecast")]
    quantiles = {"type": "linear", "tickvals": levels, "ticktext": [f"p{level:02d}" for level in levels]}
    return figure(traces, "Readings under it, %", xaxis=quantiles, yaxis={"range": [0, 100]})


def _worst_days(rows: pd.DataFrame, rivals: Mapping[str, str], timezone: str) -> list[WorstDay]:
    """By a day's mean error over its series' mean load, so that a day at zero load does not come first."""
    error_mw = (rows["forecast_mw"] - rows["actual_mw"]).abs()
    size_mw = rows["actual_mw"].abs().groupby(rows["series_id"]).transform("mean")
    shares = (error_mw / size_mw.where(size_mw > 0)).groupby([rows["series_id"], rows["day"]]).mean().dropna()
    days = []
    for (series_id, day), share in shares.nlargest(_WORST_DAYS).items():  # type: ignore[misc]
        own = rows[(rows["series_id"] == series_id) & (rows["day"] == day)]
        unit = Unit.of(own[["actual_mw", "forecast_mw"]].abs().max(axis=None))
        traces = band("80% band", points(own, "p10_mw", unit), points(own, "p90_mw", unit), "band-1")
        for (name, label), colour in zip(rivals.items(), _RIVAL_COLOURS, strict=False):
            traces.append(line(label, points(own, name, unit), colour, 1.5, "dash"))
        traces += [
            line("Load", points(own, "actual_mw", unit), "ink", 1.5),
            line("gridcast", points(own, "forecast_mw", unit), "forecast", 2.5),
        ]
        error = f"{unit(error_mw[own.index].mean())} {unit.power}, {share:.1%} of its mean load"
        days.append(WorstDay(series_id, day, own["day_kind"].iloc[0], error, figure(traces, unit.power, timezone)))
    return days

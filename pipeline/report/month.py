"""A series' months: the energy, the volume to contract, the compression scales and the nightly outlook."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pandas as pd

from pipeline.core.months import add_months, month_name
from pipeline.report.formats import Unit
from pipeline.report.night import records
from pipeline.report.rows import SeriesRows
from pipeline.report.traces import Figure, band, figure, line, points


@dataclass(frozen=True)
class Month:
    """`contract` comes from a monthly run, and `outlook` from the nights of the running month."""

    first_day: date
    unit: Unit
    contract: dict[str, Any] | None
    members: list[dict[str, Any]]
    scales: list[dict[str, Any]]
    outlook: dict[str, Any] | None
    chart: Figure | None


def months_of(rows: SeriesRows) -> list[Month]:
    contracts = records(rows.read("contracts").merge(rows.read("month_runs"), on="month"))
    tables = [contracts, *(records(rows.read(name)) for name in ("month_members", "scales"))]
    outlooks, months = rows.read("outlooks"), []
    for name in rows.night.months:
        contracts, members, scales = ([row for row in table if row["month"] == name] for table in tables)
        contract, first_day = next(iter(contracts), None), date.fromisoformat(f"{name}-01")
        outlook = records(outlooks)[-1] if len(outlooks) and name == month_name(rows.night.issue_date) else None
        if known := contract or outlook:
            unit = Unit.of(known["energy_mwh"])
            chart = _chart(outlooks, first_day, unit) if outlook else None
            months.append(Month(first_day, unit, contract, members, scales, outlook, chart))
    return months


def _chart(outlooks: pd.DataFrame, first_day: date, unit: Unit) -> Figure:
    """Each night's view of the whole month, against the band as it stands."""
    nights = outlooks.assign(day=outlooks["issue_date"])
    edges = [str(day) for day in (first_day - timedelta(1), add_months(first_day, 1))]
    energy = points(nights, "energy_mwh", unit)
    errors = band("80% band", points(nights, "p10_mwh", unit), points(nights, "p90_mwh", unit), "band-1")
    traces = [*errors, line("Outlook", energy, "forecast", mode="lines+markers", marker={"size": 5}, legendrank=1)]
    for column in ("band_low_mwh", "band_high_mwh"):
        level = points(nights.tail(1), column, unit)
        level |= {"x": edges, "y": 2 * level["y"], "hoverinfo": "skip", "legendgroup": "contract"}
        traces.append(line("Contract band", level, "contrast", 1.5, "dash", showlegend=column == "band_low_mwh"))
    return figure(traces, unit.energy, xaxis={"range": edges})

"""Plotly's figures as plain data. A colour is the name of a CSS variable, which the page fills in for its theme."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.grid import epoch_minutes
from pipeline.report.formats import Unit

Trace = dict[str, Any]
Figure = dict[str, Any]


def points(frame: pd.DataFrame, column: str, unit: Unit) -> Trace:
    """A column along `interval_start`, in minutes since 1970, or along `day`. A line breaks where rows are missing."""
    values = frame[column].to_numpy(float) * unit.factor
    if "interval_start" in frame:
        x, steps = epoch_minutes(frame["interval_start"]), frame["interval_minutes"].to_numpy(np.int64)
    else:
        x, steps = np.array(frame["day"].tolist(), "datetime64[D]"), np.ones(len(frame), np.int64)
    breaks = np.flatnonzero(x[1:] > (x + steps)[:-1]) + 1
    x, values = np.insert(x, breaks, (x + steps)[breaks - 1]), np.insert(values, breaks, np.nan)
    return {
        "x": (x if "interval_start" in frame else x.astype(str)).tolist(),
        "y": _rounded(values, unit.decimals + 2),
        "yhoverformat": f",.{unit.decimals}f",
    }


def telling(shown: Trace, true: Trace) -> Trace:
    """Points drawn at `shown` that give the values of `true` under the pointer."""
    return shown | {"customdata": true["y"], "hovertemplate": f"%{{customdata:{true['yhoverformat']}}}"}


def _rounded(values: Iterable[float], decimals: int) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in np.round(np.asarray(values, float), decimals).tolist()]


def line(name: str, at: Trace, colour: str, width: float = 2, dash: str = "solid", **more: Any) -> Trace:
    style = {"color": f"--{colour}", "width": width, "dash": dash}
    # Plotly reads some HTML in a name, and a member's name comes from the user.
    return {"name": html.escape(name, quote=False), "mode": "lines", "line": style} | at | more


def dots(name: str, at: Trace, colour: str, symbol: str | list[str], **more: Any) -> Trace:
    marker = {"color": f"--{colour}", "symbol": symbol, "size": 8}
    return {"name": name, "mode": "markers", "marker": marker} | at | more


def band(name: str, low: Trace, high: Trace, colour: str) -> list[Trace]:
    """The area between two lines. An area cannot break, so it spans rows that are missing."""
    edge = {"mode": "lines", "line": {"width": 0}, "connectgaps": True, "legendgroup": name, "name": name}
    digits = high["yhoverformat"]
    hover = {"customdata": low["y"], "hovertemplate": f"%{{customdata:{digits}}} to %{{y:{digits}}}"}
    return [
        edge | low | {"showlegend": False, "hoverinfo": "skip"},
        edge | high | hover | {"fill": "tonexty", "fillcolor": f"--{colour}"},
    ]


def figure(traces: list[Trace], y_title: str, timezone: str | None = None, **layout: Any) -> Figure:
    """With a `timezone`, x is in minutes and the page labels it in that zone, so a day may have 23 or 25 hours."""
    layout["yaxis"] = {"title": {"text": y_title, "standoff": 10}} | layout.get("yaxis", {})
    drawn = [trace for trace in traces if any(value is not None for value in trace["y"])]
    return {"data": drawn, "layout": layout, "timezone": timezone}

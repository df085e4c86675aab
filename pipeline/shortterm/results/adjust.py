"""Applies to a series' forecast what is declared for its days, and widens the band for what is in doubt."""

from dataclasses import replace

import numpy as np

from pipeline.account.adjustments import Adjustments
from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import Floats, epoch_minutes, midnight, minute_of
from pipeline.shortterm.members.registry import BLEND
from pipeline.shortterm.results.rows import Result

_DAY = ["issue_date", "lead_day"]
_INTERVAL = [*_DAY, "interval_start"]


def adjusted(result: Result, adjustments: Adjustments, timezone: str) -> Result:
    """The members' rows stay as they were. In the explanation, what is declared counts with the calendar."""
    rows = result.forecast
    if adjustments == Adjustments() or rows.empty:
        return result
    starts, model_mw = epoch_minutes(rows["interval_start"]), rows["forecast_mw"].to_numpy(float)
    point = adjustments.adjusted(starts, model_mw, timezone)
    spread = np.ones(len(rows))
    for day, at in rows.groupby("issue_date").indices.items():
        spread[at] = adjustments.spread(starts[at], minute_of(midnight(day, timezone)))
    model_quantiles = rows[list(QUANTILE_COLUMNS)].to_numpy(float).T
    quantiles = point + spread * (model_quantiles - model_mw)
    quantiles = np.where((model_quantiles[0] >= 0) & (point >= 0), np.maximum(quantiles, 0), quantiles)
    for other in [np.stack([doubt(starts, one, timezone) for one in quantiles]) for doubt in adjustments.doubts]:
        quantiles = _holding_both(quantiles, other)
    rows = rows.assign(forecast_mw=point, **dict(zip(QUANTILE_COLUMNS, quantiles, strict=True)))
    if np.array_equal(point, model_mw):
        return replace(result, forecast=rows)

    members = result.members
    blend_mw = members[_INTERVAL].merge(rows, how="left")["forecast_mw"].to_numpy()
    members = members.assign(forecast_mw=members["forecast_mw"].mask(members["model"] == BLEND, blend_mw))
    explanation = result.explanation
    if len(explanation):
        moved = rows[_DAY].assign(moved_mw=point - model_mw).groupby(_DAY, as_index=False).mean()
        moved_mw = explanation[_DAY].merge(moved, how="left")["moved_mw"].to_numpy()
        explanation = explanation.assign(**{name: explanation[name] + moved_mw for name in ("mean_mw", "calendar_mw")})
    return replace(result, forecast=rows, members=members, explanation=explanation)


def _holding_both(quantiles: Floats, other: Floats) -> Floats:
    """p10 to p90 then holds the middle half of the other outcome, and p05 to p95 its p10 to p90."""
    low, high = np.minimum(quantiles[:2], other[1:3]), np.maximum(quantiles[-2:], other[-3:-1])
    return np.concatenate([low, quantiles[2:-2], high])

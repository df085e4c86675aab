"""Says in words where the user's inputs do not reach over the days to forecast, or cannot be followed there."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipeline.core.grid import DAY_MINUTES, epoch_minutes
from pipeline.core.inputs import FEWEST_DAYS, input_name, is_input
from pipeline.quality.validation_tables import Span

_PROBE_MINUTES = 15


def missing_inputs(weather: pd.DataFrame, names: Iterable[str], span: Span, timezone: str) -> list[str]:
    """A sentence or two for each of the named inputs that the run lacks for some of its days."""
    probes = pd.date_range(span.midnight, span.end, freq=f"{_PROBE_MINUTES}min", inclusive="left")
    is_near = weather["time"].between(span.midnight - pd.Timedelta(days=1), span.end) & weather["value"].notna()
    near, sentences = weather[is_near], []
    for name in sorted(set(names)):
        variables = [one for one in near["variable"].unique() if is_input(one) and input_name(one) == name]
        rows = near[near["variable"].isin(variables)]
        is_lacking = ~_covered(rows[~(rows["issued_at"] > span.issued_at)], probes, timezone)
        if not is_lacking.any():
            continue
        days = sorted({str(day) for day in probes[is_lacking].tz_convert(timezone).date})
        came_late = _covered(rows, probes[is_lacking], timezone).any()
        advice = (
            f"Its plan was issued after the run, at {span.issued_at.tz_convert(timezone):%H:%M}."
            if came_late
            else "Add the values and run the date again."
        )
        sentences.append(
            f"The input '{name}' is missing for all or part of {', '.join(days)}. The forecast takes what was usual "
            f"on that weekday, and its band is wider by as much as the input can move the load. {advice}"
        )
    return sentences


def unlearnt_inputs(weather: pd.DataFrame, span: Span, timezone: str) -> list[str]:
    """A sentence or two for each input whose values for the forecast days the past can say little about."""
    seen = weather[weather["value"].notna() & ~(weather["issued_at"] > span.issued_at) & (weather["time"] < span.end)]
    sentences: dict[str, str] = {}
    for variable in sorted(filter(is_input, seen["variable"].unique())):
        name, label = input_name(variable), variable.partition("=")[2]
        rows = seen[seen["variable"] == variable].sort_values("issued_at", na_position="first")
        is_past = rows["time"] < span.midnight
        past, ahead = rows[is_past], rows[~is_past].drop_duplicates("time", keep="last")["value"]
        days = past["time"].dt.tz_convert(timezone).dt.normalize().nunique()
        low, high = past["value"].min(), past["value"].max()
        far = ahead[~ahead.between(low - (high - low), high + (high - low))]
        if days < FEWEST_DAYS:
            sentences[name] = f"The input '{name}' is not used yet: it has {days} past days, and needs {FEWEST_DAYS}."
        elif len(far) and (far.iloc[0] or not label):
            value = f"'{label}', which is new" if label else f"{far.iloc[0]:g}, far from its past {low:g} to {high:g}"
            sentences[name] = (
                f"The input '{name}' will be {value}, so the forecast cannot follow it in full. Check the value, and "
                "if you know its effect, declare an override."
            )
    return list(sentences.values())


def _covered(rows: pd.DataFrame, probes: pd.DatetimeIndex, timezone: str) -> np.ndarray:
    is_daily = rows["interval_minutes"] >= DAY_MINUTES
    by_day = np.isin(probes.tz_convert(timezone).date, rows.loc[is_daily, "time"].dt.tz_convert(timezone).dt.date)
    starts, moments = epoch_minutes(rows.loc[~is_daily, "time"]), epoch_minutes(probes)
    ends = starts + rows.loc[~is_daily, "interval_minutes"].to_numpy(np.int64)
    begun, ended = (np.searchsorted(np.sort(edges), moments, side="right") for edges in (starts, ends))
    return np.asarray(by_day | (begun > ended))

"""A caller's frame of inputs as rows among the weather."""

import warnings
from datetime import date

import pandas as pd

from pipeline.api.frames import numbers_by_time, step_minutes
from pipeline.core.errors import InputError
from pipeline.core.frames import INPUT_PREFIX, WEATHER
from pipeline.core.grid import DAY_MINUTES
from pipeline.core.inputs import MOST_CATEGORIES
from pipeline.core.settings import Settings
from pipeline.quality.input_coverage import missing_inputs, unlearnt_inputs
from pipeline.quality.validation_tables import Span

# The shortest spacing of daily values, on the day that the clocks go forward.
_SHORT_DAY_MINUTES = DAY_MINUTES - 120


def with_inputs(
    weather: pd.DataFrame, inputs: pd.DataFrame | pd.Series | None, issue_date: date, site: Settings
) -> pd.DataFrame:
    """Each value holds for the step from its time, or for its day. Warns of those that cannot be followed."""
    if inputs is None:
        return weather
    if isinstance(inputs, pd.Series):
        inputs = inputs.to_frame("input" if inputs.name is None else inputs.name)
    if not isinstance(inputs, pd.DataFrame) or not len(inputs.columns) or inputs.columns.has_duplicates:
        raise InputError("inputs: expected a pandas DataFrame indexed by time, with one named column for each input.")
    columns = pd.concat([_variables(str(name), values) for name, values in inputs.items()], axis=1)
    frame = numbers_by_time(columns, "inputs", site.timezone)
    step = step_minutes(frame.index) or DAY_MINUTES
    if step >= _SHORT_DAY_MINUTES:
        dates = (inputs.index if inputs.index.tz is None else _as_written(inputs.index, site.timezone)).normalize()
        frame, step = numbers_by_time(columns.set_axis(dates), "inputs", site.timezone), DAY_MINUTES
    rows = frame.rename_axis("time").reset_index().melt("time", var_name="variable").dropna()
    rows = rows.assign(station=INPUT_PREFIX, interval_minutes=step, issued_at=pd.Series(dtype="datetime64[us, UTC]"))
    span = Span.of(issue_date, site.horizon_days, site.run_at, site.timezone)
    missing = missing_inputs(rows, map(str, inputs.columns), span, site.timezone)
    for sentence in (*missing, *unlearnt_inputs(rows, span, site.timezone)):
        warnings.warn(sentence, stacklevel=4)
    return pd.concat([weather, rows[list(WEATHER)]], ignore_index=True)


def _as_written(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """A daily value belongs to the date that is written, unless its time is the site's midnight in another zone."""
    local = times.tz_convert(timezone).tz_localize(None)
    return local if local.is_normalized else times.tz_localize(None)


def _variables(name: str, values: pd.Series) -> pd.DataFrame:
    """One column for a number, and one for each value of a category."""
    if "=" in name:
        raise InputError(f"inputs: '{name}' cannot name an input. Rename the column, without '='.")
    values = values.infer_objects()
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float).to_frame(f"{INPUT_PREFIX}{name}")
    labels = values.astype("string").str.strip().str.casefold()
    if labels.nunique() > MOST_CATEGORIES:
        raise InputError(
            f"inputs, column '{name}': it has {labels.nunique()} different values, and a category may have "
            f"{MOST_CATEGORIES}. Join the rare ones, or pass numbers."
        )
    columns = pd.get_dummies(labels, prefix=f"{INPUT_PREFIX}{name}", prefix_sep="=").astype(float)
    return columns.mask(labels.isna().to_numpy()[:, None] & (columns == 0))

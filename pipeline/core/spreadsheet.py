"""A frame made fit for CSV."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def for_spreadsheet(frame: pd.DataFrame) -> pd.DataFrame:
    """Times in ISO 8601, and an apostrophe before any text that a spreadsheet would take for a formula."""
    columns = [_column(frame.iloc[:, position]) for position in range(frame.shape[1])]
    if not columns:
        return frame
    return pd.concat(columns, axis=1).set_axis([_as_text(name) for name in frame.columns], axis=1)


def _column(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S+00:00")
    if pd.api.types.is_datetime64_dtype(values):
        return values.dt.strftime("%Y-%m-%dT%H:%M:%S")
    if pd.api.types.is_numeric_dtype(values):
        return values
    return pd.Series([_as_text(value) for value in values], index=values.index, dtype=object)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

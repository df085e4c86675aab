"""The page's tables as CSV, in the warehouse's columns and units."""

import re

import pandas as pd

from pipeline.core.spreadsheet import for_spreadsheet
from pipeline.report.findings import Finding
from pipeline.report.night import Night

# Each download of a series, and the rows that it holds.
OF_A_SERIES = {
    "forecast": "forecast",
    "accuracy": "accuracy",
    "repairs": "repairs",
    "month": "contracts",
    "events": "events",
}
ALL_FORECASTS = "SELECT * FROM load_forecast WHERE issue_date = :issue_date ORDER BY series_id, interval_start"


def csv_text(frame: pd.DataFrame) -> str:
    """Excel needs the byte order mark to read names beyond ASCII."""
    text = for_spreadsheet(frame).to_csv(index=False, lineterminator="\n")
    return text if text.isascii() else f"\ufeff{text}"


def attention_csv(findings: list[Finding]) -> str:
    return csv_text(pd.DataFrame(findings, columns=Finding._fields).drop(columns="event"))


def file_name(table: str, night: Night, series_id: str = "") -> str:
    parts = ("synthetic" if night.synthetic else "", re.sub(r"\W+", "_", series_id)[:60].strip("_"), table)
    return f"{'-'.join(filter(None, parts))}-{night.issue_date}.csv"

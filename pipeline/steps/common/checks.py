"""Rows for data_quality that come from the steps themselves rather than from a suite."""

import logging
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

import pandas as pd

from pipeline.core.errors import GridcastError
from pipeline.core.frames import DATA_QUALITY

log = logging.getLogger(__name__)

# The check that tells of each kind of event that is found in the readings. One that is still open is doubtful.
DOUBTFUL = "readings_doubtful"
CHECK_OF_KIND = {
    "change": "load_changed",
    "transfer": "load_changed",
    "closed": "standstill",
    "shutdown": "standstill",
    "connected": "standstill",
    "replaces": "meter_replaced",
    "unit_slip": "unit_slip",
    "spread": "readings_spread",
    "doubtful": DOUBTFUL,
}


class Check(NamedTuple):
    series_id: str
    check_name: str
    outcome: Literal["pass", "warning", "critical"]
    rows: int
    example: str | None


def check_frame(*parts: pd.DataFrame | Iterable[Check]) -> pd.DataFrame:
    """One DATA_QUALITY frame, with the same types whether or not it has rows."""
    rows: list[tuple] = []
    for part in parts:
        if isinstance(part, pd.DataFrame):
            part = part.reindex(columns=DATA_QUALITY).itertuples(index=False, name=None)
        rows += part
    return pd.DataFrame(rows, columns=DATA_QUALITY).astype(dict.fromkeys(DATA_QUALITY, "str") | {"count": "int64"})


def cause_of(error: BaseException) -> str:
    """An error in a line or two, without any password of a URL."""
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    text = str(error) if isinstance(error, GridcastError) else f"{type(error).__name__}: {error}"
    return re.sub(r"(://[^:/\s]*):\S+@", r"\1:***@", text)[:1000]


def failure(series_id: str, step: str, error: BaseException) -> Check:
    """Log the error being handled, and give its row."""
    log.error("%s failed for %r: %s", step, series_id, cause_of(error), exc_info=not isinstance(error, GridcastError))
    return Check(series_id, f"{step}_failed", "critical", 1, cause_of(error))

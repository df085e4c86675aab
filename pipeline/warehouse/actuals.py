"""Keeps `load_actual` in step with the cleaned readings, writing only the days that have changed.

`actual_ledger` holds, for each day of a series, a digest of its rows and which run last vouched for them.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy import Connection

from pipeline.core.frames import ESTIMATED
from pipeline.core.grid import DAY_MINUTES, Ints, day_number, epoch_minutes, midnight, wall_minutes
from pipeline.warehouse.runs import Run
from pipeline.warehouse.statements import execute, insert_frame, select_frame

# The series that have changed, for each span of days (first, last).
Spans = dict[tuple[date, date], list[str]]

_ENTRY = np.dtype([("digest", "<u8"), ("data_version", "<i4"), ("issue_day", "<i4")])
_EPOCH = date(1970, 1, 1)


def write_actuals(connection: Connection, run: Run, started_at: datetime, cleaned: pd.DataFrame) -> Spans:
    if cleaned.empty:
        return {}
    starts = epoch_minutes(cleaned["interval_start"])
    days = wall_minutes(starts + cleaned["interval_minutes"].to_numpy() - 1, run.timezone) // DAY_MINUTES
    hashes = _hashes(cleaned, starts)
    rows_of = cleaned.groupby("series_id", sort=True, observed=True).indices
    sql = "SELECT * FROM actual_ledger WHERE series_id IN :series"
    ledgers = {row.series_id: row for row in select_frame(connection, sql, {"series": list(rows_of)}).itertuples()}

    spans: Spans = defaultdict(list)
    to_write = []
    for series_id, rows in rows_of.items():
        known = ledgers.get(series_id)
        first, ledger = _covering(known, int(days[rows].min()), int(days[rows].max()))
        places = days[rows] - first
        digests = np.zeros(len(ledger), dtype=np.uint64)
        np.add.at(digests, places, hashes[rows])
        # A run that starts later with a lower version reads a restored or rebuilt lake, and is believed.
        is_rebuilt = known is not None and started_at > known.started_at
        changed = _enter(ledger, digests, run, is_rebuilt)
        to_write.append(rows[changed[places]])
        for span in _spans(np.flatnonzero(changed) + first):
            spans[span].append(str(series_id))
        execute(
            connection,
            """INSERT INTO actual_ledger VALUES (:series_id, :started_at, :first_day, :days) ON CONFLICT (series_id)
               DO UPDATE SET started_at = excluded.started_at, first_day = excluded.first_day, days = excluded.days""",
            {
                "series_id": series_id,
                "started_at": started_at if known is None else max(started_at, known.started_at),
                "first_day": _EPOCH + timedelta(first),
                "days": ledger.tobytes(),
            },
        )

    for span, series in spans.items():
        execute(connection, f"DELETE FROM load_actual WHERE {IN_SPAN}", span_params(span, series, run.timezone))
    rows = np.concatenate(to_write)
    written = cleaned[["series_id", "interval_start", "interval_minutes", "raw_mw", "clean_mw", "flag"]].iloc[rows]
    if ESTIMATED in cleaned:
        written = written.assign(**{ESTIMATED: cleaned[ESTIMATED].iloc[rows].eq(True).astype(int)})
    day = pd.arrays.ArrowExtensionArray(pa.array(days[rows].astype(np.int32), pa.date32()))
    insert_frame(connection, "load_actual", written.assign(day=day))
    return spans


# The times are there for the index; they reach back a day, as an interval belongs to the day in which it ends.
IN_SPAN = (
    "series_id IN :series AND interval_start >= :since AND interval_start < :until AND day BETWEEN :first AND :last"
)


def span_params(span: tuple[date, date], series: list[str], timezone: str) -> dict[str, object]:
    first, last = span
    since, until = (midnight(day, timezone) for day in (first - timedelta(1), last + timedelta(1)))
    return {"series": series, "first": first, "last": last, "since": since, "until": until}


def _hashes(cleaned: pd.DataFrame, starts: Ints) -> NDArray[np.uint64]:
    values = cleaned[["interval_minutes", "raw_mw", "clean_mw"]].astype(float).fillna(np.inf)
    flags = cleaned["flag"].astype("str").fillna("")
    if ESTIMATED in cleaned:
        # Within the flag, so that a day without estimates keeps the digest that is stored for it.
        flags = flags.mask(cleaned[ESTIMATED].eq(True), flags + ESTIMATED)
    flags = flags.astype("category")
    return np.asarray(pd.util.hash_pandas_object(values.assign(start=starts, flag=flags), index=False))


def _covering(known: tuple | None, first: int, last: int) -> tuple[int, NDArray[np.void]]:
    """A series' ledger and its first day, widened to hold the days from `first` to `last`."""
    if known is None:
        return first, np.zeros(last - first + 1, dtype=_ENTRY)
    stored, stored_first = np.frombuffer(known.days, dtype=_ENTRY), day_number(known.first_day)  # type: ignore[attr-defined]
    before, after = max(stored_first - first, 0), max(last + 1 - stored_first - len(stored), 0)
    return stored_first - before, np.concatenate([np.zeros(before, _ENTRY), stored, np.zeros(after, _ENTRY)])


def _enter(ledger: NDArray[np.void], digests: NDArray[np.uint64], run: Run, is_rebuilt: bool) -> NDArray[np.bool_]:
    """Enter the days on which this run knows best, and return those that have changed.

    Newer data knows better, and with the same data the later issue date, so any order of runs ends alike.
    """
    version, issue_day = run.data_version, day_number(run.issue_date)
    knows_best = np.where(
        ledger["data_version"] == version,
        ledger["issue_day"] <= issue_day,
        (ledger["data_version"] < version) | is_rebuilt,
    )
    entered = knows_best & (digests != 0)
    changed = entered & (ledger["digest"] != digests)
    ledger["digest"][entered] = digests[entered]
    ledger["data_version"][entered] = version
    ledger["issue_day"][entered] = issue_day
    return np.asarray(changed)


def _spans(days: Ints) -> Iterator[tuple[date, date]]:
    for span in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1):
        if len(span):
            yield _EPOCH + timedelta(int(span[0])), _EPOCH + timedelta(int(span[-1]))

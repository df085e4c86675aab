"""Keeps `load_actual` in step with the cleaned readings, writing only the days that have changed.

`actual_ledger` holds, for each day of a series, a digest of its rows and which run last vouched for them.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class WholeHistory:
    """The `day_digests` of some series, and a way to read their rows, which few nights need."""

    digests: pd.DataFrame
    read: Callable[[], pd.DataFrame]


def day_digests(cleaned: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """`series_id`, `day` as days since 1970, and the `digest` of that day's CLEANED rows."""
    rows = _days(cleaned, timezone).assign(digest=_hashes(cleaned))
    return rows.groupby(["series_id", "day"], as_index=False)["digest"].sum()


def days_since(cleaned: pd.DataFrame, first: date, timezone: str) -> pd.DataFrame:
    return cleaned[_days(cleaned, timezone)["day"].to_numpy() >= day_number(first)]


def write_actuals(
    connection: Connection,
    run: Run,
    started_at: datetime,
    cleaned: pd.DataFrame,
    history: WholeHistory | None = None,
    kept_days: int | None = None,
) -> Spans:
    """`cleaned` holds whole days: all of them, or the newest of `history`. Each series keeps its last `kept_days`."""
    if history is None and cleaned.empty:
        return {}
    digests = day_digests(cleaned, run.timezone) if history is None else history.digests
    changed, outlived = _enter_days(connection, run, started_at, digests, kept_days)
    spans = _spans(changed)
    for span, series in (*spans.items(), *_spans(outlived).items()):
        execute(connection, f"DELETE FROM load_actual WHERE {IN_SPAN}", span_params(span, series, run.timezone))
    if not spans:
        return spans
    rows = _rows_of(changed, cleaned, run.timezone)
    if history is not None and len(rows[["series_id", "day"]].drop_duplicates()) < sum(map(len, changed.values())):
        rows = _rows_of(changed, history.read(), run.timezone)
    written = rows[["series_id", "interval_start", "interval_minutes", "raw_mw", "clean_mw", "flag"]]
    if ESTIMATED in rows:
        written = written.assign(**{ESTIMATED: rows[ESTIMATED].eq(True).astype(int)})
    day = pd.arrays.ArrowExtensionArray(pa.array(rows["day"].to_numpy(np.int32), pa.date32()))
    insert_frame(connection, "load_actual", written.assign(day=day))
    return spans


def _enter_days(
    connection: Connection, run: Run, started_at: datetime, digests: pd.DataFrame, kept_days: int | None
) -> tuple[dict[str, Ints], dict[str, Ints]]:
    """Bring each series' ledger up to date. Returns its days that have changed, and those that are no longer kept."""
    rows_of = digests.groupby("series_id").indices
    sql = "SELECT * FROM actual_ledger WHERE series_id IN :series"
    ledgers = {row.series_id: row for row in select_frame(connection, sql, {"series": list(rows_of)}).itertuples()}
    days, digest = digests["day"].to_numpy(), digests["digest"].to_numpy()
    changed, outlived = {}, {}
    for series_id, rows in rows_of.items():
        known = ledgers.get(series_id)
        first, ledger = _covering(known, int(days[rows].min()), int(days[rows].max()))
        found = np.zeros(len(ledger), dtype=np.uint64)
        found[days[rows] - first] = digest[rows]
        dropped = max(len(ledger) - (kept_days or len(ledger)), 0)
        outlived[series_id] = first + np.flatnonzero(ledger["digest"][:dropped])
        first, ledger, found = first + dropped, ledger[dropped:], found[dropped:]
        # A run that starts later with a lower version reads a restored or rebuilt lake, and is believed.
        is_rebuilt = known is not None and started_at > known.started_at
        changed[series_id] = first + np.flatnonzero(_enter(ledger, found, run, is_rebuilt))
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
    return changed, outlived


def _days(cleaned: pd.DataFrame, timezone: str) -> pd.DataFrame:
    ends = epoch_minutes(cleaned["interval_start"]) + cleaned["interval_minutes"].to_numpy(np.int64)
    days = wall_minutes(ends - 1, timezone) // DAY_MINUTES
    return pd.DataFrame({"series_id": cleaned["series_id"].astype("str").array, "day": days})


def _rows_of(days: Mapping[str, Ints], cleaned: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """The rows of those days of each series, with their `day`."""
    keys = _days(cleaned, timezone)
    day, is_wanted = keys["day"].to_numpy(), np.zeros(len(keys), bool)
    for series_id, rows in keys.groupby("series_id").indices.items():
        is_wanted[rows] = np.isin(day[rows], days[series_id])
    return cleaned.assign(day=day)[is_wanted]


# The times are there for the index; they reach back a day, as an interval belongs to the day in which it ends.
IN_SPAN = (
    "series_id IN :series AND interval_start >= :since AND interval_start < :until AND day BETWEEN :first AND :last"
)


def span_params(span: tuple[date, date], series: list[str], timezone: str) -> dict[str, object]:
    first, last = span
    since, until = (midnight(day, timezone) for day in (first - timedelta(1), last + timedelta(1)))
    return {"series": series, "first": first, "last": last, "since": since, "until": until}


def _hashes(cleaned: pd.DataFrame) -> NDArray[np.uint64]:
    values = cleaned[["interval_minutes", "raw_mw", "clean_mw"]].astype(float).fillna(np.inf)
    flags = cleaned["flag"].astype("str").fillna("")
    if ESTIMATED in cleaned:
        # Within the flag, so that a day without estimates keeps the digest that is stored for it.
        flags = flags.mask(cleaned[ESTIMATED].eq(True), flags + ESTIMATED)
    rows = values.assign(start=epoch_minutes(cleaned["interval_start"]), flag=flags.astype("category"))
    return np.asarray(pd.util.hash_pandas_object(rows, index=False))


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


def _spans(days_of: Mapping[str, Ints]) -> Spans:
    spans: Spans = defaultdict(list)
    for series_id, days in days_of.items():
        for span in filter(len, np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)):
            spans[_EPOCH + timedelta(int(span[0])), _EPOCH + timedelta(int(span[-1]))].append(series_id)
    return spans

"""Keeps `load_actual` in step with the cleaned readings, writing only the days that have changed.

`actual_ledger` holds, for each day of a series, a digest of its rows and which run last vouched for them.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection

from pipeline.core.frames import ESTIMATED
from pipeline.core.grid import DAY_MINUTES, Ints, Mask, day_number, epoch_minutes, midnight, minute_of, wall_minutes
from pipeline.warehouse.drafts import Draft
from pipeline.warehouse.partitions import add_partitions, first_time_key, time_keys
from pipeline.warehouse.runs import Run
from pipeline.warehouse.statements import execute, insert_missing, select_frame

# The series that have changed, for each span of days (first, last).
Spans = dict[tuple[date, date], list[str]]

_ENTRY = np.dtype([("digest", "<u8"), ("data_version", "<i4"), ("issue_day", "<i4")])
_EPOCH = date(1970, 1, 1)
# The keys are there for the index; they reach back a day, as an interval belongs to the day in which it ends.
_IN_SPAN = """series_key IN :keys AND actual_history.time_key >= :since AND actual_history.time_key < :until
    AND (SELECT day FROM actual_time d WHERE d.time_key = actual_history.time_key) BETWEEN :first AND :last"""


def make_room(connection: Connection, cleaned: pd.DataFrame) -> None:
    """Before `write_actuals`, as the only writer."""
    if len(cleaned):
        first, last = map(minute_of, cleaned["interval_start"].agg(["min", "max"]))
        add_partitions(connection, "actual_history", first_time_key(first), first_time_key(last + 1))


def write_actuals(draft: Draft, cleaned: pd.DataFrame, kept_days: int | None) -> Spans:
    """`cleaned` holds whole days. Each series keeps its last `kept_days`."""
    if cleaned.empty:
        return {}
    ends = epoch_minutes(cleaned["interval_start"]) + cleaned["interval_minutes"].to_numpy(np.int64)
    cleaned = cleaned.assign(day=wall_minutes(ends - 1, draft.run.timezone) // DAY_MINUTES, digest=_hashes(cleaned))
    by_day = cleaned.groupby(["series_id", "day"], as_index=False, observed=True)
    digests = by_day["digest"].sum()
    is_changed, outdated = _enter_days(draft, digests, kept_days)
    for span, series in _spans(outdated).items():
        draft.remove("actual_history", _IN_SPAN, _span_params(draft, span, series))
    if is_changed.any():
        _add_rows(draft, cleaned[is_changed[by_day.ngroup()]])
    return _spans({str(name): days.to_numpy() for name, days in digests[is_changed].groupby("series_id")["day"]})


def sound_actuals(draft: Draft, span: tuple[date, date], series: list[str]) -> pd.DataFrame:
    """The readings of those days as the draft has them, with `actual_mw` where they are sound."""
    rows = select_frame(
        draft.connection,
        f"""SELECT series_key, interval_start, interval_minutes, CASE WHEN flag IS NULL THEN raw_mw END AS actual_mw
            FROM actual_history CROSS JOIN actual_time t
            WHERE t.time_key = actual_history.time_key AND removed_in IS NULL AND {_IN_SPAN}""",
        _span_params(draft, span, series),
    )
    names = {key: name for name, key in draft.series_keys.items()}
    return rows.assign(series_id=rows.pop("series_key").map(names))


def _span_params(draft: Draft, span: tuple[date, date], series: list[str]) -> dict[str, object]:
    first, last = span
    midnights = (midnight(day, draft.run.timezone) for day in (first - timedelta(1), last + timedelta(1)))
    since, until = (first_time_key(minute_of(moment)) for moment in midnights)
    keys = [draft.series_keys[name] for name in series]
    return {"keys": keys, "first": first, "last": last, "since": since, "until": until}


def _add_rows(draft: Draft, rows: pd.DataFrame) -> None:
    lengths, days = rows["interval_minutes"].to_numpy(np.int64), rows["day"].to_numpy(np.int64)
    rows = rows.assign(time_key=time_keys(epoch_minutes(rows["interval_start"]), lengths, days))
    _add_times(draft.connection, rows.drop_duplicates("time_key").sort_values("time_key"))
    is_as_read = rows["flag"].isna() & (rows["clean_mw"] == rows["raw_mw"])
    places, names = pd.factorize(rows["series_id"])
    series_keys = np.array([draft.series_keys[name] for name in names])[places]
    stored = rows[["time_key", "raw_mw", "flag"]].assign(
        series_key=series_keys, repaired_mw=rows["clean_mw"].mask(is_as_read)
    )
    if ESTIMATED in rows:
        stored[ESTIMATED] = np.where(rows[ESTIMATED].eq(True), 1, np.nan)
    draft.add("actual_history", stored.dropna(axis="columns", how="all"))


def _add_times(connection: Connection, times: pd.DataFrame) -> None:
    """In ascending order, so that shards that add the same ones wait for each other but cannot deadlock."""
    sql = "SELECT time_key FROM actual_time WHERE time_key BETWEEN :least AND :greatest"
    extremes = {"least": times["time_key"].min(), "greatest": times["time_key"].max()}
    new = times[~times["time_key"].isin(execute(connection, sql, extremes).scalars().all())]
    days = [_EPOCH + timedelta(day) for day in new["day"].tolist()]
    insert_missing(connection, "actual_time", new[["time_key", "interval_start", "interval_minutes"]].assign(day=days))


def _enter_days(draft: Draft, digests: pd.DataFrame, kept_days: int | None) -> tuple[Mask, dict[str, Ints]]:
    """Bring each series' ledger up to date. Returns which of `digests` are news, and the days whose rows must go."""
    rows_of, started_at = digests.groupby("series_id").indices, draft.started_at
    these, params = "series_id IN :series", {"series": list(rows_of)}
    stored = select_frame(draft.connection, f"SELECT * FROM actual_ledger WHERE {these} AND removed_in IS NULL", params)
    ledgers = {row.series_id: row for row in stored.itertuples()}
    days, digest = digests["day"].to_numpy(), digests["digest"].to_numpy()
    is_changed, outdated, entered = np.zeros(len(digests), bool), {}, []
    for series_id, rows in rows_of.items():
        known = ledgers.get(series_id)
        first, ledger = _covering(known, int(days[rows].min()), int(days[rows].max()))
        found = np.zeros(len(ledger), dtype=np.uint64)
        found[days[rows] - first] = digest[rows]
        dropped = max(len(ledger) - (kept_days or len(ledger)), 0)
        stored_days = first + np.flatnonzero(ledger["digest"])
        first, ledger, found = first + dropped, ledger[dropped:], found[dropped:]
        # A run that starts later with a lower version reads a restored or rebuilt lake, and is believed.
        is_rebuilt = known is not None and started_at > known.started_at
        changed_days = first + np.flatnonzero(_enter(ledger, found, draft.run, is_rebuilt))
        is_changed[rows] = np.isin(days[rows], changed_days)
        outdated[series_id] = stored_days[(stored_days < first) | np.isin(stored_days, changed_days)]
        latest_start = started_at if known is None else max(started_at, known.started_at)
        entered.append((series_id, latest_start, _EPOCH + timedelta(first), ledger.tobytes()))
    draft.remove("actual_ledger", these, params)
    draft.add("actual_ledger", pd.DataFrame(entered, columns=["series_id", "started_at", "first_day", "days"]))
    return is_changed, outdated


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

"""Writes a run's account of what happened to each series, within the caller's transaction."""

import hashlib
from collections.abc import Iterable
from datetime import date

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.frames import LOAD_EVENT
from pipeline.warehouse import schema
from pipeline.warehouse.runs import Run, enter_run
from pipeline.warehouse.statements import execute, insert_frame, select_frame

_TIMES, _SIZES = ("starts_at", "ends_at"), ("factor", "add_mw", "size_mw")
_KEYS_AT_ONCE = 5000
# Of two accounts of a series, the one that sorts last knows best. At a tie the night's outranks the month's.
_RANK = ["issue_date", "data_version", "run_kind"]


def has_events(connection: Connection) -> bool:
    """A warehouse that no run has written to since the upgrade lacks the views of events and overrides."""
    return (schema.revision(connection, "the warehouse") or "") >= "0003"


def write_events(
    connection: Connection, run: Run, series_ids: Iterable[str], events: pd.DataFrame, issue_date: date | None = None
) -> None:
    """Store a LOAD_EVENT frame as the whole account of `series_ids`: one that has no row in it has no event.

    A frame without columns is no account at all. `issue_date` is the day of the account, by default the run's.
    """
    if events.columns.empty:
        return
    day, started_at = issue_date or run.issue_date, enter_run(connection, run)
    rows = _keyed(events)
    params: dict[str, object] = {"day": day, "kind": run.kind, "version": run.data_version, "started_at": started_at}
    params["series"] = names = sorted({*series_ids, *rows["series_id"]})
    if not names:
        return
    these = "FROM event_account WHERE series_id IN :series AND issue_date = :day AND run_kind = :kind"
    # A slow run must not replace the account of one that started after it with the same or newer data.
    is_later = "(started_at > :started_at OR (started_at = :started_at AND data_version > :version))"
    later = execute(connection, f"SELECT series_id {these} AND {is_later} AND data_version >= :version", params)
    params["series"] = names = sorted(set(names).difference(later.scalars()))
    if not names:
        return
    execute(connection, f"DELETE {these}", params)

    rows = rows[rows["series_id"].isin(names)].drop_duplicates(["series_id", "event_key"])
    list_keys = {name: _digest(sorted(keys)) for name, keys in rows.groupby("series_id")["event_key"]}
    lists = pd.DataFrame({"list_key": rows["series_id"].map(list_keys), "event_key": rows["event_key"]})
    _add_new(connection, "event_history", "event_key", rows.drop(columns="series_id").drop_duplicates("event_key"))
    _add_new(connection, "event_list", "list_key", lists.drop_duplicates())
    accounts = pd.DataFrame({"series_id": names, "list_key": [list_keys.get(name) for name in names]}).assign(
        issue_date=day, run_kind=run.kind, run_id=run.run_id, data_version=run.data_version, started_at=started_at
    )
    insert_frame(connection, "event_account", accounts.assign(is_best=False))
    _mark_best(connection, names, day)


def _keyed(events: pd.DataFrame) -> pd.DataFrame:
    """The rows with one type for each column, whatever pandas inferred, and a digest of all but the series."""
    rows = events.reindex(columns=LOAD_EVENT).reset_index(drop=True)
    rows = rows.astype({name: float if name in _SIZES else "str" for name in LOAD_EVENT if name not in _TIMES})
    rows = rows.assign(**{name: pd.to_datetime(rows[name], utc=True) for name in _TIMES})
    contents = rows.drop(columns="series_id").itertuples(index=False, name=None)
    return rows.assign(event_key=[_digest(content) for content in contents])


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:20]


def _add_new(connection: Connection, table: str, key: str, rows: pd.DataFrame) -> None:
    keys, stored = list(rows[key].unique()), set[str]()
    for start in range(0, len(keys), _KEYS_AT_ONCE):
        sql = f"SELECT {key} FROM {table} WHERE {key} IN :keys"
        stored.update(execute(connection, sql, {"keys": keys[start : start + _KEYS_AT_ONCE]}).scalars())
    insert_frame(connection, table, rows[~rows[key].isin(stored)])


def _mark_best(connection: Connection, series: list[str], day: date) -> None:
    """Only an account of `day`, which has just changed, can take the place of the best."""
    these = f"SELECT series_id, {', '.join(_RANK)} FROM event_account WHERE series_id IN :series"
    params = {"series": series, "day": day}
    rivals = select_frame(connection, f"{these} AND is_best UNION {these} AND issue_date = :day", params)
    best = rivals.sort_values(_RANK).drop_duplicates("series_id", keep="last")
    execute(connection, "UPDATE event_account SET is_best = false WHERE is_best AND series_id IN :series", params)
    for (issue_date, kind), names in best.groupby(["issue_date", "run_kind"])["series_id"]:
        execute(
            connection,
            """UPDATE event_account SET is_best = true
               WHERE series_id IN :series AND issue_date = :day AND run_kind = :kind""",
            {"series": list(names), "day": issue_date, "kind": kind},
        )

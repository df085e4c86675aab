"""python -m benchmarks.queries: the manual's analyst queries and the page's, with ten times the series.

On SQLite and on PostgreSQL, whose server programs it needs. Times are the least of several, on an open connection.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.settings.operations import KeepSettings
from pipeline.report import served
from pipeline.warehouse import Warehouse, execute
from pipeline.warehouse.publish import publish_night
from pipeline.warehouse.retention import prune_rows
from pipeline.warehouse.statements import now
from tests.support.made_nights import FIRST_DAY, intervals, load_at, run_of
from tests.support.made_warehouse import DAY, publish_months, publish_outlook, whole_night, write_settings
from tests.support.manual import QUERIES
from tests.support.servers import running_postgres

_SHARD = 100
_REPEATS = 15
_REPAIRED_SHARE = 0.005


def _history(names: list[str], days: int) -> pd.DataFrame:
    """Hourly readings before those of the made nights."""
    times, rng = intervals(FIRST_DAY - timedelta(days), FIRST_DAY), np.random.default_rng(0)
    rows = pd.DataFrame({"series_id": names}).merge(pd.DataFrame({"interval_start": times}), how="cross")
    load_mw = np.tile(load_at(times), len(names)) + rng.standard_normal(len(rows))
    flag = pd.Series("spike", rows.index).where(rng.random(len(rows)) < _REPAIRED_SHARE)
    return rows.assign(interval_minutes=60, raw_mw=load_mw, clean_mw=load_mw, flag=flag)


def _fill(warehouse: Warehouse, count: int, days: int, nights: int) -> None:
    names = ["north", *(f"feeder_{number:05d}" for number in range(1, count))]
    shards = [names[start : start + _SHARD] for start in range(0, count, _SHARD)]
    publish_months(warehouse, names)
    for ago in reversed(range(nights)):
        day = DAY - timedelta(ago)
        made = ((own, whole_night(day, own)) for own in shards)
        if ago == nights - 1:
            made = ((own, replace(one, cleaned=pd.concat([_history(own, days), one.cleaned]))) for own, one in made)
        publish_night(warehouse, run_of(day), (one for _, one in made))
        publish_outlook(warehouse, day, names)
    prune_rows(warehouse, KeepSettings(), now())
    if not warehouse.is_sqlite:
        with warehouse.writing() as connection:
            execute(connection, "ANALYZE")  # As autovacuum soon would.


def _milliseconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return 1000 * (time.perf_counter() - started)


def _open_page(settings: Path) -> None:
    os.environ["GRIDCAST_CONFIG"] = str(settings)
    if served.page("north").status_code != 200:
        raise SystemExit(f"The page of {settings} does not open.")


def _measure(warehouse: Warehouse, settings: Path) -> Iterator[tuple[str, str, float]]:
    with warehouse.reading() as connection:

        def ask(sql: str) -> None:
            execute(connection, sql.replace(":", r"\:")).all()

        for title, sql in QUERIES.items():
            ask(sql)
            yield "one series" if "series_id = '" in sql else "all series", title, _milliseconds(ask, sql)
        size = "SELECT pg_database_size(current_database())"
        stored = Path(warehouse.place).stat().st_size if warehouse.is_sqlite else execute(connection, size).scalar_one()
    yield "one series", "The server's part of the page", _milliseconds(_open_page, settings)
    yield "size", "MB", stored / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.queries", description=__doc__)
    parser.add_argument("--series", type=int, default=1000, help="compared with a tenth as many")
    parser.add_argument("--days", type=int, default=365, help="of hourly readings")
    parser.add_argument("--nights", type=int, default=10, choices=range(4, 11))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="gridcast-queries-") as folder, running_postgres() as postgres:
        for kind in ("SQLite", "PostgreSQL"):
            sites = {}
            for count in (options.series // 10, options.series):
                (own := Path(folder, f"{kind}-{count}")).mkdir()
                url = f"sqlite:///{own}/warehouse.db" if kind == "SQLite" else postgres.new_database()
                _fill(Warehouse(url), count, options.days, options.nights)
                sites[count] = Warehouse(url), write_settings(own, url)
            # In turns, so that whatever else the machine does falls on both alike.
            rows = [(count, *row) for count in _REPEATS * list(sites) for row in _measure(*sites[count])]
            table = pd.DataFrame(rows, columns=["series", "of", "query", "ms"])
            table = table.pivot_table("ms", ["of", "query"], "series", "min")
            table["ratio"] = table[options.series] / table[options.series // 10]
            print(f"\n{kind}, ms\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()

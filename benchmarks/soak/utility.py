"""A small site whose files arrive day by day, and what an undisturbed run of it shows."""

import statistics
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.soak.runner import PHASES, Fault, Running, start
from pipeline.core.errors import StoreError
from pipeline.core.grid import midnight
from pipeline.lake import Lake
from pipeline.warehouse import Warehouse, select_frame
from tests.support.site import ISSUE_DATE, ZONE, readings, write_site

SERIES = ("east", "north", "south")
_READINGS = readings(SERIES, days=130, until=ISSUE_DATE + timedelta(40))
_SOURCE = {"path": "load/*.csv", "time": "time", "value": "load", "series_column": "meter", "unit": "MW"}
_VIEWS = {
    "load_forecast": "series_id, issue_date, interval_start",
    "model_forecast": "series_id, issue_date, interval_start, model",
    "load_actual": "series_id, interval_start",
    "forecast_accuracy": "series_id, day, lead_day, model",
    "error_attribution": "series_id, day",
}
_ROWS_BY_DATE = """
    SELECT issue_date, count(*) AS forecasts,
           (SELECT count(*) FROM model_forecast m WHERE m.issue_date = f.issue_date AND model = 'blend') AS blends
    FROM load_forecast f GROUP BY issue_date"""

Views = dict[str, pd.DataFrame]


def day_of(night: int) -> date:
    return ISSUE_DATE + timedelta(night)


@dataclass(frozen=True)
class Stores:
    """Where a site's lake and warehouse are, by default in its folder, and the environment that reaches them."""

    lake: str | None = None
    warehouse: str | None = None
    environment: Mapping[str, str] = field(default_factory=dict)


class Utility:
    """Three series in two shards, and their total."""

    def __init__(self, folder: Path, stores: Stores, store_folder: Path | None = None) -> None:
        self.folder, self.environment = folder, stores.environment
        local = store_folder or folder / "var"
        lake, warehouse = stores.lake or str(local), stores.warehouse or f"sqlite:///{local}/warehouse.db"
        self.lake, self.warehouse = Lake(lake), Warehouse(warehouse)
        keys: dict[str, Any] = {"data_dir": lake, "warehouse": warehouse, "shard_size": 2, "groups": {"all": "*"}}
        self.config = write_site(folder, _READINGS, **keys)
        self.config.write_text(self.config.read_text().replace("  path: ", "  settle_seconds: 0\n  path: "))
        (folder / "load/load.csv").unlink()

    def deliver(self, night: int) -> None:
        """The file for that night: all history at first, and then the last two days."""
        until = midnight(day_of(night), ZONE)
        since = until - timedelta(2 if night else 1000)
        rows = _READINGS[_READINGS["time"].between(since, until, inclusive="left")]
        rows.to_csv(self.folder / f"load/{day_of(night)}.csv", index=False)

    def start(self, night: int, fault: Fault | None = None, work: str = "night", run_id: str = "") -> Running:
        return start(self.config, day_of(night), self.environment, fault, work, run_id)

    def views(self) -> Views:
        if not self.warehouse.exists():
            return {}
        with self.warehouse.reading() as connection:
            found = {
                name: select_frame(connection, f"SELECT * FROM {name} ORDER BY {key}") for name, key in _VIEWS.items()
            }
        return {name: rows.drop(columns="run_id", errors="ignore") for name, rows in found.items() if len(rows)}

    def stored(self) -> pd.DataFrame:
        """Every revision in the lake."""
        snapshot = self.lake.snapshot()
        rows = pd.concat([snapshot.revisions(name) for name in SERIES], ignore_index=True)
        return rows.drop(columns=["revision", "origin"])

    @contextmanager
    def watched(self) -> Iterator[None]:
        """An analyst reads all the while, and must find every issue date whole."""
        done, seen = threading.Event(), set()

        def read() -> None:
            while not done.wait(0.15):
                try:
                    seen.update(self.warehouse.query(_ROWS_BY_DATE).iloc[:, 1:].to_numpy().ravel())
                except StoreError:  # Nothing is published yet, or the server is away.
                    continue

        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield
        finally:
            done.set()
            reader.join()
        assert seen <= {48 * (len(SERIES) + 1)}, f"an analyst saw a part of a night: {seen}"


@dataclass(frozen=True)
class Undisturbed:
    """The views and the lake after each night, and the CPU seconds that each phase took."""

    views: list[Views]
    stored: list[pd.DataFrame]
    seconds: list[dict[str, float]]

    def check(self, utility: Utility, night: int, or_before: bool = False) -> None:
        """The stores hold that night, or perhaps still the one before."""
        views, stored = utility.views(), utility.stored()
        nights = (night, night - 1) if or_before else (night,)
        assert any(_same(views, self.views[one] if one >= 0 else {}) for one in nights), f"night {night}: wrong views"
        assert any(stored.equals(self.stored[one]) if one >= 0 else stored.empty for one in nights), (
            f"night {night}: wrong lake"
        )

    def typical_seconds(self, phase: str, night: int) -> float:
        return self.seconds[0][phase] if night == 0 else statistics.median(one[phase] for one in self.seconds[1:])


def _same(found: Views, expected: Views) -> bool:
    return found.keys() == expected.keys() and all(found[name].equals(expected[name]) for name in found)


def run_undisturbed(folder: Path, nights: int) -> Undisturbed:
    utility, found = Utility(folder, Stores()), Undisturbed([], [], [])
    for night in range(nights):
        utility.deliver(night)
        report = utility.start(night).finish()
        assert not report["problems"], report
        found.seconds.append({phase: report[phase] for phase in PHASES})
        found.views.append(utility.views())
        found.stored.append(utility.stored())
    assert set(found.views[-1]["load_forecast"]["method"]) == {"blend"}
    return found

"""Runs the peers on a case, in the environment whose Python PEERS_PYTHON names."""

import json
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import Case
from pipeline.core.arrays import carry_forward, first_known, mean
from pipeline.core.grid import DayGrid, epoch_minutes, grid_of, utc_times
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.weather.tables import station_weather

MLFORECASTS = ("mlforecast", "mlforecast_last_steps")
PEERS = (*MLFORECASTS, "nhits")


@dataclass(frozen=True)
class PeerRun:
    """`forecast` has series_id, interval_start and forecast_mw. Times are CPU seconds on one thread."""

    forecast: pd.DataFrame
    fit_s: float
    predict_s: float
    memory_mb: float


def run_peer(
    peer: str,
    cases: Sequence[Case],
    first_day: date,
    days: int,
    lead_day: int = 1,
    settings: Mapping[str, object] | None = None,
) -> PeerRun:
    """Fit once before `first_day` (one global model of all cases), and forecast a lead day of `days` issue dates.

    With `settings`, those of the field board, each series is standardised and the peer also gets the sun.
    """
    python = os.environ.get("PEERS_PYTHON")
    if not python:
        raise SystemExit("Set PEERS_PYTHON to the Python of an environment with benchmarks/peers-requirements.txt.")
    laid_out = {
        case.name: _on_wall_clock(case, first_day + timedelta(days + lead_day - 1), bool(settings)) for case in cases
    }
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.parquet"), Path(folder, "out.parquet")
        frame = pd.concat(frame for _, frame in laid_out.values())
        past = frame[frame["ds"] < pd.Timestamp(first_day)].groupby("unique_id")["y"]
        centre, spread = (past.mean(), past.std()) if settings else (0 * past.mean(), 0 * past.mean() + 1)
        standardised = (frame["y"] - frame["unique_id"].map(centre)) / frame["unique_id"].map(spread)
        frame.assign(y=standardised).to_parquet(source, index=False)
        command = [python, Path(__file__).with_name("peer_models.py"), peer, source, out, str(first_day), str(days)]
        command += [str(lead_day), json.dumps(settings or {})]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
        result = pd.read_parquet(out)
    parts = []
    for name, rows in result.sort_values("ds").groupby("unique_id"):
        grid = laid_out[name][0]
        first = grid.row(first_day) + lead_day - 1
        tested, table = grid.day >= first, rows["peer"].to_numpy().reshape(days, -1)
        values = centre[name] + spread[name] * table[grid.day[tested] - first, grid.slot[tested]]
        parts.append(
            pd.DataFrame({"series_id": name, "interval_start": utc_times(grid.start[tested]), "forecast_mw": values})
        )
    return PeerRun(pd.concat(parts, ignore_index=True), **json.loads(done.stdout.splitlines()[-1]))


def _on_wall_clock(case: Case, until: date, with_sun: bool) -> tuple[DayGrid, pd.DataFrame]:
    """Equal days without gaps, as the peers need them, with the stations' mean weather: its forecast, if any."""
    starts = epoch_minutes(case.readings["interval_start"])
    grid = grid_of(starts, int(case.readings["interval_minutes"].iloc[-1]), case.calendar.timezone, until)

    def filled(table: np.ndarray) -> np.ndarray:
        return first_known(carry_forward(table.ravel()), np.nanmean(table))

    frame = pd.DataFrame(
        {
            "unique_id": case.name,
            "ds": pd.date_range(grid.first_day, periods=grid.days * grid.slots, freq=f"{grid.minutes}min"),
            "y": filled(grid.table(grid.place(starts, case.readings["load_mw"].to_numpy()))),
            "holiday": np.repeat(case.calendar.days(grid.first_day, grid.days)["holiday"].to_numpy(float), grid.slots),
        }
    )
    if stations := station_weather(repair_weather(case.weather), grid, time(), 1):
        for name in ("temperature", *(("irradiance", "cloud_cover") if with_sun else ())):
            tables = [
                one.forecast[name][0] if name in one.forecast else one.observed.get(name) for one in stations.values()
            ]
            if tables[0] is not None:
                frame[name] = filled(mean(np.stack(tables), axis=0))
    return grid, frame

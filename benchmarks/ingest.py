"""Ingest against `pandas.read_csv` on the same files: python -m benchmarks.ingest [--readings N ...]

With --nem12, the peak memory and the time for NEM12 files of a year of half hours, with import and export.

Each measurement is a process of its own, and counts CPU time and peak memory from after its imports.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from pipeline.core.settings import parse_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site

ZONE = "Europe/Berlin"
# The number of series in a million readings, and the form of the stamps.
LAYOUTS = {
    "long, local stamps": (10, "%Y-%m-%d %H:%M:%S"),
    "long, UTC stamps": (10, "%Y-%m-%dT%H:%M:%SZ"),
    "long, day first": (10, "%d.%m.%Y %H:%M"),
    "long, by time": (10, "%Y-%m-%d %H:%M:%S"),
    "one series": (1, "%Y-%m-%d %H:%M:%S"),
    "wide": (10, "%Y-%m-%d %H:%M:%S"),
}


def write_file(path: Path, layout: str, readings: int) -> None:
    each_million, form = LAYOUTS[layout]
    series = 1 if each_million == 1 else max(2, each_million * readings // 1_000_000)
    times = pd.date_range("2000-01-01", periods=readings // series, freq="5min", tz="UTC")
    clock = times.tz_convert("UTC" if form.endswith("Z") else ZONE).tz_localize(None)
    stamps = pa.compute.strftime(pa.array(clock.as_unit("s")), form)
    load = np.random.default_rng(0).uniform(50, 5000, (series, len(times))).round(2)
    names = [f"meter_{number}" for number in range(series)]
    columns = {"time": pa.concat_arrays([stamps] * series), "load": load.ravel()}
    if layout == "wide":
        columns = {"time": stamps, **dict(zip(names, load, strict=True))}
    elif series > 1:
        columns["meter"] = pa.array(names).take(np.repeat(np.arange(series), len(times)))
    table = pa.table(columns)
    if layout == "long, by time":
        table = table.take(np.arange(len(table)).reshape(series, -1).T.ravel())
    pa.csv.write_csv(table, path, pa.csv.WriteOptions(quoting_style="none"))


def measure(task: str, path: Path, layout: str) -> tuple[float, float, int]:
    """CPU seconds, added peak megabytes, and the readings that were read."""
    meters = [{"path": path.name, "unit": "MW", "settle_seconds": 0}]
    site = Site(parse_settings({"timezone": ZONE, "country": "DE", "meters": meters}).at(path.parent))
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if task == "pandas":
        count = len(pd.read_csv(path, parse_dates=["time"], dayfirst=layout == "long, day first"))
    else:
        count = ingest(site).new_readings
    seconds = time.process_time() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024, count


def write_nem12(path: Path, meters: int) -> None:
    days = pd.date_range("2024-01-01", periods=365).strftime("%Y%m%d")
    random = np.random.default_rng(0)
    values = [",".join(f"{value:.3f}" for value in day) for day in random.uniform(0, 9, (997, 48))]
    with path.open("w") as file:
        file.write("100,NEM12,202501020400,SENDER,RECEIVER\n")
        for meter in range(meters):
            for suffix in ("E1", "B1"):
                file.write(f"200,N{meter:09d},E1B1,1,{suffix},N1,S{meter},kWh,30,\n")
                drawn = zip(days, random.integers(len(values), size=len(days)), strict=True)
                file.writelines(f"300,{day},{values[at]},A,,,20250102030000,\n" for day, at in drawn)
        file.write("900\n")


def measure_nem12(path: Path) -> tuple[float, float, int]:
    """CPU seconds, the peak megabytes of the whole process, and the readings that were read."""
    seconds, _, count = measure("ingest", path, "nem12")
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, count


def nem12(pool: ProcessPoolExecutor, sizes: list[int]) -> None:
    print("| Meters | File, MB | Ingest, s | For each meter, ms | Peak memory, MB |\n" + "|---" * 5 + "|")
    for meters in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_nem12(path := Path(folder, "load.csv"), meters)
            size_mb = path.stat().st_size / 1e6
            seconds, peak_mb, count = pool.submit(measure_nem12, path).result()
        if count != meters * 365 * 48:
            raise SystemExit(f"Ingest read {count} readings of {meters} meters.")
        print(
            f"| {meters:,} | {size_mb:.0f} | {seconds:.1f} | {seconds / meters * 1000:.0f} | {peak_mb:.0f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--nem12", type=int, nargs="+", metavar="METERS")
    arguments = parser.parse_args()
    if arguments.nem12:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            nem12(pool, arguments.nem12)
        return
    print("| Layout | Readings | read_csv, s | Ingest, s | Ratio | Ingest, MB | Nothing new, s | Memory ratio |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for layout in arguments.layouts:
            peaks_mb = []
            # Ten million readings of one series would span a century.
            for readings in [count for count in arguments.readings if layout != "one series" or count <= 5_000_000]:
                with tempfile.TemporaryDirectory() as folder:
                    path = Path(folder, "load.csv")
                    pool.submit(write_file, path, layout, readings).result()
                    tasks = ("pandas", "ingest", "ingest")
                    plain, first, again = (pool.submit(measure, task, path, layout).result() for task in tasks)
                if first[2] < 0.999 * readings or again[2]:
                    raise SystemExit(f"{layout}: ingest read {first[2]} and then {again[2]} of {readings} readings")
                ratio = first[0] / plain[0]
                figures = f"{plain[0]:.2f} | {first[0]:.2f} | {ratio:.1f} | {first[1]:.0f} | {again[0]:.3f}"
                peaks_mb.append(first[1])
                print(f"| {layout} | {readings:,} | {figures} | {peaks_mb[-1] / peaks_mb[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()

"""python -m benchmarks.page: how much longer the Forecasts page takes to open with ten times the series."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pandas as pd
import psutil
from playwright.sync_api import Browser

from pipeline.report import served
from pipeline.report.offline import offline_report
from pipeline.warehouse import Warehouse
from pipeline.warehouse.publish import publish_night
from tests.support.browser import new_tab, running_chromium, wait_for_charts
from tests.support.made_nights import run_of
from tests.support.made_warehouse import DAYS, checks, publish_months, publish_outlook, whole_night, write_settings

_SHARD = 100


class _Page(BaseHTTPRequestHandler):
    """The plugin's answers without Airflow, whose login costs the same for any fleet."""

    def do_GET(self) -> None:
        answer = served.plotly() if "plotly" in self.path else served.page()
        self.send_response(answer.status_code)
        for name, value in (answer.headers | {"Content-Type": f"{answer.media_type}; charset=utf-8"}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.content.encode())

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _serving() -> Iterator[str]:
    with HTTPServer(("127.0.0.1", 0), _Page) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def _site(folder: Path, count: int, nights: int) -> Warehouse:
    """Hourly series with twenty checks a night. One in ten has a warning."""
    folder.mkdir()
    warehouse = Warehouse(url := f"sqlite:///{folder}/warehouse.db")
    write_settings(folder, url)
    names = [f"feeder_{number:04d}" for number in range(count)]
    passed = [(name, f"check_{number}", "pass", 0, None) for name in names for number in range(20)]
    found = checks(*passed, *((name, "readings_complete", "warning", 9, "Some are missing") for name in names[::10]))
    publish_months(warehouse, names)
    for day in DAYS[-nights:]:
        shards = [whole_night(day, names[start : start + _SHARD]) for start in range(0, count, _SHARD)]
        publish_night(warehouse, run_of(day), [replace(shards[0], checks=found), *shards[1:]])
        publish_outlook(warehouse, day, names)
    return warehouse


def _cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process and the browser's, so that whatever else the machine does hardly counts."""

    def spent() -> dict[int, float]:
        found = {0: time.process_time()}
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                found[child.pid] = sum(child.cpu_times()[:2])
        return found

    before = spent()
    work()
    return sum(seconds - before.get(pid, 0) for pid, seconds in spent().items())


def _opening(browser: Browser, url: str) -> float:
    """A first visit, until the last chart is drawn."""
    tab = new_tab(browser)
    seconds = _cpu_seconds(lambda: (tab.goto(url), wait_for_charts(tab)))
    tab.context.close()
    return seconds


def _write_report(warehouse: Warehouse, file: Path) -> None:
    file.write_text(offline_report(warehouse).html, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.page", description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--nights", type=int, default=2, choices=range(2, len(DAYS) + 1))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory(prefix="gridcast-page-") as top, _serving() as url, running_chromium() as browser:
        files = {count: Path(top, str(count), "report.html") for count in (options.series // 10, options.series)}
        for count, file in files.items():
            seconds = _cpu_seconds(partial(_write_report, _site(file.parent, count, options.nights), file))
            rows += [(count, "Write the file, s", seconds), (count, "The file, MB", file.stat().st_size / 1e6)]
        for count, file in options.repeats * list(files.items()):
            os.environ["GRIDCAST_CONFIG"] = str(file.with_name("gridcast.yaml"))
            rows += [
                (count, "Open the page, s", _opening(browser, url)),
                (count, "The server's part of that, s", _cpu_seconds(served.page)),
                (count, "Open the file, s", _opening(browser, file.as_uri())),
            ]
    table = pd.DataFrame(rows, columns=["series", "CPU time", "value"])
    table = table.pivot_table("value", "CPU time", "series", "median")
    print(table.assign(ratio=table[options.series] / table[options.series // 10]).round(2))


if __name__ == "__main__":
    main()

"""Runs a synthetic site, and writes down what it stored and what is public. remake.py runs this inside a release.

public.txt    one public name a line
members.yaml  every member, with each of its options at the value that a night gives it
site.tar.xz   gridcast.yaml, var/ (the lake, the models and the SQLite warehouse), postgresql.sql (pg_dump of the same
              runs on PostgreSQL), expected/ (each view of each warehouse, and the lake's rows) and later/ (the files
              of a further night). The files that were ingested are left out, so only the lake knows their readings.
"""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import yaml

import pipeline
from pipeline.lake import Lake
from tests.release.reading import lake_rows, public_names, succeed, view_csv
from tests.support.servers import postgres_programs, running_postgres
from tests.support.site import ZONE, hours, load, temperature

ROOT = Path(__file__).resolve().parents[2]
# The nights cross the end of a month, so that one is scored, and the change to summer time, on 31 March.
LAST_NIGHT, FURTHER_NIGHT = date(2024, 4, 1), date(2024, 4, 2)
# Enough for compression_lstm, enough for every short-term member, and too few for any.
DAYS_OF_HISTORY = {"town": 680, "Mühle 7": 100, "shop": 12}
BRIEF = {"max_steps": 4, "update_steps": 2, "units": 4}
SETTINGS = {
    "timezone": ZONE,
    "country": "DE",
    "synthetic": True,
    "profile": "fleet",
    "warehouse": "${WAREHOUSE}",
    "meters": [{"path": "load/*.csv", "time": "time", "value": "load", "series_column": "meter", "unit": "MW"}],
    "weather": [
        {
            "path": "weather/*.csv",
            "station": "airport",
            "time": "time",
            "issued_at": "issued",
            "columns": {"temperature": "temp"},
        }
    ],
    "series": {"Mühle 7": {"profile": "full"}},
    "groups": {"valley": ["town", "Mühle 7"]},
    "member_options": {
        "kernel": {"steps": 2},
        "gbm": {"trees": 5},
        "mlp": {"networks": 1, "units": 4, "steps": 10},
        "msd_lstm": BRIEF,
        "cnn_gru": BRIEF,
        "dbn": {"hidden": [3, 2], "iterations": 3, "max_pretraining_steps": 5},
    },
    "monthly": {
        "members": ["climatology", "weather_normal", "earlier_years", "ets", "compression_lstm"],
        "contract": {"tolerance": "2%", "price_over": 60, "price_under": 25},
        "contracted_mwh": {"town": {"2024-03": 80000}},
    },
    # Ages count from the day of recording, and the tests run for years after it.
    "keep": {"model_days": 36500, "passed_check_days": 36500, "model_fit_days": 36500},
}


def write(frame, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)


def write_settings(site, settings):
    (site / "gridcast.yaml").write_text(yaml.safe_dump(settings, allow_unicode=True), encoding="utf-8")


def readings():
    parts = []
    for seed, (name, days) in enumerate(DAYS_OF_HISTORY.items()):
        times = hours(days, FURTHER_NIGHT)
        parts.append(pd.DataFrame({"time": times, "meter": name, "load": load(times, 100.0, seed).round(1)}))
    rows = pd.concat(parts, ignore_index=True)
    rows.loc[rows["time"] == "2024-03-12 10:00Z", "load"] *= 10
    return rows[(rows["time"] != "2024-03-14 10:00Z")]


def weather():
    times = hours(DAYS_OF_HISTORY["Mühle 7"], FURTHER_NIGHT)
    observed = pd.DataFrame({"time": times, "issued": pd.NaT, "temp": temperature(times).round(1)})
    observed.loc[observed["time"] == "2024-03-10 10:00Z", "temp"] = 55.0
    parts = [observed]
    for issued in pd.date_range("2024-03-29", FURTHER_NIGHT, tz="UTC"):
        ahead = pd.date_range(issued - timedelta(hours=2), periods=72, freq="h")
        parts.append(pd.DataFrame({"time": ahead, "issued": issued, "temp": (temperature(ahead) + 1.5).round(1)}))
    return pd.concat(parts, ignore_index=True)


def run_site(site, warehouses):
    def on_each(*arguments):
        for url in warehouses.values():
            os.environ["WAREHOUSE"] = url
            print(succeed(site, *arguments, "--workers", 1).splitlines()[0], flush=True)

    midnight, meters, stations = pd.Timestamp(LAST_NIGHT, tz=ZONE), readings(), weather()
    is_known = pd.to_datetime(stations["issued"].fillna(stations["time"]), utc=True) < midnight
    write(meters[meters["time"] < midnight], site / "load/history.csv")
    write(meters[meters["time"] >= midnight], site / "later/load/april.csv")
    is_known |= stations["issued"] == pd.Timestamp(LAST_NIGHT, tz="UTC")
    write(stations[is_known], site / "weather/history.csv")
    write(stations[~is_known], site / "later/weather/april.csv")

    # Only the last night fits every member, since their models take most of the room.
    write_settings(site, SETTINGS | {"series": {}})
    on_each("monthly", "--month", "2024-03")
    on_each("run", "--date", "2024-03-30", "--until", "2024-03-31")
    corrected = meters[(meters["meter"] == "town") & (meters["time"] == "2024-03-30 17:00Z")]
    write(corrected.assign(load=(corrected["load"] + 2).round(1)), site / "load/correction.csv")
    on_each("run", "--date", "2024-03-31", "--series", "town")
    write_settings(site, SETTINGS)
    on_each("run", "--date", LAST_NIGHT)


def documented_views():
    return re.findall(r"^### `(\w+)`$", (ROOT / "docs/warehouse.md").read_text(), re.M)


def record_site(site):
    with running_postgres() as server:
        warehouses = {"sqlite": f"sqlite:///{site}/var/warehouse.db", "postgresql": server.new_database()}
        run_site(site, warehouses)
        for kind, url in warehouses.items():
            os.environ["WAREHOUSE"] = url
            for view in documented_views():
                rows = pd.read_csv(io.StringIO(view_csv(site, view)), dtype=str, keep_default_na=False)
                assert len(rows), f"{view} is empty, and would prove nothing"
                write(rows, site / f"expected/{kind}/{view}.csv")
        login = {"PGHOST": "127.0.0.1", "PGPORT": str(server.port), "PGUSER": "admin", "PGPASSWORD": server.password}
        dump = [postgres_programs() / "pg_dump", "--no-owner", warehouses["postgresql"].rpartition("/")[2]]
        text = subprocess.run(dump, env=login, check=True, stdout=subprocess.PIPE).stdout
    # Older versions of psql do not know these two lines.
    (site / "postgresql.sql").write_bytes(re.sub(rb"(?m)^\\(un)?restrict .*\n", b"", text))
    for name, rows in lake_rows(Lake(str(site / "var"))).items():
        write(rows, site / f"expected/lake/{name}.csv")


def pack(site, target):
    def anonymous(entry):
        return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)

    kept = [site / name for name in ("gridcast.yaml", "postgresql.sql", "expected", "later", "var")]
    files = [file for path in kept for file in (path, *sorted(path.rglob("*"))) if file.is_file()]
    with tarfile.open(target, "w:xz", preset=9) as archive:
        for file in files:
            paths = [path for path in (site, ROOT, sys.prefix) if os.fsencode(path) in file.read_bytes()]
            assert not paths, f"{file} names {paths}"
            archive.add(file, file.relative_to(site), filter=anonymous)


def member_options():
    from pipeline.shortterm.registry import CLASSES, new_member

    members = {name: new_member(name, {}) for name in CLASSES}
    return {name: one.model_dump(mode="json") if hasattr(one, "model_dump") else {} for name, one in members.items()}


def record(target):
    assert Path(pipeline.__file__).is_relative_to(ROOT), "this is not the release's code"
    (target / "public.txt").write_text("".join(f"{name}\n" for name in public_names()), encoding="utf-8")
    (target / "members.yaml").write_text(yaml.safe_dump(member_options(), default_flow_style=None, width=120))
    with tempfile.TemporaryDirectory() as folder:
        record_site(Path(folder))
        pack(Path(folder), target / "site.tar.xz")


if __name__ == "__main__":
    record(Path(sys.argv[1]))

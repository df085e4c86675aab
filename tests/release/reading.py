"""How a site is read, by a release when it is recorded and by today's code when it is tested."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.support.site import gridcast

HERE = Path(__file__).resolve().parent
RELEASES = sorted(path.parent for path in HERE.glob("*/public.txt"))


def succeed(site, *arguments):
    done = gridcast(*arguments, "--config", site / "gridcast.yaml")
    assert done.code == 0, done.out + done.err
    return done.out


def view_csv(site, view):
    return succeed(site, "query", f"SELECT * FROM {view}", "--csv")


def lake_rows(lake):
    """Every revision of every reading, the readings that each version of the lake shows, and the weather."""
    newest = lake.snapshot()
    versions = [lake.snapshot(version) for version in range(1, newest.version + 1)]
    return {
        "revisions": pd.concat(newest.revisions(series_id) for series_id in newest.series),
        "versions": pd.concat(one.readings(one.series).assign(version=one.version) for one in versions),
        "weather": newest.weather(newest.stations),
    }


def public_names():
    """In a process of its own, since importing Airflow changes the logging of the one that does it."""
    with tempfile.TemporaryDirectory() as folder:
        root = HERE.parents[1]
        paths = os.pathsep.join(str(path) for path in (root, root / "dags", root / "plugins"))
        environment = os.environ | {"AIRFLOW_HOME": folder, "PYTHONPATH": paths}
        command = [sys.executable, "-m", "tests.release.public", "names.txt"]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        return Path(folder, "names.txt").read_text(encoding="utf-8").splitlines()

"""What a release stored opens whole with today's code. Views and columns may be added; no row or value may change.

record.py describes the site, and remake.py remakes it.
"""

import io
import shutil
import subprocess
import tarfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy

from pipeline.lake import Lake
from tests.release.reading import RELEASES, lake_rows, succeed, view_csv
from tests.support.servers import postgres_programs

# A night rewrites these from its own repairs and scores, or shows its own forecast in them.
REWRITTEN = {"latest_forecast", "weather_repair", "forecast_accuracy", "error_attribution"}
REWRITTEN |= {"monthly_actual", "monthly_accuracy"}
REPAIR_COLUMNS = ["clean_mw", "flag"]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def site(request, tmp_path):
    with tarfile.open(request.param / "site.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path


@pytest.fixture
def released_views(site, warehouse_url, request, monkeypatch):
    """Puts the release's warehouse in place, and gives what the release read from each view."""
    monkeypatch.setenv("WAREHOUSE", warehouse_url)
    kind = warehouse_url.partition(":")[0]
    if kind == "postgresql":
        server = request.getfixturevalue("postgres")
        login = {"PGHOST": "127.0.0.1", "PGPORT": str(server.port), "PGUSER": "admin", "PGPASSWORD": server.password}
        psql = [postgres_programs() / "psql", "-Xq", "--set=ON_ERROR_STOP=1", "--file", site / "postgresql.sql"]
        subprocess.run([*psql, warehouse_url.rpartition("/")[2]], env=login, check=True)
    return {path.stem: as_text(path) for path in (site / "expected" / kind).glob("*.csv")}


def as_text(csv):
    return pd.read_csv(csv, dtype=str, keep_default_na=False)


def differences(released, today, may_grow=False):
    """The columns that have gone, or else the first rows that have gone, changed or appeared."""
    if gone := [column for column in released if column not in today]:
        return {"columns gone": gone}
    before, after = (Counter(rows[released.columns].itertuples(index=False, name=None)) for rows in (released, today))
    found = {"rows gone": before - after, "rows added": {} if may_grow else after - before}
    return {what: list(rows)[:3] for what, rows in found.items() if rows}


def changed_views(site, released_views, may_grow=False):
    today = {view: as_text(io.StringIO(view_csv(site, view))) for view in released_views}
    found = {view: differences(rows, today[view], may_grow) for view, rows in released_views.items()}
    return {view: changes for view, changes in found.items() if changes}


def changed_lake(site, may_grow=False):
    found = {
        name: differences(as_text(site / f"expected/lake/{name}.csv"), as_text(io.StringIO(rows.to_csv())), may_grow)
        for name, rows in lake_rows(Lake(str(site / "var"))).items()
    }
    return {name: changes for name, changes in found.items() if changes}


def query(site, sql):
    return pd.read_csv(io.StringIO(succeed(site, "query", sql, "--csv")))


def test_every_reading_revision_and_weather_forecast_is_read(site):
    assert changed_lake(site) == {}


def test_every_stored_model_is_read(site):
    models, files = Lake(str(site / "var")).models, list((site / "var/models").iterdir())
    fits = as_text(site / "expected/sqlite/model_fit.csv")
    assert {file.stem for file in files} >= set(fits["model_key"]) - {""} != set()
    for file in files:
        np.testing.assert_equal(models.get(file.stem), safetensors.numpy.load_file(file))


def test_every_view_is_whole_before_and_after_the_upgrade_and_the_site_runs_on(site, released_views):
    assert changed_views(site, released_views) == {}
    succeed(site, "report", "--out", site / "report.html")

    succeed(site, "maintain")  # The first command that writes upgrades the warehouse.
    assert changed_views(site, released_views) == {}

    shutil.copytree(site / "later", site, dirs_exist_ok=True)
    succeed(site, "run", "--date", "2024-04-02", "--workers", 1)
    succeed(site, "monthly", "--month", "2024-04", "--workers", 1)

    kept = {view: rows for view, rows in released_views.items() if view not in REWRITTEN}
    kept["load_actual"] = kept["load_actual"].drop(columns=REPAIR_COLUMNS)
    kept["monthly_outlook"] = kept["monthly_outlook"].loc[:, :"unread_days"]  # The month's run gives it a contract.
    assert changed_views(site, kept, may_grow=True) == {}
    assert changed_lake(site, may_grow=True) == {}

    # Only the released lake holds the history for a blend, and only the released warehouse the forecast to score.
    night = query(site, "SELECT * FROM load_forecast WHERE issue_date = '2024-04-02'").groupby("series_id")
    assert night.size().to_dict() == dict.fromkeys(["Mühle 7", "shop", "town", "valley"], 48)
    assert set(night["method"].first()[["Mühle 7", "town"]]) == {"blend"}
    scored = query(site, "SELECT * FROM forecast_accuracy WHERE day = '2024-04-01' AND model = 'blend'")
    assert sorted(scored.loc[scored["series_id"] == "town", "lead_day"]) == [1, 2]
    actual = released_views["load_actual"].query("series_id == 'town' and day.str.startswith('2023-04')")
    last_april_mw = pd.to_numeric(actual["raw_mw"])
    assert night["forecast_mw"].mean()["town"] == pytest.approx(last_april_mw.mean(), rel=0.15)
    volumes = query(site, "SELECT * FROM contract_volume WHERE month = '2024-04'").set_index("series_id")
    assert volumes.loc["town", "volume_mwh"] == pytest.approx(last_april_mw.sum(), rel=0.1)

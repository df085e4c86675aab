import io
import json
import sys

import pandas as pd
import pytest

from pipeline.steps.nightly import backtest as step
from tests.support.site import gridcast, readings, write_site


def backtest(config, first="2024-06-05", last="2024-06-06", *more):
    return gridcast("backtest", "--from", first, "--to", last, "--workers", 1, "--config", config, *more)


def published(config):
    sql = "SELECT * FROM load_forecast ORDER BY series_id, issue_date, interval_start"
    return pd.read_csv(io.StringIO(gridcast("query", sql, "--csv", "--config", config).out))


def test_daily_refit_gives_the_numbers_of_the_night_and_publishes_nothing(tmp_path):
    config = write_site(tmp_path, readings(["north"]), members=["ridge", "gbm"])
    assert gridcast("run", "--date", "2024-06-06", "--config", config).code == 0
    before = published(config)
    for stored in (tmp_path / "var").rglob("*.safetensors"):
        stored.unlink()
    assert backtest(config, "2024-06-05", "2024-06-06", "--refit", "daily", "--out", tmp_path / "out.csv").code == 0
    replayed = pd.read_csv(tmp_path / "out.csv")
    assert set(replayed) == set(before)
    numbers = [name for name in before if name.endswith("_mw")]
    same_date = replayed[replayed["issue_date"] == "2024-06-06"].reset_index(drop=True)
    pd.testing.assert_frame_equal(same_date[numbers], before[numbers], check_exact=True)
    pd.testing.assert_frame_equal(published(config), before)


def test_scores_match_the_file_and_a_stopped_backtest_goes_on(tmp_path, monkeypatch):
    meters = readings(["north"], days=150)
    config, out = write_site(tmp_path, meters), tmp_path / "out.csv"
    real, calls = step.forecast_period, []

    def interrupted_once(*arguments):
        calls.append(arguments[3][0].month)
        if len(calls) == 2:
            raise RuntimeError("power cut")
        return real(*arguments)

    monkeypatch.setattr(step, "forecast_period", interrupted_once)
    assert backtest(config, "2024-05-20", "2024-06-06").code == 1
    done = backtest(config, "2024-05-20", "2024-06-06", "--out", out)
    assert (done.code, calls) == (0, [5, 6, 6])

    rows = pd.read_csv(out).query("lead_day == 1")
    rows = rows.assign(time=pd.to_datetime(rows["interval_start"], utc=True)).merge(meters)
    assert len(rows) == 18 * 24
    blend = next(line.split() for line in done.out.splitlines() if line.split()[:1] == ["blend"])
    assert float(blend[2]) == pytest.approx(100 * (rows["forecast_mw"] / rows["load"] - 1).abs().mean(), abs=0.006)
    assert "observed weather" in done.out


OWN_MEMBER = """
class Own:
    def fit(self, windows, target_mw): ...
    def predict(self, windows): return {factor} * windows.load_mw[:, -7]
    def save(self): return {{}}
    def load(self, state): ...
"""


def test_a_backtest_starts_afresh_once_the_users_own_member_is_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    config, means = write_site(tmp_path, readings(["north"]), members=["edited:Own"]), []
    for factor in ("1", "1.05"):
        (tmp_path / "edited.py").write_text(OWN_MEMBER.format(factor=factor))
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        assert backtest(config, "2024-06-05", "2024-06-06", "--out", tmp_path / "out.csv").code == 0
        means.append(pd.read_csv(tmp_path / "out.csv")["forecast_mw"].mean())
    assert 1.01 < means[1] / means[0] < 1.06


def test_a_backtest_starts_afresh_once_a_suite_is_edited(tmp_path):
    config, out = write_site(tmp_path, readings(["north"]), expectations="own"), tmp_path / "out.csv"
    (tmp_path / "own").mkdir()
    cap = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "forecast_mw", "max_value": 1}}
    methods = []
    for expectations in ([], [cap]):
        (tmp_path / "own/forecast.json").write_text(json.dumps({"expectations": expectations}))
        assert backtest(config, "2024-06-06", "2024-06-06", "--refit", "daily", "--out", out).code == 0
        methods += list(pd.read_csv(out)["method"].unique())
    assert methods == ["blend", "fallback_failed_check"]


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [("2024-06-06", "2024-06-05", "is before --from"), ("2019-01-01", "2019-02-01", "Choose dates from 2024-03-15")],
)
def test_a_range_that_cannot_be_replayed_is_refused(tmp_path, first, last, message):
    done = backtest(write_site(tmp_path), first, last)
    assert done.code == 2
    assert message in done.err

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.monthly.members import hindcast_members
from pipeline.monthly.month import forecast_month
from pipeline.steps.common.shard import open_shard
from pipeline.steps.common.site import open_site
from pipeline.steps.monthly import history as history_step
from pipeline.steps.monthly import run as monthly_step
from pipeline.steps.monthly.forecast import forecast_shard
from pipeline.steps.monthly.plan import plan_month
from pipeline.steps.monthly.publish import publish_monthly
from tests.support.months import MONTH, meter_rows, total, years
from tests.support.site import gridcast, write_site

LOAD = years("2022-12-01", "2024-04-03")["load"]
CONTRACT = {"tolerance": "1%", "price_over": 60, "price_under": 20}


def site_in(folder, series=None, **settings):
    settings["monthly"] = {"contract": CONTRACT} | settings.get("monthly", {})
    config = write_site(folder, meter_rows(**series or {"north": LOAD}), weather=False, **settings)

    def command(*arguments, code=0):
        outcome = gridcast(*arguments, "--config", config)
        assert outcome.code == code, outcome
        return outcome

    return command, open_site(config)


def test_each_series_gets_one_published_row_and_a_rerun_keeps_the_old_one(tmp_path, warehouse_url):
    series = {"north": LOAD, "=new": LOAD["2024-02-01":] / 100}
    command, site = site_in(tmp_path, series, warehouse=warehouse_url, groups={"all": ["*"]})
    assert "volume to contract" in command("monthly", "--month", "2024-03", "--workers", 1).out
    meter_rows(north=LOAD["2024-02-10":"2024-02-29"] * 1.1).to_csv(tmp_path / "load/mended.csv", index=False)
    command("monthly", "--month", "2024-03", "--series", "north")

    query = site.warehouse.query
    rows = query("SELECT series_id, method FROM monthly_forecast WHERE is_published AND month = '2024-03'")
    assert sorted(map(tuple, rows.to_numpy())) == [
        ("=new", "fallback_short_history"),
        ("all", "blend"),
        ("north", "blend"),
    ]
    kept = query("SELECT * FROM published_monthly_forecast WHERE series_id = 'north' ORDER BY energy_mwh")
    assert list(kept["replaced_at"].isna()) == [False, True]
    contract = query("SELECT * FROM contract_volume WHERE series_id = 'all'").iloc[0]
    assert contract["energy_mwh"] == pytest.approx(1.01 * total(LOAD), rel=0.06)
    assert contract["volume_mwh"] > contract["energy_mwh"]
    assert 60 * 1.01 * contract["chance_over"] == pytest.approx(20 * 0.99 * contract["chance_under"], rel=1e-3)


def test_the_outlook_and_the_scores_are_the_same_in_any_order_of_runs(tmp_path, warehouse_url):
    runs = [("run", "--date", "2024-03-16"), ("monthly", "--month", "2024-03"), ("run", "--date", "2024-04-01")]
    seen = []
    for name, order, more in (("forward", runs, {}), ("backward", runs[::-1], {"warehouse": warehouse_url})):
        command, site = site_in(tmp_path / name, monthly={"contracted_mwh": {"north": {"2024-04": 1000}}}, **more)
        for arguments in order:
            command(*arguments)
        outlooks = site.warehouse.query("SELECT * FROM monthly_outlook ORDER BY issue_date").drop(columns="run_id")
        seen.append((outlooks, site.warehouse.query("SELECT * FROM monthly_accuracy WHERE is_published")))
    for forward, backward in zip(*seen, strict=True):
        pd.testing.assert_frame_equal(forward, backward, check_dtype=False)

    (_, march), (_, april) = seen[0][0].iterrows()
    days = site.warehouse.query("SELECT sum(forecast_mw) AS mwh FROM load_forecast WHERE issue_date = '2024-03-16'")
    volume_mwh = site.warehouse.query("SELECT volume_mwh FROM contract_volume")["volume_mwh"].item()
    assert march["used_mwh"] == pytest.approx(LOAD["2024-03-01":"2024-03-15"].sum())
    assert march["short_term_mwh"] == pytest.approx(days["mwh"].item())
    assert (march["contract_basis"], march["contracted_mwh"]) == ("recommended", volume_mwh)
    assert (april["contract_basis"], april["chance_over"]) == ("declared", pytest.approx(1, abs=1e-4))
    score, used = seen[0][1].iloc[0], total(LOAD)
    assert score["actual_mwh"] == pytest.approx(used)
    assert score["penalty"] == pytest.approx(
        60 * max(used - 1.01 * volume_mwh, 0) + 20 * max(0.99 * volume_mwh - used, 0)
    )


def test_the_backtest_gives_the_runs_numbers_and_scores_no_incomplete_month(tmp_path):
    gappy = LOAD.mask((LOAD.index >= "2024-02-05") & (LOAD.index < "2024-02-15"))
    command, site = site_in(tmp_path, {"north": gappy}, monthly={"issue_days_before": 5})
    told = command("backtest-monthly", "--from", "2024-01", "--to", "2024-03", "--out", tmp_path / "out.csv")
    command("monthly", "--month", "2024-03")
    stored = site.warehouse.query("SELECT * FROM monthly_forecast").set_index("model")
    replayed = pd.read_csv(tmp_path / "out.csv").set_index("model")
    assert set(stored.columns) <= set(replayed.columns)
    numbers = ["energy_mwh", "p10_mwh", "p90_mwh", "weight"]
    np.testing.assert_allclose(
        replayed[replayed["month"] == "2024-03"].loc[stored.index, numbers], stored[numbers], 1e-12
    )
    assert set(stored["last_day"]) == {date(2024, 2, 24)}
    assert set(replayed.loc[replayed["actual_mwh"].isna(), "month"]) == {"2024-02"}
    assert "incomplete: 1 of" in told.err


def test_a_shard_that_dies_is_published_as_a_fallback_and_a_dead_series_costs_nobody(tmp_path, monkeypatch):
    command, site = site_in(tmp_path, {"north": LOAD, "gone": years("2022-01-01", "2022-02-01")["load"]})
    monkeypatch.setattr(monthly_step, "forecast_shard", lambda shard: 1 / 0)
    assert "gone: 2024-03 cannot be forecast" in command("monthly", "--month", "2024-03", code=1).err
    (row,) = site.warehouse.query("SELECT * FROM contract_volume").to_dict("records")
    assert (row["series_id"], row["method"]) == ("north", "fallback_failed_models")
    assert site.warehouse.query("SELECT status FROM pipeline_run")["status"].item() == "degraded"


def test_a_retry_adds_nothing_and_a_slow_run_does_not_replace_a_newer_one(tmp_path):
    command, site = site_in(tmp_path)
    command("ingest")
    slow = plan_month(site, MONTH, None).run
    forecast_shard(open_shard(site, slow.run_id, 0))
    meter_rows(north=LOAD["2024-02-10":"2024-02-29"] * 1.1).to_csv(tmp_path / "load/mended.csv", index=False)
    command("monthly", "--month", "2024-03")
    for _ in range(2):
        publish_monthly(site, slow.run_id)
    kept = site.warehouse.query("SELECT run_id, replaced_at FROM published_monthly_forecast")
    assert len(kept) == 2
    assert kept.loc[kept["replaced_at"].notna(), "run_id"].item() == slow.run_id
    february = site.warehouse.query("SELECT energy_mwh FROM monthly_actual WHERE month = '2024-02'")
    assert february["energy_mwh"].item() > 1.05 * total(LOAD, date(2024, 2, 1))


def test_a_group_with_a_mistaken_entry_is_not_passed_off_as_whole(tmp_path):
    command, site = site_in(tmp_path, groups={"all": ["north", "suoth"], "none": ["west_*"]})
    told = command("monthly", "--month", "2024-03").err
    assert "'suoth'" in told
    assert "'west_*'" in told
    rows = site.warehouse.query("SELECT series_id, method FROM contract_volume ORDER BY 1")
    assert rows.to_numpy().tolist() == [["all", "fallback_failed_check"], ["north", "blend"]]
    assert "'suoth'" in command("backtest-monthly", "--from", "2024-03", "--to", "2024-03", code=2).err


def test_damaged_weather_is_named_and_does_not_cost_the_month(tmp_path):
    config = write_site(tmp_path, meter_rows(north=LOAD))
    gridcast("ingest", "--config", config)
    site = open_site(config)
    path = next(file.path for file in site.lake.snapshot().files if file.kind == "weather")
    site.lake.objects.put(path, b"damaged")
    done = gridcast("monthly", "--month", "2024-03", "--config", config)
    assert (done.code, path in done.err) == (0, True)
    assert site.warehouse.query("SELECT method FROM contract_volume")["method"].tolist() == ["blend"]
    assert site.warehouse.query("SELECT status FROM pipeline_run")["status"].tolist() == ["degraded"]


def test_a_run_that_has_not_seen_a_months_last_day_does_not_undo_its_total(tmp_path):
    command, site = site_in(tmp_path, {"north": LOAD.mask(LOAD.index.date == date(2024, 2, 29))})
    for month in ("2024-04", "2024-03"):
        command("monthly", "--month", month)
    february = site.warehouse.query("SELECT energy_mwh FROM monthly_actual WHERE month = '2024-02'")
    assert february["energy_mwh"].item() == pytest.approx(total(LOAD, date(2024, 2, 1)), rel=0.01)


def test_a_volume_that_a_users_suite_refuses_is_replaced_by_a_labelled_fallback(tmp_path):
    command, site = site_in(tmp_path, {"north": LOAD, "small": LOAD / 10}, expectations="suites")
    limit = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "volume_mwh", "max_value": 20_000}}
    meta = {"check": "credit_line", "example": "{month} is over the credit line."}
    (tmp_path / "suites").mkdir()
    (tmp_path / "suites/monthly_forecast.json").write_text(json.dumps({"expectations": [limit | {"meta": meta}]}))
    assert "2024-03 is over the credit line." in " ".join(command("monthly", "--month", "2024-03").err.split())
    rows = site.warehouse.query("SELECT * FROM monthly_forecast WHERE is_published ORDER BY series_id")
    assert rows[["model", "method"]].to_numpy().tolist() == [["climatology", "fallback_failed_check"], ["blend"] * 2]
    assert rows["energy_mwh"][0] == pytest.approx(total(LOAD), rel=0.1)
    assert site.warehouse.query("SELECT status FROM pipeline_run")["status"].item() == "degraded"


def test_a_volume_that_is_no_number_falls_back_and_gaps_are_named(tmp_path, monkeypatch):
    def broken(history, month, options, *rest, **more):
        result = forecast_month(history, month, options, *rest, **more)
        result.publication["volume_mwh"] *= np.nan if options.members else 1
        return result

    monkeypatch.setattr("pipeline.steps.monthly.forecast.forecast_month", broken)
    command, site = site_in(tmp_path, {"north": LOAD.mask((LOAD.index >= "2023-10-10") & (LOAD.index < "2023-11-20"))})
    command("monthly", "--month", "2024-03")
    assert site.warehouse.query("SELECT volume_mwh FROM contract_volume").squeeze() == pytest.approx(total(LOAD), 0.1)
    failed = site.warehouse.query("SELECT * FROM data_quality WHERE outcome <> 'pass'").set_index("check_name")
    assert failed["outcome"].to_dict() == {"volume_not_null": "critical", "months_complete": "warning"}
    assert "2023-10, 2023-11" in failed["example"]["months_complete"]


def test_a_wrong_volume_is_published_but_flagged_and_a_declared_one_only_if_absurd(tmp_path, monkeypatch):
    def too_high(cases, *rest):
        members = hindcast_members(cases, *rest)
        for values in members.forecasts_mwh.values() if cases[-1][0].series_id == "wrong" else ():
            values[-1] *= 1.6
        return members

    monkeypatch.setattr("pipeline.monthly.month.hindcast_members", too_high)
    change = {"kind": "change", "from": "2024-03-01"}
    events = [change | {"series": "doubled", "factor": 2}, change | {"series": "in_kw", "add_mw": 4000}]
    command, site = site_in(tmp_path, dict.fromkeys(("wrong", "doubled", "in_kw"), LOAD), events=events)
    told = " ".join(command("monthly", "--month", "2024-03", "--workers", 1).err.split())
    assert "wrong: volume_unexplained. Nothing explains the volume for 2024-03" in told
    failed = site.warehouse.query("SELECT series_id, check_name FROM data_quality WHERE outcome <> 'pass' ORDER BY 1")
    assert failed.to_numpy().tolist() == [["in_kw", "volume_unexplained_size"], ["wrong", "volume_unexplained"]]
    assert set(site.warehouse.query("SELECT method FROM contract_volume")["method"]) == {"blend"}
    assert site.warehouse.query("SELECT status FROM pipeline_run")["status"].item() == "degraded"


def test_data_docs_show_the_monthly_suites(tmp_path):
    command, _ = site_in(tmp_path, {"<script>alert(1)</script>": LOAD["2023-12-01":]})
    command("ingest")
    command("data-docs", "--month", "2024-03", "--out", tmp_path / "docs")
    pages = "".join(page.read_text() for page in (tmp_path / "docs/validations").rglob("*.html"))
    assert "A month has large gaps" in pages and "There is no volume to contract" in pages
    assert "<script>alert" not in pages


@pytest.mark.parametrize("broken", ["run.validate", "forecast.month_tables"])
def test_suites_that_die_do_not_cost_the_volume(tmp_path, monkeypatch, broken):
    command, site = site_in(tmp_path)
    monkeypatch.setattr(f"pipeline.steps.monthly.{broken}", lambda *given: 1 / 0)
    assert "validate_failed" in command("monthly", "--month", "2024-03").err
    assert site.warehouse.query("SELECT method FROM contract_volume")["method"].item() == "blend"


def test_a_change_of_unit_is_pointed_out_and_does_not_reach_the_volume(tmp_path):
    command, _ = site_in(tmp_path, {"north": LOAD * np.where(LOAD.index >= "2024-02-01", 1000, 1)})
    assert "another unit" in " ".join(command("monthly", "--month", "2024-03").err.split())
    volume = command("query", "SELECT volume_mwh FROM contract_volume", "--csv").out.split()[-1]
    assert float(volume) == pytest.approx(LOAD["2023-03"].sum(), rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("monthly", "--month", "2024-3"), "YYYY-MM"),
        (("monthly", "--month", "2020-01"), "Choose a later month"),
        (("monthly", "--month", "2030-01"), "Add newer readings"),
        (("monthly", "--month", "2024-03", "--series", "nroth"), "'north'"),
        (("backtest-monthly", "--from", "2024-03", "--to", "2024-01"), "Swap them"),
        (("backtest-monthly", "--from", "2030-01", "--to", "2030-01"), "None of these months"),
        (("backtest-monthly", "--from", "2024-03", "--to", "2024-03", "--out", "no/such/folder.csv"), "--out"),
    ],
)
def test_a_mistake_gets_a_message(tmp_path, arguments, message):
    command, _ = site_in(tmp_path, {"north": LOAD["2024-02-01":]})
    assert message in command(*arguments, code=2).err


def test_a_total_is_the_same_from_the_shards_sums_and_reads_no_series_again(tmp_path, monkeypatch):
    series = {"north": LOAD, "south": LOAD["2023-03-01":] / 7, "west": LOAD[:"2024-02-20"] / 90}
    accounted, real = [], history_step.account_or_repairs

    def account(records, name, *rest):
        accounted.append(name)
        return real(records, name, *rest)

    monkeypatch.setattr(history_step, "account_or_repairs", account)
    totals = []
    for place, (shard_size, chosen) in enumerate(((1, []), (2, []), (2, ["all"]))):
        _, site = site_in(tmp_path / str(place), series, groups={"all": ["*"]}, shard_size=shard_size)
        accounted.clear()
        monthly_step.run_month(site, MONTH, chosen)
        assert sorted(accounted) == list(series)
        rows = site.warehouse.query("SELECT * FROM monthly_forecast WHERE series_id = 'all' ORDER BY model")
        totals.append(rows[["model", "energy_mwh", "p10_mwh", "p90_mwh"]])
    assert len(totals[0]) > 1
    for other in totals[1:]:
        pd.testing.assert_frame_equal(other, totals[0], check_exact=True)

from datetime import timedelta

import numpy as np
import pytest

from tests.support.accounts import LOAD, TODAY, ago, changed, day, forecast_of, news, off, records_of

NEAR = 0.05


@pytest.fixture(scope="module")
def usual():
    return forecast_of(records_of(LOAD))


def event(kind, since, series="town", **more):
    return {"series": series, "kind": kind, "from": day(since), **more}


@pytest.mark.parametrize("since", [0, 1, 20])
def test_a_change_is_applied_once_whether_or_not_the_readings_show_it(usual, since):
    records = records_of(changed(since, None, lambda x: x * 1.4), [event("change", since, factor=1.4)])
    np.testing.assert_allclose(forecast_of(records)["forecast_mw"], 1.4 * usual["forecast_mw"], rtol=1e-3)
    assert news(records) == []


def test_a_declared_change_that_never_came_is_found_out():
    records = records_of(LOAD, [event("change", 4, factor=1.5)])
    assert off(forecast_of(records), LOAD) < NEAR
    assert news(records) == [["change", "new"]]


def test_a_passing_change_ends_within_the_horizon(usual):
    records = records_of(changed(5, -1, lambda x: x + 30), [event("change", 5, until=day(0), add_mw=30)])
    rows = forecast_of(records)
    np.testing.assert_allclose(rows["forecast_mw"] - usual["forecast_mw"], 30 * (rows["lead_day"] == 1), atol=0.01)
    np.testing.assert_allclose(rows["unadjusted_mw"], usual["forecast_mw"], atol=0.01)


def test_ignored_readings_do_not_move_the_forecast():
    ignored = [event("ignore", 12, until=day(1))]
    one, other = (forecast_of(records_of(changed(12, 0, lambda x, f=f: x * f), ignored)) for f in (0.5, 3))
    np.testing.assert_allclose(one["forecast_mw"], other["forecast_mw"])
    assert off(one, LOAD) < NEAR and set(one["method"]) == {"blend"}
    cleaned = records_of(changed(12, 0, lambda x: x * 3), ignored).account("town", TODAY).cleaned[-12 * 24 :]
    assert set(cleaned["flag"]) == {"ignored"}
    np.testing.assert_allclose(cleaned["clean_mw"], cleaned["raw_mw"] / 3, rtol=0.1)


def test_a_shutdown_takes_the_level_of_the_last_one_and_the_first_day_back_is_usual():
    load_mw = changed(11, -1, lambda x: x * 0 + 4, changed(70, 60, lambda x: x * 0 + 4))
    records = records_of(load_mw, [event("shutdown", 70, until=day(61)), event("shutdown", 11, until=day(0))])
    before, last_day = forecast_of(records, issue_date=TODAY - timedelta(11)), forecast_of(records)
    np.testing.assert_allclose(before["forecast_mw"], 4)
    assert off(last_day, load_mw) < NEAR
    assert records.account("town", TODAY).cleaned["flag"].isna().all()


def test_a_first_shutdown_is_a_guess_with_a_band_down_to_zero():
    rows = forecast_of(records_of(LOAD, [event("shutdown", 0, until=day(-5))]))
    assert rows["forecast_mw"].max() < 0.55 * LOAD.mean()
    assert (rows["p10_mw"] == 0).all()


def test_a_special_day_is_a_shutdown_only_for_the_series_that_stands_still():
    plant = changed(2, -5, lambda x: x * 0.001)
    records = records_of(
        {"plant": plant, "town": LOAD}, special_days=[{"date": day(2), "until": day(-4), "name": "rest"}]
    )
    assert off(forecast_of(records, "plant"), plant) < 0.2
    assert records.account("town", TODAY).shutdown_names == ()


@pytest.mark.parametrize("since", [-1, 6])
def test_a_transfer_moves_load_and_keeps_the_total(since):
    other = 30 + 0.2 * LOAD.shift(6).bfill()
    loads = {"a": changed(since, None, lambda x: 0.7 * x), "b": changed(since, None, lambda x: x + 0.3 * LOAD, other)}
    records = records_of(loads, [event("transfer", since, "a", to="b", share=0.3)])
    for name, load_mw in loads.items():
        assert off(forecast_of(records, name), load_mw) < NEAR


def test_a_group_shares_an_override_by_load():
    records = records_of({"a": LOAD, "b": 3 * LOAD}, [event("override", 0, "all", until=day(-1), add_mw=40)])
    for name, share_mw in (("a", 10), ("b", 30)):
        rows = forecast_of(records, name)
        np.testing.assert_allclose(rows["forecast_mw"] - rows["unadjusted_mw"], share_mw)


@pytest.mark.parametrize(("known_at", "factor"), [("04:30", 0.5), ("04:31", 1)])
def test_an_event_counts_only_once_it_is_known(usual, known_at, factor):
    override = event("override", 0, until=day(-1), factor=0.5, known_at=f"{day(0)} {known_at}")
    np.testing.assert_allclose(forecast_of(records_of(LOAD, [override]))["p90_mw"], factor * usual["p90_mw"])


def test_a_closed_meter_has_no_load_whether_it_reports_or_not():
    records = records_of(LOAD[: ago(20)][:-1], [event("closed", 20)])
    rows = forecast_of(records)
    assert set(rows["method"]) == {"blend"}
    assert (rows[["forecast_mw", "p95_mw"]] == 0).all(axis=None)


def test_a_declared_swap_is_no_news():
    loads = {"old": LOAD[LOAD.index < ago(3)], "new": LOAD[ago(3) :]}
    records = records_of(loads, [event("replaces", 3, "new", previous="old")])
    assert news(records, "old") == news(records, "new") == []

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.groups import groups_of
from pipeline.core.settings import parse_settings
from pipeline.steps.nightly.totals import shares_of, totals_of
from tests.support.made_nights import FIRST_DAY, ZONE, intervals, load_at, night

DAY = date(2024, 3, 30)
PAST = intervals(FIRST_DAY, DAY)


def errors(series_id, error_mw):
    return pd.DataFrame({"series_id": series_id, "lead_day": 1, "interval_start": PAST, "error_mw": error_mw})


def totals(shards, groups, known=None, only_some=False, **keys):
    settings = parse_settings({"timezone": ZONE, "country": "DE", "meters": [{"path": "a"}], "groups": groups, **keys})
    pairs = [shard if isinstance(shard, tuple) else (shard, pd.DataFrame()) for shard in shards]
    series = known or {one for shard, _ in pairs for one in shard.forecast["series_id"]}
    groups = groups_of(settings, series)
    shares = [(shard.forecast["series_id"], shares_of(groups, shard, past_errors)) for shard, past_errors in pairs]
    return list(totals_of(settings, groups, pairs[0][0].forecast["issue_date"][0], shares, only_some))


def test_totals_add_up_over_shards_patterns_and_nested_groups():
    shards = [night(DAY, ["n1", "s1"], error=1), night(DAY, ["n2"], error=5)]
    north, whole = totals(shards, {"north": "n?", "whole": ["north", "s1", "n1"]})
    each = pd.concat(shard.forecast for shard in shards).pivot_table("forecast_mw", "interval_start", "series_id")
    np.testing.assert_allclose(north.forecast["forecast_mw"], each["n1"] + each["n2"])
    np.testing.assert_allclose(whole.forecast["forecast_mw"], each.sum(axis=1))
    np.testing.assert_allclose(whole.cleaned["raw_mw"], 3 * load_at(PAST))
    assert whole.forecast["local_time"].tolist() == shards[1].forecast["local_time"].tolist()
    assert set(whole.members["model"]) == {"blend", "seasonal_naive"}
    assert (whole.checks["outcome"][0], whole.status["method"][0]) == ("pass", "blend")


def test_the_temperature_is_weighted_by_the_load_of_the_series_that_have_one():
    def at(name, load_mw, celsius):
        made = night(DAY, [name])
        return replace(made, forecast=made.forecast.assign(forecast_mw=load_mw, temperature_c=celsius))

    every, blind = totals([at("a", 30.0, 10.0), at("b", -10.0, 2.0), at("c", 99.0, np.nan)], {"all": "*", "none": "c"})
    np.testing.assert_allclose(every.forecast["temperature_c"], 8)
    assert blind.forecast["temperature_c"].isna().all()


@pytest.mark.parametrize(("shared", "width"), [(0.0, 4), (0.5, 136**0.5), (1.0, 16)])
def test_intervals_follow_the_correlation_of_the_errors(shared, width):
    """The sum of n errors of size 1 and correlation r has the size sqrt(n + n(n - 1)r)."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal(len(PAST))
    shards = [
        (night(DAY, [name]), errors(name, shared**0.5 * common + (1 - shared) ** 0.5 * rng.standard_normal(len(PAST))))
        for name in "abcdefghijklmnop"
    ]
    (found,) = totals(shards, {"zone": "*"})
    np.testing.assert_allclose(found.forecast["p90_mw"] - found.forecast["p10_mw"], 12 * width, rtol=0.1)
    assert (np.diff(found.forecast[list(QUANTILE_COLUMNS)]) >= 0).all()


def test_a_series_without_past_errors_adds_its_whole_interval():
    shards = [(night(DAY, ["a"]), errors("a", 1.0)), (night(DAY, ["b"]), errors("b", -1.0)), night(DAY, ["new"])]
    (found,) = totals(shards, {"zone": "*"})
    np.testing.assert_allclose(found.forecast["p90_mw"] - found.forecast["p10_mw"], 12)


def test_series_of_different_intervals_add_up_in_energy():
    shards = [night(DAY, ["a"], minutes=15), night(DAY, ["b"], minutes=60)]
    (found,) = totals(shards, {"zone": "*"})
    energy_mwh = shards[0].forecast["forecast_mw"].sum() / 4 + shards[1].forecast["forecast_mw"].sum()
    assert (len(found.forecast), found.forecast["forecast_mw"].sum()) == (47, pytest.approx(energy_mwh))
    np.testing.assert_allclose(found.cleaned["clean_mw"], 2 * load_at(PAST))


def test_the_total_shows_a_repair_a_stale_meter_and_a_fallback():
    odd = night(DAY, ["b"])
    odd.cleaned.loc[0, ["raw_mw", "flag"]] = 5000.0, "spike"
    odd = replace(odd, cleaned=odd.cleaned[:-24], forecast=odd.forecast.assign(method="fallback_stale"))
    (found,) = totals([night(DAY, ["a"]), odd], {"zone": "*"})
    assert found.cleaned[["raw_mw", "clean_mw", "flag"]].iloc[0].tolist() == [5100, 200, "series_repaired"]
    assert (found.cleaned["flag"].count(), len(found.cleaned)) == (1, len(PAST) - 24)
    assert set(found.forecast["method"]) == {"fallback_stale"}


def test_an_incomplete_total_says_so_and_a_run_over_some_series_leaves_it_out():
    shards, known = [night(DAY, ["north"])], ["north", "south", "old"]
    groups = {"zone": "*", "typo": ["north", "nort"], "south": "north", "loop": "loop"}
    zone, typo, clash, loop = totals(shards, groups, known, series={"old": {"retired": True}})
    assert set(zone.forecast["method"]) == {"fallback_failed_check"}
    assert (zone.checks["count"][0], zone.cleaned.empty) == (1, True)
    assert "'south' has no forecast" in zone.status["reason"][0]
    assert "Did you mean 'north'" in typo.checks["example"][0]
    assert [(one.forecast.empty, one.checks["outcome"][0]) for one in (clash, loop)] == [(True, "critical")] * 2
    assert totals(shards, {"zone": "*"}, known, only_some=True) == []

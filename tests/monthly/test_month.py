from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.core.errors import InputError
from pipeline.lake import Lake
from pipeline.monthly import compression, members
from pipeline.monthly.month import Options, forecast_month
from pipeline.monthly.outlook import outlook
from tests.support.months import MONTH, history, total, weather, years

CHEAP = Options(("climatology", "weather_normal", "earlier_years"), past_months=4)
DATA = years()
LOAD = DATA["load"]


def published(load_mw, *weathers, options=CHEAP):
    result = forecast_month(history(load_mw, *weathers), MONTH, options)
    (row,) = result.forecast[result.forecast["is_published"]].to_dict("records")
    return row | result.publication.iloc[0].to_dict()


def test_every_member_comes_near_and_a_stored_fit_only_saves_time(tmp_path, monkeypatch):
    known, store, options = (
        history(LOAD, weather(DATA["temperature"])),
        Lake(str(tmp_path)).models,
        Options(past_months=4),
    )
    fits, fit = [], compression.fit_networks
    monkeypatch.setattr(compression, "fit_networks", lambda samples: fits.append(1) or fit(samples))
    forecast_month(known, date(2024, 5, 1), options, store)
    result = forecast_month(known, MONTH, options, store)
    assert len(fits) == 1

    # With nothing stored, and another future.
    is_later = LOAD.index.date >= MONTH
    other = history(LOAD * np.where(is_later, 100, 1), weather(DATA["temperature"] + 20 * is_later))
    pd.testing.assert_frame_equal(forecast_month(other, MONTH, options).forecast, result.forecast, check_exact=True)

    rows = result.forecast.set_index("model")
    assert set(rows.index) == {*members.PRIOR_WEIGHTS, "blend"}
    np.testing.assert_allclose(rows["energy_mwh"], total(LOAD), rtol=0.07)
    assert (rows["weight"] @ rows["energy_mwh"]) / 2 == pytest.approx(rows.at["blend", "energy_mwh"])
    assert list(result.scales["weekday"]) == list(range(7))
    assert set(result.scales["validated_until"]) == {"2023-12"}


def test_an_early_issue_sees_nothing_after_its_own_midnight():
    early = replace(CHEAP, issue_days_before=10)
    row = published(LOAD, options=early)
    assert (row["issue_date"], row["last_day"]) == (date(2024, 2, 20), date(2024, 2, 19))
    assert published(LOAD[:"2024-02-19"], options=early) == row
    assert published(LOAD[:"2024-02-18"], options=early)["energy_mwh"] != row["energy_mwh"]


def test_a_forecast_of_cold_raises_the_month_only_if_it_was_issued_in_time():
    observed, cold = weather(DATA["temperature"]), DATA.loc["2024-03-01":"2024-03-10", "temperature"] * 0 - 8
    only = replace(CHEAP, members=("weather_normal",))
    plain, warned, late = (
        published(LOAD, observed, *more, options=only)["energy_mwh"]
        for more in ([], [weather(cold, "2024-02-29 18:00")], [weather(cold, "2024-03-01 18:00")])
    )
    assert warned > 1.02 * plain
    assert late == plain


@pytest.mark.parametrize(("since", "factor"), [("2024-02-15", 1.6), ("2023-11-01", 0.5)])
def test_a_lasting_step_is_followed(since, factor):
    stepped = LOAD * np.where(LOAD.index >= since, factor, 1)
    only = replace(CHEAP, members=("climatology",))
    assert published(stepped, options=only)["energy_mwh"] == pytest.approx(total(stepped), rel=0.08)


def test_a_step_that_comes_every_year_is_foreseen():
    pumping = LOAD * np.where(LOAD.index.month.isin([3, 4, 5, 6]), 1, 0.3)
    row = published(pumping, options=replace(CHEAP, members=("climatology",)))
    assert row["energy_mwh"] == pytest.approx(total(pumping), rel=0.07)


def test_one_freak_day_at_the_end_is_not_carried_on():
    freak = LOAD * np.where(LOAD.index.date == date(2024, 2, 29), 30, 1)
    assert published(freak)["energy_mwh"] == pytest.approx(published(LOAD)["energy_mwh"], rel=0.04)


def test_a_month_with_a_large_gap_is_not_learnt_from():
    gappy = LOAD.mask((LOAD.index >= "2023-03-05") & (LOAD.index < "2023-03-25"))
    rows = forecast_month(history(gappy), MONTH, replace(CHEAP, members=("earlier_years", "ets"))).forecast
    assert "seasonal_naive" not in set(rows["model"])
    np.testing.assert_allclose(rows["energy_mwh"], total(LOAD), rtol=0.05)


@pytest.mark.parametrize(
    ("span", "method", "model"),
    [
        (slice("2024-02-29", None), "fallback_short_history", "climatology"),
        (slice("2024-02-20", None), "fallback_short_history", "climatology"),
        (slice("2023-08-01", None), "fallback_short_history", "climatology"),
        (slice("2023-03-20", None), "blend", "blend"),
        (slice(None, "2023-12-10"), "fallback_stale", "blend"),
    ],
)
def test_a_short_or_stale_series_is_labelled_and_still_sensible(span, method, model):
    row = published(LOAD[span], options=Options(past_months=3) if span.start else CHEAP)
    assert (row["method"], row["model"]) == (method, model)
    assert row["energy_mwh"] == pytest.approx(total(LOAD), rel=0.15)
    assert row["p10_mwh"] < row["energy_mwh"] < row["p90_mwh"]


@pytest.mark.parametrize("shift_mw", [-110, -200])
def test_a_constant_export_moves_the_forecast_by_its_energy(shift_mw):
    plain, net = published(LOAD), published(LOAD + shift_mw)
    assert net["energy_mwh"] - plain["energy_mwh"] == pytest.approx(743 * shift_mw, rel=0.005)
    assert net["p10_mwh"] < net["volume_mwh"] < net["p90_mwh"]


@pytest.mark.parametrize("load_mw", [LOAD * 0, LOAD * 0 + 5, LOAD * (LOAD.index.day_of_week < 5)])
def test_zeros_and_constants_get_a_forecast_and_a_volume(load_mw):
    row = published(load_mw, options=replace(CHEAP, members=(*CHEAP.members, "ets")))
    assert row["method"] == "blend"
    assert [row["energy_mwh"], row["volume_mwh"]] == pytest.approx([total(load_mw)] * 2, rel=0.07, abs=1e-3)


def test_members_that_raise_or_give_nan_do_not_cost_the_month(monkeypatch):
    monkeypatch.setitem(members._TOTALS, "earlier_years", lambda *_: np.nan)
    assert list(forecast_month(history(LOAD), MONTH, CHEAP).failed) == ["earlier_years"]
    monkeypatch.setattr(members, "daily_forecast", lambda *_, **__: 1 / 0)
    row = published(LOAD)
    assert (row["method"], row["model"]) == ("fallback_failed_models", "recent_mean")
    assert row["energy_mwh"] == pytest.approx(LOAD["2024-02-16":"2024-02-29"].mean() * 743)


@pytest.mark.parametrize("span", [slice("2024-03-01", None), slice(None, "2022-06-01")])
def test_with_nothing_to_go_on_the_error_says_so(span):
    with pytest.raises(InputError, match="north: 2024-03 cannot be forecast"):
        published(LOAD[span])


def short_term(*energies_mwh):
    energy = pd.Series(energies_mwh, dtype=float)
    return pd.DataFrame(
        {"lead_day": energy.index + 1, "energy_mwh": energy, "p10_mwh": energy - 50, "p90_mwh": energy + 50}
    )


def test_the_outlook_counts_each_day_once_and_narrows():
    known = history(LOAD.mask(LOAD.index.date == date(2024, 3, 4)))
    first, middle, last = (outlook(known, MONTH.replace(day=day), short_term(2600, 2700)) for day in (1, 16, 31))
    assert (first["used_mwh"], first["short_term_mwh"], last["short_term_mwh"]) == (0, 5300, 2600)
    assert middle["used_mwh"] == pytest.approx(LOAD["2024-03-01":"2024-03-15"].sum() - LOAD["2024-03-04"].sum())
    assert middle["unread_days"] == 1
    assert last["rest_mwh"] == pytest.approx(LOAD["2024-03-04"].sum(), rel=0.15)
    assert middle["energy_mwh"] == pytest.approx(total(LOAD), rel=0.03)
    assert first["scale_mwh"] > middle["scale_mwh"] > last["scale_mwh"]

import calendar
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import SettingsError
from pipeline.core.months import add_months, days_in, month_name, parse_month
from pipeline.core.settings import parse_settings


def monthly(**keys):
    return parse_settings({"timezone": "UTC", "country": "DE", "meters": [{"path": "x"}], "monthly": keys}).monthly


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.dates(date(1971, 1, 1), date(2198, 1, 1)), st.integers(0, 90))
def test_a_month_keeps_its_name_and_length_and_is_due_from_its_issue_date(day, days_before):
    month, rules = day.replace(day=1), monthly(issue_days_before=days_before)
    assert parse_month(month_name(month)) == month
    assert days_in(month) == calendar.monthrange(day.year, day.month)[1]
    assert rules.month_due(rules.issue_date(month)) == month
    assert rules.month_due(rules.issue_date(month) - timedelta(1)) == add_months(month, -1)


@pytest.mark.parametrize("text", ["", "2024-13", "2024-3", "2024-03-01", "24-03", "March", "2024-03\n", "0001-01"])
def test_other_text_is_not_a_month(text):
    with pytest.raises(SettingsError, match="YYYY-MM"):
        parse_month(text)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"contract": {"tolerance": 3}}, "0.03 or 3%"),
        ({"contract": {"tolerance_under": "-2%"}}, "not a band"),
        ({"contract": {"tolerance": "nan"}}, "not a band"),
        ({"contract": {"price_over": 0}}, "above zero"),
        ({"contract": {"price_under": "inf"}}, "finite"),
        ({"contracted_mwh": {"north": {"2024-3": 1}}}, "YYYY-MM"),
        ({"issue_days_before": -1}, "issue_days_before"),
        ({"members": ["lstm"]}, "compression_lstm"),
    ],
)
def test_senseless_settings_are_refused(keys, message):
    with pytest.raises(SettingsError, match=message):
        monthly(**keys)


def test_a_series_changes_only_the_terms_that_it_names():
    rules = monthly(
        contract={"tolerance_over": "2%", "price_over": 50},
        series_contracts={"wide": {"tolerance": 0.1}, "dear": {"price_under": 9}},
    )
    terms = [(one.over, one.under, one.price_over, one.price_under) for one in map(rules.contract_of, ("wide", "dear"))]
    assert terms == [(0.1, 0.1, 50, 1), (0.02, 0.03, 50, 9)]

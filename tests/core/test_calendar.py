from datetime import date

import pytest

from pipeline.core.calendar import Calendar
from pipeline.core.public_days import regions_with_holidays


def day(calendar, *when):
    return calendar.days(date(*when), 1).iloc[0]


@pytest.mark.parametrize(
    ("country", "when", "kind"),
    [
        ("CN", (2014, 1, 26), "makeup"),
        ("CN", (2014, 2, 5), "holiday"),
        ("DE", (2024, 5, 10), "bridge"),
        ("US", (2023, 11, 24), "bridge"),
        ("SA", (2024, 1, 5), "weekend"),
        ("SA", (2024, 1, 7), "workday"),
        ("SE", (2024, 1, 14), "weekend"),
    ],
)
def test_kinds_of_day(country, when, kind):
    assert day(Calendar("UTC", country), *when)["kind"] == kind


def test_moving_feasts_are_counted_from_their_own_dates():
    assert day(Calendar("UTC", "CN"), 2013, 2, 8)["from_feast"] == -2
    assert day(Calendar("UTC", "DE"), 2025, 4, 22)["from_easter"] == 2
    assert day(Calendar("UTC", "CN"), 2013, 6, 10)["in_lieu"]
    assert not day(Calendar("UTC", "CN"), 2013, 6, 12)["in_lieu"]


def test_the_users_days_outrank_the_public_ones():
    calendar = Calendar("UTC", "DE", None, ((date(2024, 8, 6), "works outing"),), (date(2024, 10, 3),))
    assert day(calendar, 2024, 8, 6)["name"] == "works outing"
    assert day(calendar, 2024, 10, 3)["kind"] == "workday"


def test_only_regions_with_holidays_of_their_own_are_offered():
    assert "BY" in regions_with_holidays("de")
    assert regions_with_holidays("CN") == []

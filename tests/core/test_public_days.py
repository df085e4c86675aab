from datetime import date

import holidays
import pytest

from pipeline.core.calendar import Calendar


def days(region, first, count=1):
    return Calendar("UTC", *region.split("-")).days(date.fromisoformat(first), count)


def day(region, when):
    return days(region, when).iloc[0]


@pytest.mark.parametrize(
    ("region", "when"),
    [
        ("SE", "2024-06-21"),  # Midsummer Eve
        ("BR", "2024-02-13"),  # Carnival
        ("JP", "2024-01-03"),
        ("HK", "2024-03-29"),  # Good Friday
        ("KR", "2024-05-01"),
        ("ID", "2024-04-12"),  # joint leave after Eid
        *((country, f"2024-12-{eve}") for country in ("DE", "DE-BY", "AT", "DK", "NO", "IS") for eve in (24, 31)),
    ],
)
def test_days_on_which_most_are_off_are_holidays_without_being_public(region, when):
    assert day(region, when)["kind"] == "holiday"


@pytest.mark.parametrize(
    ("region", "when"),
    [
        ("SE", "2024-04-30"),  # from 2 pm
        ("BR", "2024-02-14"),  # until 2 pm
        ("BR", "2024-10-28"),  # for public servants
        ("IN", "2024-01-17"),  # one of some thirty to pick from
        ("AT-9", "2024-11-15"),  # the patron saint of Vienna
        ("US", "2024-02-14"),
        ("DZ", "2024-12-25"),  # for Christians
        ("TR", "2024-12-24"),
    ],
)
def test_days_for_a_few_or_for_some_hours_are_worked(region, when):
    assert day(region, when)["kind"] == "workday"


def test_the_user_may_work_on_christmas_eve():
    eve = date(2024, 12, 24)
    assert not Calendar("UTC", "DE", own_workdays=(eve,)).days(eve, 1)["off"].iloc[0]


@pytest.mark.parametrize(
    ("region", "first_day"),
    [
        ("IN", "2023-11-12"),  # Diwali
        ("IN-MH", "2023-11-12"),
        ("NP", "2023-10-24"),  # Vijaya Dashami
        ("ID", "2024-04-10"),  # Eid al-Fitr
        ("MY", "2024-04-10"),
        ("AE", "2024-04-10"),
        ("VN", "2024-02-10"),  # Tet
        ("VN", "2025-01-29"),
        ("HK", "2023-01-22"),  # the lunar new year, on a Sunday
        ("SG", "2024-02-10"),
        ("KR", "2024-02-10"),
        ("TH", "2024-04-13"),  # Songkran
        ("IR", "2024-03-20"),  # Nowruz
    ],
)
def test_the_main_feast(region, first_day):
    assert day(region, first_day)["from_feast"] == 0


@pytest.mark.parametrize(
    ("country", "sunday"),
    [
        *((one, "2024-05-05") for one in ("GR", "RO", "BG", "RS", "CY", "BY")),
        ("GR", "2025-04-20"),
        ("PL", "2024-03-31"),
    ],
)
def test_easter_is_the_one_that_is_kept(country, sunday):
    assert day(country, sunday)["from_easter"] == 0


@pytest.mark.parametrize(("country", "when"), [("KR", "2024-05-06"), ("TH", "2024-04-08"), ("JP", "2024-02-12")])
def test_days_in_lieu(country, when):
    assert day(country, when)["in_lieu"]


def test_a_holiday_that_is_moved_to_a_monday_is_itself():
    moved, on_its_date = day("CO", "2024-01-08"), day("CO", "2025-01-06")
    assert (moved["name"], moved["in_lieu"]) == (on_its_date["name"], False) == ("Epiphany", False)


def test_a_holiday_has_one_name_before_and_after_its_date_is_confirmed():
    for first in ("2024-01-01", "2040-01-01"):
        year = days("ID", first, 365)
        assert list(year.loc[year["from_feast"] == 0, "name"]) == ["Eid al-Fitr"]


def test_ramadan_and_school_holidays_are_there_only_where_they_are_known():
    turkey, bavaria = days("TR", "2024-01-01", 366), days("DE-BY", "2024-07-26", 47)
    fast = turkey.index[turkey["ramadan"]]
    assert (fast[0], fast[-1], len(fast)) == (date(2024, 3, 11), date(2024, 4, 9), 30)
    summer = bavaria.index[bavaria["school_holiday"]]
    assert (summer[0], summer[-1]) == (date(2024, 7, 29), date(2024, 9, 9))
    assert "school_holiday" not in turkey
    assert not {"ramadan", "school_holiday"} & set(days("DE", "2024-01-01"))


def test_a_calendar_has_the_same_columns_in_years_that_the_library_does_not_cover():
    for region in ("AT-9", "AU-VIC"):
        assert list(days(region, "2010-01-01")) == list(days(region, "2028-01-01"))


def test_no_country_has_an_absurd_year():
    for country in holidays.list_supported_countries(include_aliases=False):
        year = days(country, "2024-01-01", 366)
        public = [one for one in holidays.country_holidays(country, years=2024) if one.weekday() < 5]
        assert year.loc[public, "holiday"].all(), country
        assert year["holiday"].sum() <= 40, country
        assert year["break_days"].max() <= 14, country
        assert max((year[feast] == 0).sum() for feast in ("from_easter", "from_feast")) <= 1, country

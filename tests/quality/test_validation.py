from datetime import time

import numpy as np
import pandas as pd
import pytest

from pipeline.core.errors import SettingsError
from pipeline.core.frames import QUANTILE_COLUMNS, WEATHER
from pipeline.core.settings import parse_settings
from pipeline.quality.validation import run_suite
from pipeline.quality.validation_tables import Span, forecast_table, meter_tables, weather_tables
from pipeline.steps.common.suites import SUITES, read_suites
from tests.support.site import ISSUE_DATE, ZONE, hours, readings

SPAN = Span.of(ISSUE_DATE, 2, time(4, 30), ZONE)
SHIPPED = read_suites(parse_settings({"timezone": ZONE, "country": "DE", "meters": [{"path": "x"}]}))


def failed(tables, owners):
    """(owner, check) -> (outcome, count) under the shipped suites."""
    found = pd.concat([run_suite(SHIPPED[name], table, SUITES[name], owners) for name, table in tables.items()])
    bad = found[found["outcome"] != "pass"]
    return {(row["series_id"], row["check_name"]): (row["outcome"], row["count"]) for _, row in bad.iterrows()}


def meters(*names):
    rows = readings(names, days=30).set_axis(["interval_start", "series_id", "load_mw"], axis=1)
    return rows.assign(interval_minutes=60)


def test_each_series_of_a_shard_gets_its_own_findings():
    rows = meters("sound", "spiky", "late", "rescaled", "holed")
    name, hours_ago = rows["series_id"], (SPAN.midnight - rows["interval_start"]) / pd.Timedelta(hours=1)
    rows.loc[(name == "spiky") & hours_ago.isin([5, 50]), "load_mw"] *= 50
    rows.loc[(name == "rescaled") & (hours_ago <= 30), "load_mw"] *= 1000
    rows = rows[~((name == "late") & (hours_ago <= 7)) & ~((name == "holed") & hours_ago.between(40, 60))]
    names = list(name.unique())

    assert failed(meter_tables(rows, names, SPAN), names) == {
        ("spiky", "readings_plausible"): ("warning", 2),
        ("late", "readings_fresh"): ("warning", 1),
        ("holed", "readings_complete"): ("warning", 1),
        ("rescaled", "readings_plausible"): ("warning", 30),
        ("rescaled", "readings_level"): ("warning", 1),
    }


@pytest.mark.parametrize("spoil", [lambda rows: rows.iloc[:0], lambda rows: rows.assign(load_mw=np.nan)])
def test_no_rows_and_a_column_of_nulls_fail(spoil):
    found = failed(meter_tables(spoil(meters("north")), ["north"], SPAN), ["north"])
    assert found["north", "readings_alive"][0] == "critical"
    assert found["north", "readings_complete"][0] == "warning"


def test_hundreds_of_duplicates_in_one_series_do_not_hide_one_in_the_next():
    rows = meters("a", "b", "c")
    rows = pd.concat([rows, rows[rows["series_id"] == "a"], rows.tail(1)], ignore_index=True)
    found = failed(meter_tables(rows, list("abc"), SPAN), list("abc"))
    assert found == {("a", "readings_unique"): ("critical", 2 * 168), ("c", "readings_unique"): ("critical", 2)}


def test_weather_is_judged_on_what_was_issued_by_the_run():
    def station(name, times, minutes=0, issued_at=pd.NaT, value=15.0):
        rows = pd.DataFrame(dict(zip(WEATHER, (name, "temperature", times, minutes, value, issued_at), strict=True)))
        return rows.assign(issued_at=pd.to_datetime(rows["issued_at"], utc=True))

    past, ahead = hours(10), pd.date_range(SPAN.midnight, periods=48, freq="h")
    weather = pd.concat(
        [
            *(station(name, past) for name in ("in_time", "too_late")),
            station("in_time", ahead, issued_at=SPAN.issued_at),
            station("too_late", ahead, issued_at=SPAN.issued_at + pd.Timedelta(minutes=1)),
            station("daily", past.append(ahead)[::24], minutes=1440, value=np.r_[np.full(11, 15.0), 99.0]),
        ],
        ignore_index=True,
    )
    names = ["in_time", "too_late", "daily", "misspelt"]
    assert set(failed(weather_tables(weather, names, SPAN), names)) == {
        ("too_late", "weather_covers_horizon"),
        ("daily", "weather_temperature_plausible"),
        *(("misspelt", check) for check in ("weather_complete", "weather_fresh", "weather_covers_horizon")),
    }


def test_a_forecast_that_is_short_crossed_null_or_wild_is_critical():
    times = pd.date_range(SPAN.midnight, periods=48, freq="h")
    one = pd.DataFrame({"interval_start": times, "interval_minutes": 60, "forecast_mw": 100.0})
    one = one.assign(**{name: 97.0 + step for step, name in enumerate(QUANTILE_COLUMNS)})
    one = one.assign(issue_date=ISSUE_DATE, lead_day=1, local_time=None, method="blend", weather_basis="none")
    is_first = one.index == 0
    each = {
        "sound": one,
        "short": one[:-1],
        "crossed": one.assign(p10_mw=one["p10_mw"].mask(is_first, 150)),
        "null": one.assign(forecast_mw=one["forecast_mw"].mask(is_first)),
        "endless": one.assign(p95_mw=one["p95_mw"].mask(is_first, np.inf)),
        "wild": one.assign(forecast_mw=one["forecast_mw"].mask(is_first, 1e4)),
    }
    rows = pd.concat([part.assign(series_id=name) for name, part in each.items()], ignore_index=True)
    rows["unadjusted_mw"] = rows["forecast_mw"]
    table = forecast_table(rows, pd.DataFrame({"series_id": list(each), "clean_mw": 120.0}), SPAN)

    assert failed({"forecast": table}, list(each)) == dict.fromkeys(
        [
            ("short", "forecast_complete"),
            ("crossed", "forecast_quantiles_ordered"),
            ("null", "forecast_not_null"),
            ("endless", "forecast_quantiles_not_null"),
            ("wild", "forecast_plausible"),
        ],
        ("critical", 1),
    )


def own(*entries):
    return {
        "name": "own",
        "place": "own.json",
        "expectations": [{"type": kind, "kwargs": how} for kind, how in entries],
    }


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (("expect_column_mean_to_be_between", {"column": "x", "max_value": 6}), ["pass", "critical"]),
        (("expect_column_values_to_be_between", {"column": "x", "max_value": 6, "mostly": 0.6}), ["pass", "critical"]),
        (("expect_column_values_to_be_unique", {"column": "x"}), ["pass", "pass"]),
    ],
)
def test_a_users_expectation_judges_each_series_alone(entry, expected):
    table = pd.DataFrame({"series_id": list("aaabbb"), "x": [1, 2, 9, 2, 9, 10]})
    assert list(run_suite(own(entry), table, "series_id", ["a", "b"])["outcome"]) == expected


def test_two_limits_on_one_column_are_two_checks():
    limits = [("expect_column_values_to_be_between", {"column": "x", "max_value": limit}) for limit in (1, 5, 5)]
    found = run_suite(own(*limits), pd.DataFrame({"series_id": ["a"], "x": [3]}), "series_id", ["a"])
    assert list(found["outcome"]) == ["critical", "pass", "pass"]
    assert found["check_name"].is_unique


def test_a_missing_column_fails_with_its_name():
    suite = own(("expect_column_values_to_not_be_null", {"column": "laod_mw"}))
    (found,) = run_suite(suite, meters("north"), "series_id", ["north"]).itertuples()
    assert found.outcome == "critical"
    assert '"laod_mw" in BatchData does not exist' in found.example


def test_an_unknown_expectation_names_its_file_and_place():
    with pytest.raises(SettingsError, match=r"own\.json: expectation 1 .*expect_miracles"):
        run_suite(own(("expect_miracles", {})), meters("north"), "series_id", ["north"])


def test_an_example_gives_the_sites_own_time():
    table = pd.DataFrame({"series_id": ["a"], "interval_start": pd.to_datetime(["2024-06-30 22:00Z"]), "x": [3]})
    suite = own(("expect_column_values_to_be_between", {"column": "x", "max_value": 2}))
    (example,) = run_suite(suite, table, "series_id", ["a"], "Europe/Berlin")["example"]
    assert example.endswith("x is 3 at 2024-07-01 00:00 local time")


def outcomes_under(kind, rows, **kwargs):
    suite = {"name": "own", "place": "own.json", "expectations": [{"type": kind, "kwargs": kwargs}]}
    found = run_suite(suite, rows, "series_id", ["north", "south"])
    return dict(zip(found["series_id"], found["outcome"], strict=True))


FOR_NORTH = [
    {"row_condition": "series_id == 'north'", "condition_parser": "pandas"},
    {"row_condition": 'col("series_id")=="north"', "condition_parser": "great_expectations"},
    {"row_condition": {"type": "comparison", "column": {"name": "series_id"}, "operator": "==", "parameter": "north"}},
]


@pytest.mark.parametrize("condition", FOR_NORTH)
def test_an_aggregate_for_one_series_judges_no_other(condition):
    rows, mean = meters("north", "south"), "expect_column_mean_to_be_between"
    assert outcomes_under(mean, rows, column="load_mw", max_value=150, **condition) == {
        "north": "pass",
        "south": "pass",
    }
    north_fails = {"north": "critical", "south": "pass"}
    assert outcomes_under(mean, rows, column="load_mw", max_value=50, **condition) == north_fails
    assert outcomes_under("expect_table_row_count_to_be_between", rows, min_value=9999, **condition) == north_fails


def test_a_condition_that_leaves_a_series_no_rows_fails_only_a_count_of_them():
    rows, high = meters("north", "south"), {"row_condition": "load_mw > 200", "condition_parser": "pandas"}
    counted = outcomes_under("expect_table_row_count_to_be_between", rows, min_value=1, **high)
    assert counted == {"north": "critical", "south": "pass"}
    highest = outcomes_under("expect_column_max_to_be_between", rows, column="load_mw", max_value=210, **high)
    assert highest == {"north": "pass", "south": "critical"}


def test_a_condition_that_cannot_be_evaluated_passes_nobody():
    mistyped = {"row_condition": "serie == 'north'", "condition_parser": "pandas", "column": "load_mw", "min_value": 0}
    found = outcomes_under("expect_column_mean_to_be_between", meters("north", "south"), **mistyped)
    assert set(found.values()) == {"critical"}

import html
import io
import json
import re
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

from pipeline.core.groups import groups_of
from pipeline.core.settings import parse_settings
from pipeline.report import served
from pipeline.steps.nightly.totals import shares_of, totals_of
from pipeline.warehouse import execute, fail_run
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import ZONE, night, run_of
from tests.support.made_warehouse import (
    DAY,
    DAYS,
    ODD,
    SPIKE,
    checks,
    fill,
    publish_months,
    whole_night,
    write_settings,
)
from tests.support.needs import free_port


def words(answer):
    """What a reader sees."""
    visible = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", answer.content, flags=re.S)
    return " ".join(html.unescape(visible).split())


def traces(answer, place):
    figure = json.loads(re.findall(r'class="chart.*?json">(.*?)</script>', answer.content)[place])
    return {trace["name"]: trace for trace in figure["data"]}


def test_the_page_shows_the_warehouses_numbers(config, warehouse):
    fill(warehouse)
    answer = served.page()
    for expected in (
        "Saturday 30 March 125.0 MW peak at 23:00 80% band 119.0 to 131.0 2,724 MWh · 7 to 7 °C, forecast weather",
        "Sunday 31 March 127.0 MW peak at 23:00",
        "ridge 100% 100% seasonal_naive 0% 0%",
        "Calendar −8.0 −8.0 Temperature +5.0 +5.0 Mean load 113.5",
        "MAE, MW 2.00 4.00 MAE of seasonal_naive 10.00 10.00",
        "Days scored 3 2",
        "off by 0.50 MW and the model by 1.50 MW",
        "Energy 83,000 MWh 80% band 81,000 to 85,000 Volume to contract 82,500 MWh 25% chance outside",
        "Outlook on 30 March 82,956 MWh",
        "Friday 6 Saturday 24 Sunday 24 Validation MAPE of these scales 1.50%",
        "2024-02 51,000 50,000 2.00% yes",
        "Tue 26 Mar 10:00 11:00 spike 1 5,500.0 110.0",
        "Times are local to Europe/Berlin",
    ):
        assert expected in words(answer)
    assert "ynthetic" not in words(answer) and "Open-Meteo" not in words(answer)

    load = traces(answer, 0)
    hours = pd.to_datetime(load["Forecast"]["x"], unit="m", utc=True).tz_convert(ZONE)
    assert list(hours) == list(pd.date_range(DAY, periods=24 + 23, freq="h", tz=ZONE))
    assert load["Forecast"]["y"] == [100 + hour.hour + 2 * (hour.day - 29) for hour in hours]
    ridge = traces(answer, 1)["ridge"]
    assert set(ridge["y"]) == {1} and ridge["customdata"] == [mw + 1 for mw in load["Forecast"]["y"]]
    assert load["Repaired"]["x"] == [SPIKE.timestamp() / 60]
    assert traces(answer, -1)["Raw"]["customdata"] == [5500] and traces(answer, -1)["Raw"]["y"][0] < 150


def test_a_groups_total_says_where_its_members_are(config, warehouse):
    site = parse_settings({"timezone": ZONE, "country": "DE", "meters": [{"path": "a"}], "groups": {"all": "*"}})
    shard, groups = whole_night(DAY, ["a", "b"]), groups_of(site, ["a", "b"])
    shares = shares_of(groups, shard, pd.DataFrame())
    publish_night(warehouse, run_of(DAY), [shard, *totals_of(site, groups, DAY, [(shard.status["series_id"], shares)])])
    total, single = words(served.page()), words(served.page("a"))
    assert "the sum of its series' forecasts" in total and "Weights in the blend" not in total
    assert "the sum of its series' forecasts" not in single and "Weights in the blend" in single


def test_a_past_date_shows_what_then_happened_and_a_missed_night_breaks_the_line(config, warehouse):
    fill(warehouse, days=[DAYS[0], *DAYS[2:]])
    past = traces(served.page("north", f"{DAYS[0]}"), 0)
    assert past["Load"]["x"][-48:] == past["Forecast"]["x"]
    assert traces(served.page(), 0)["Earlier forecasts"]["y"][23:26] == [125, None, 102]


def test_names_and_messages_stay_text(config, warehouse):
    shard = whole_night(DAY, [ODD])
    found = checks((ODD, ODD, "critical", 1, ODD), ("", "weather_credit", "pass", 0, "Weather data by Open-Meteo.com"))
    shard = replace(shard, checks=found, members=shard.members.replace({"model": {"ridge": ODD}}))
    publish_night(warehouse, replace(run_of(DAY), synthetic=True), [shard])
    for answer in (served.page(ODD), served.page(f"{ODD}!"), served.page(ODD, ODD)):
        assert "<img" not in answer.content
        assert ODD in words(answer)
    assert "The data is synthetic. Weather data by Open-Meteo.com" in words(served.page())
    for table, column in (("forecast", "series_id"), ("attention", "text")):
        assert f"'{ODD}" in pd.read_csv(io.StringIO(served.csv(table, ODD).content))[column].iloc[-1]


def test_a_download_holds_one_series_or_all(config, warehouse):
    fill(warehouse, ["north", "south"], DAYS[-2:])

    def rows(*asked):
        return pd.read_csv(io.StringIO(served.csv(*asked).content))

    assert rows("forecast")["series_id"].value_counts().to_dict() == {"north": 47, "south": 47}
    assert rows("forecast", "south", "2024-03-29").iloc[0][["series_id", "interval_start", "forecast_mw"]].tolist() == [
        "south",
        "2024-03-28T23:00:00+00:00",
        102,
    ]
    assert rows("repairs", "north")[["raw_mw", "clean_mw"]].to_numpy().tolist() == [[5500, 110]]
    assert rows("month", "north")["volume_mwh"].tolist() == [82_500]
    assert rows("accuracy", "north").set_index("model")["mae_mw"].to_dict() == {
        "blend": 2,
        "ridge": 3,
        "seasonal_naive": 10,
    }


def test_what_is_not_there_gets_a_page_with_a_way_on(config, warehouse):
    assert "Nothing has been published yet. Start gridcast_nightly" in words(served.page())
    fail_run(warehouse, run_of(DAYS[1]), "No readings.")
    assert "night-2024-03-28 failed: No readings." in words(served.page())
    publish_months(warehouse, ["north"])
    assert "Volume to contract 82,500 MWh" in words(served.page())

    publish_night(warehouse, run_of(DAYS[0]), [night(DAYS[0], ["north", "retired"])])
    publish_night(warehouse, run_of(DAY), [night(DAY)])
    for answer, status, told, link in (
        (served.page("nroth"), 404, "Did you mean 'north'?", "?series=north"),
        (served.page("a\0b"), 404, "No series", "?series=north"),
        (served.page("north", "2024-03-28"), 404, "failed: No readings. Choose 2024-03-27 or 2024-03-30", "2024-03-30"),
        (served.page("north", "2024-02-30"), 400, "Write YYYY-MM-DD", "?series=north"),
        (served.page("retired"), 200, "no short-term forecast with the issue date 2024-03-30", "date=2024-03-27"),
        (served.csv("accuracy"), 404, "with ?series=NAME", './"'),
    ):
        assert (answer.status_code, told in words(answer), link in answer.content) == (status, True, True), told


def test_a_warehouse_out_of_reach_is_explained_without_its_password(tmp_path, monkeypatch):
    url = f"postgresql://admin:hunter2@127.0.0.1:{free_port()}/load"
    monkeypatch.setenv("GRIDCAST_CONFIG", str(write_settings(tmp_path, url)))
    answer = served.page()
    assert answer.status_code == 503
    assert "Check that the server is up" in words(answer) and "hunter2" not in answer.content


@pytest.mark.parametrize("warehouse_url", ["sqlite"], indirect=True)
def test_a_small_net_load_is_shown_in_kilowatts_and_without_percentages(config, warehouse):
    for day in (DAY - timedelta(1), DAY):
        shard = night(day)
        for frame in (shard.forecast, shard.members, shard.cleaned):
            loads = frame.filter(like="_mw").columns
            frame[loads] = (frame[loads] - 110) / 1000
        publish_night(warehouse, run_of(day), [shard])
    shown = words(served.page())
    assert "15.00 kW peak" in shown and "MAE, kW 2.000" in shown and "MAPE" not in shown


def test_a_month_says_when_it_was_made_and_whether_that_was_ahead_of_its_issue_date(config, warehouse):
    fill(warehouse)
    for made_on, sequel in (("2024-02-22", ", as a preview of the forecast due on 2024-03-01"), ("2024-03-01", " CSV")):
        with warehouse.writing() as connection:
            sql = "UPDATE monthly_publication SET published_at = :at, last_day = '2024-02-21'"
            execute(connection, sql, {"at": pd.Timestamp(f"{made_on} 09:00Z")})
        assert f"Made {made_on} 10:00 from readings up to 2024-02-21{sequel}" in words(served.page())

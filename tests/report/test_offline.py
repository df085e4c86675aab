"""`gridcast report`, opened in real Chromium with no network."""

import re
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest
from playwright.sync_api import expect

from pipeline.report import offline
from pipeline.warehouse import Warehouse
from pipeline.warehouse.publish import publish_night
from tests.support.browser import chromium_path, downloaded, new_tab, running_chromium, wait_for_charts
from tests.support.made_nights import night, run_of
from tests.support.made_warehouse import DAY, ODD, checks, fill, made_events, whole_night, write_settings
from tests.support.needs import require
from tests.support.site import gridcast

AUTUMN = date(2024, 10, 27)
FEEDERS = [f"feeder_{number:02d}" for number in range(60)]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    warehouse = Warehouse(url := f"sqlite:///{folder}/warehouse.db")
    fill(warehouse, [ODD], [date(2024, 3, 29)])
    troubled = replace(whole_night(DAY, [ODD], error=-9.0), checks=checks((ODD, "readings_level", "critical", 1, ODD)))
    publish_night(warehouse, run_of(DAY), [night(DAY, FEEDERS), troubled])
    publish_night(warehouse, run_of(AUTUMN), [whole_night(AUTUMN, ["feeder_00"], horizon=1)])
    return write_settings(folder, url)


@pytest.fixture(scope="module")
def browser():
    require(chromium_path(), "Chromium is not installed")
    with running_chromium() as running:
        yield running


def opened(browser, file, place="", **options):
    tab = new_tab(browser, offline=True, timezone_id="America/Los_Angeles", **options)
    tab.on("request", lambda request: request.url.startswith("file:") or tab.errors.append(request.url))
    tab.goto(file.as_uri() + place)
    return tab


def test_a_fleets_report_is_searched_shared_and_downloaded_offline(fleet, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(offline, "USUAL_SERIES", 3)
    file = tmp_path / "new/report.html"
    done = gridcast("report", "--config", fleet, "--out", file, "--date", DAY)
    assert (done.code, done.out) == (0, f"Wrote the report: {file}\n")
    assert "3 of 61 series are drawn" in done.err
    assert gridcast("report", "--config", fleet, "--out", tmp_path / "all.html", "--date", DAY, "--all").err == ""
    assert (tmp_path / "all.html").read_text().count('<script type="application/gzip"') == len(FEEDERS)

    tab = opened(browser, file)
    wait_for_charts(tab)
    expect(tab.locator("#listed")).to_have_text("1 to 40 of 61")
    listed = tab.locator("#matches a span:first-child").all_text_contents()
    tab.get_by_label("Next series").click()
    expect(tab.locator("#listed")).to_have_text("41 to 61 of 61")
    expect(tab.get_by_label("Next series")).to_be_disabled()
    assert listed + tab.locator("#matches a span:first-child").all_text_contents() == [ODD, *FEEDERS]
    tab.locator("#attention li a").click()
    expect(tab.locator("h2.name")).to_have_text(ODD)
    wait_for_charts(tab)
    assert tab.locator(".chart .scatterlayer").count() == 6 and tab.locator("img").count() == 0
    rows = pd.read_csv(downloaded(tab, tab.get_by_role("link", name="Download CSV")).path())
    assert (set(rows["series_id"]), len(rows), rows["forecast_mw"].max()) == ({f"'{ODD}"}, 47, 114)

    shared = opened(browser, file, tab.url.removeprefix(file.as_uri()))
    expect(shared.locator("h2.name")).to_have_text(ODD)
    tab.get_by_label("Search series").fill("FEED _5")
    expect(tab.locator("#matches a")).to_have_count(10)
    tab.get_by_label("Search series").press("Enter")
    expect(tab.locator("main")).to_contain_text("feeder_50This file does not draw that series.")
    assert tab.errors == []


def test_a_day_of_25_hours_is_drawn_in_the_sites_time(fleet, browser, tmp_path):
    assert gridcast("report", "--config", fleet, "--out", tmp_path / "day.html", "--series", "feeder_00").code == 0
    tab = opened(browser, tmp_path / "day.html")
    wait_for_charts(tab)
    chart = tab.locator("#members .chart")
    for place, hour in ((0, 0), (2, 2), (4, 3), (3, 2), (24, 23)):
        chart.evaluate("(chart, place) => Plotly.Fx.hover(chart, {xval: chart.data[0].x[place]}, 'xy')", place)
        expect(chart.locator(".hoverlayer .legendtitletext")).to_have_text(f"Sun 27 Oct {hour:02d}:00")
    assert chart.locator(".xtick text").all_text_contents() == ["Sun 27 Oct", "06:00", "12:00", "18:00"]


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_text_and_lines_stand_out_from_their_background(fleet, browser, tmp_path, theme):
    gridcast("report", "--config", fleet, "--out", tmp_path / "odd.html", "--date", DAY, "--series", ODD)
    tab = opened(browser, tmp_path / "odd.html", color_scheme=theme)
    wait_for_charts(tab, theme)

    def brightness(name):
        code = tab.evaluate("name => colour(`--${name}`)", name)
        parts = [int(part, 16) / 255 for part in re.findall("[0-9a-f]{2}", code)]
        linear = [part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts]
        return 0.05 + 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    # WCAG 2.2 asks for 4.5 to 1 of text, and 3 to 1 of graphics.
    least = dict.fromkeys(("ink", "muted", "forecast", "urgent", "warning", "fine"), 4.5)
    least |= dict.fromkeys(("contrast", *(f"member-{place}" for place in range(4))), 3)
    ratios = {name: brightness(name) / brightness("card") for name in least}
    assert [name for name, ratio in ratios.items() if max(ratio, 1 / ratio) < least[name]] == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= 1280


def test_events_are_listed_and_shaded_and_the_models_own_forecast_is_drawn(browser, tmp_path):
    warehouse = Warehouse(url := f"sqlite:///{tmp_path}/warehouse.db")
    evening = {"starts_at": pd.Timestamp("2024-03-30 16:00Z"), "ends_at": pd.Timestamp("2024-03-30 20:00Z")}
    events = made_events(
        {},
        {"kind": "override", "source": "declared", "status": "settled", "note": ODD} | evening,
        {"kind": "closed", "status": "settled", "starts_at": pd.Timestamp("2023-01-01 00:00Z")},
    )
    for day in (DAY - timedelta(1), DAY):
        shard = whole_night(day, ["north", "south"])
        shard.forecast["unadjusted_mw"] = shard.forecast["forecast_mw"] - 7 * (shard.forecast["series_id"] == "north")
        publish_night(warehouse, run_of(day), [replace(shard, events=events if day == DAY else events[:0])])
    config, file = write_settings(tmp_path, url), tmp_path / "report.html"
    gridcast("report", "--config", config, "--out", file)

    tab = opened(browser, file)
    wait_for_charts(tab)
    expect(tab.locator("#attention .line").last).to_contain_text("north Load rose by 40%. The forecast follows it.")
    assert tab.locator("#matches .warning").all_text_contents() == ["north"]
    chart = tab.locator("#forecast .chart")
    assert chart.locator(".shape-label-text").all_text_contents() == ["Override", "Change"]
    span = chart.evaluate("chart => [chart.layout.shapes[1].x0, chart.layout.shapes[1].x1]")
    assert list(pd.to_datetime(span, unit="m", utc=True)) == list(evening.values())
    assert chart.evaluate("chart => chart.data.find(one => one.name.includes('own')).y[0]") == 95
    expect(tab.locator("#overrides")).to_contain_text("off by 2.00 MW on average, and the models' own by 5.00 MW")
    assert tab.locator("#events q").text_content() == ODD and tab.locator("img").count() == 0
    assert f"'{ODD}" in set(pd.read_csv(downloaded(tab, tab.locator("#events a")).path())["note"])
    assert tab.errors == []

    gridcast("report", "--config", config, "--out", file, "--date", DAY - timedelta(1), "--series", "north")
    assert "Load rose" not in file.read_text()


def test_a_mistake_leaves_the_earlier_report(fleet, tmp_path):
    file = tmp_path / "report.html"
    file.write_text("earlier")
    for options, told in {
        ("--date", "yesterday"): "Write YYYY-MM-DD",
        ("--date", "2024-04-01"): "Choose 2024-03-30 or 2024-10-27",
        ("--series", "feedr_00"): "Did you mean 'feeder_00'?",
        ("--out", fleet): "not an HTML file",
        ("--out", file / "below.html"): "Name a file that can be written",
    }.items():
        done = gridcast("report", "--config", fleet, "--out", file, *options)
        assert done.code == 2 and told in done.err, done
    assert file.read_text() == "earlier"


def test_an_empty_warehouse_gets_a_report_that_says_so(tmp_path):
    config = write_settings(tmp_path, "sqlite:///var/warehouse.db")
    assert gridcast("report", "--config", config, "--out", tmp_path / "report.html").code == 0
    assert "Nothing has been published yet" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "var").exists()

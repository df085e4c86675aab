"""The Forecasts page in real Chromium against real Airflow, after a backfill from the UI's own form."""

import json
import runpy
import subprocess
import sys
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pandas as pd
import pytest
from playwright.sync_api import expect

from pipeline.core.shipped import shipped
from tests.support.airflow import finished_runs, real_airflow
from tests.support.browser import chromium_path, downloaded, new_tab, running_chromium, wait_for_charts
from tests.support.needs import require
from tests.support.nights import sql
from tests.support.site import ISSUE_DATE, readings, write_site

ODD = '<b>"R&D" #1</b>'
ODD_IN_URL = quote(ODD, safe="")
DAYS = [ISSUE_DATE - timedelta(1), ISSUE_DATE]
PLUGIN = shipped("plugins") / "gridcast_page.py"


def log_in(tab, airflow):
    tab.locator("input[name=username]").fill("admin")
    tab.locator("input[name=password]").fill(airflow.home.password)
    tab.locator("button[type=submit]").click()


def start_backfill(tab, airflow):
    tab.goto(f"{airflow.url}/dags/gridcast_nightly")
    tab.get_by_test_id("trigger-dag-button").first.click()
    form = tab.get_by_role("dialog").first
    form.get_by_text("Run this Dag for a range of dates").click()
    for place, day in enumerate(DAYS):
        form.get_by_test_id("datetime-input").nth(place).click()
        tab.get_by_placeholder("YYYY/MM/DD").fill(f"{day:%Y/%m/%d}")
        form.get_by_text("Date Range").click()
        expect(tab.get_by_placeholder("YYYY/MM/DD")).to_have_count(0)
    expect(form.get_by_text("2 runs will be triggered.")).to_be_visible()
    # On SQLite, Airflow answers 503 if its scheduler has written in the meantime. The form then tries again itself,
    # for a while.
    replies = []
    tab.on("response", lambda reply: reply.url.endswith("/api/v2/backfills") and replies.append(reply.status))
    for _ in range(10):
        with tab.expect_response(lambda reply: reply.url.endswith("/api/v2/backfills")):
            form.get_by_role("button", name="Run Backfill").click()
        expect(form.locator("button[data-loading]")).to_have_count(0, timeout=120_000)
        if set(replies) != {503}:
            break
    assert 200 in replies, replies


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    require(chromium_path(), "Chromium is not installed")
    config = write_site(tmp_path_factory.mktemp("site"), readings(["north", ODD], days=45))
    users = {"AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin,reader:viewer,guest:"}
    with real_airflow(config, **users) as airflow, running_chromium() as browser:
        tab = new_tab(browser, timezone_id="UTC", permissions=["clipboard-read", "clipboard-write"])
        tab.goto(airflow.url)
        log_in(tab, airflow)
        tab.get_by_role("link", name="Forecasts").click()
        before = tab.frame_locator("iframe").locator("main").inner_text()
        start_backfill(tab, airflow)
        tab.goto("about:blank")
        states = finished_runs(airflow, len(DAYS))
        yield SimpleNamespace(config=config, airflow=airflow, browser=browser, tab=tab, before=before, states=states)


@pytest.fixture(scope="module")
def page(site):
    site.tab.goto(f"{site.airflow.url}/plugin/forecasts")
    return site.tab.frame_locator("iframe")


def test_before_the_first_run_the_page_says_what_to_do(site):
    assert "Nothing has been published yet. Start gridcast_nightly" in site.before


def test_the_backfilled_dates_are_in_the_warehouse_and_on_the_page(site, page):
    assert list(site.states.values()) == ["success", "success"]
    query = "SELECT issue_date, max(forecast_mw) FROM load_forecast WHERE series_id = ? AND lead_day = 1 GROUP BY 1"
    peaks = dict(sql(site.config, query, ODD).to_numpy())
    assert list(peaks) == [f"{day}" for day in DAYS]

    for day in reversed(DAYS):
        if day != DAYS[-1]:
            page.get_by_label("Earlier issue date").click()
        expect(page.locator("#date")).to_have_value(f"{day}")
        expect(page.locator("h2.name")).to_have_text(ODD)
        expect(page.locator("#forecast strong").first).to_have_text(f"{peaks[f'{day}']:.1f}")
        wait_for_charts(page)
    assert site.tab.errors == []


def test_a_series_is_found_and_its_forecast_downloaded(site, page):
    page.locator("#date").fill(f"{DAYS[1]}")
    expect(page.get_by_label("Earlier issue date")).to_have_attribute("href", f"./?series={ODD_IN_URL}&date={DAYS[0]}")
    wait_for_charts(page)
    page.get_by_label("Search series").fill("NOR")
    page.get_by_label("Search series").press("Enter")
    expect(page.locator("h2.name")).to_have_text("north")
    download = downloaded(site.tab, page.get_by_role("link", name="Download CSV"))
    query = "SELECT forecast_mw FROM load_forecast WHERE series_id = 'north' AND issue_date = ? ORDER BY interval_start"
    assert download.suggested_filename == f"north-forecast-{DAYS[1]}.csv"
    pd.testing.assert_frame_equal(pd.read_csv(download.path())[["forecast_mw"]], sql(site.config, query, f"{DAYS[1]}"))


def test_the_page_follows_airflows_theme(site, page):
    wait_for_charts(page)
    site.tab.evaluate("dispatchEvent(new StorageEvent('storage', {key: 'theme', newValue: 'dark'}))")
    expect(site.tab.locator("html")).to_contain_class("dark")
    wait_for_charts(page, "dark")
    expect(page.locator("body")).to_have_css("color-scheme", "dark")
    assert page.locator("html").evaluate("page => page.scrollWidth <= page.clientWidth")


def test_a_shared_link_leads_through_the_login_to_its_series_and_date(site, page):
    site.tab.goto(f"{site.airflow.url}/plugin/forecasts/gridcast/?series={ODD_IN_URL}&date={DAYS[0]}")
    page.locator(".chart[data-drawn]").first.wait_for()
    page.get_by_role("button", name="Copy link").click()
    link = site.tab.evaluate("navigator.clipboard.readText()")

    other = new_tab(site.browser)
    other.goto(link)
    log_in(other, site.airflow)
    expect(other.frame_locator("iframe").locator("h2.name")).to_have_text(ODD)
    expect(other.frame_locator("iframe").locator("#date")).to_have_value(f"{DAYS[0]}")
    other.context.close()


def test_every_route_needs_the_login(site):
    paths = [route.path.format(table="forecast") for route in runpy.run_path(str(PLUGIN))["app"].routes]
    assert {"/", "/forecast.csv"} <= set(paths)
    for path in paths:
        address = f"{site.airflow.url}/gridcast{path}?series=north"
        assert site.airflow.client.http.get(address).status_code == 200, path
        for headers in ({}, {"Authorization": "Bearer expired"}, {"Cookie": "_token=expired"}):
            reply = httpx.get(address, headers=headers, trust_env=False, timeout=60)
            assert reply.status_code in (401, 403), (path, headers)
            assert "forecast_mw" not in reply.text and "R&amp;D" not in reply.text


@pytest.mark.parametrize(("user", "status_code"), [("reader", 200), ("guest", 403)])
def test_a_login_is_not_enough_without_the_right_to_read_the_dag(site, user, status_code):
    password = json.loads((site.airflow.home.folder / "passwords.json").read_text())[user]
    with httpx.Client(base_url=site.airflow.url, trust_env=False, timeout=60) as http:
        token = http.post("/auth/token", json={"username": user, "password": password}).json()["access_token"]
        reply = http.get("/gridcast/forecast.csv", headers={"Authorization": f"Bearer {token}"})
    assert (reply.status_code, "forecast_mw" in reply.text) == (status_code, status_code == 200)


def test_loading_the_plugin_costs_a_task_no_slow_import():
    slow = ["pandas", "pipeline.report", "airflow.api_fastapi.core_api.security"]
    script = (
        f"import runpy, sys; runpy.run_path({str(PLUGIN)!r}); sys.exit(any(name in sys.modules for name in {slow}))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

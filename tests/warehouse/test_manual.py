"""docs/warehouse.md is true of both databases: its columns, its units and its queries."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa

from pipeline.core import frames
from pipeline.warehouse import Warehouse, execute
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import run_of
from tests.support.made_warehouse import DAY, DAYS, SPIKE, fill, made_events, whole_night
from tests.support.manual import MANUAL, QUERIES, SECTIONS

UNIT_OF_SUFFIX = {"_mw": "MW", "_mwh": "MWh", "_c": "°C", "_minutes": "minutes", "_hours": "hours", "mape": "%"}
UNIT_OF_TYPE = {"TIMESTAMP WITH TIME ZONE": "UTC", "TIMESTAMP WITHOUT TIME ZONE": "local time", "DATE": "local date"}
UNIT_OF_TYPE |= {"BOOLEAN": "yes/no", "TEXT": "text"}
MAPE = sum(100 / (100 + hour) for hour in range(24)) / 24
# Each query's number of rows, and its first row.
ANSWERS = {
    "Tomorrow's peak": (2, ["north", date(2024, 3, 31), 127, pd.Timestamp("2024-03-31 23:00"), 121, 133]),
    "The forecast as it stood on a given day": (48, [pd.Timestamp("2024-03-28 23:00Z"), 102, "night-2024-03-29"]),
    "Forecast beside load": (24, [pd.Timestamp("2024-03-28"), 102, 100, 2]),
    "Accuracy by month": (2, ["2024-03", "blend", 3, pytest.approx(3 * MAPE), 3]),
    "The best member": (2, ["north", "ridge", 4]),
    "Weather or model": (3, [DAYS[2], 5, 0.5, 4.5]),
    "Did the overrides help": (1, ["north", 24, 5, 8]),
    "Changes that nobody has declared": (
        1,
        ["north", "change", pd.Timestamp("2024-03-26 23:00Z"), 40, "Load rose by 40%."],
    ),
    "Repaired readings": (2, ["north", SPIKE, "spike", 5500, 110]),
    "Energy by day": (2, [DAYS[1], sum(range(100, 124))]),
    "Month to date against the contract": (2, ["north", 29 * 2676, 82_956, 82_500, 456, 0.25]),
    "The volume to contract": (2, ["north", 82_500, 81_000, 85_000, 0.25]),
    "Series on a fallback": (1, ["south", "fallback_stale", "Silent."]),
}


def names(text):
    return re.findall(r"`(\w+)`", text)


def table_of(text):
    rows = re.findall(r"^\| (`.*?`) \| (.*?) \| .+ \|$", text, re.M)
    return {name: unit for cell, unit in rows for name in names(cell)}


def documented():
    """The unit of each column of each view."""
    shared, views = table_of(SECTIONS["Units and shared columns"]) | table_of(SECTIONS["Months"]), {}
    for title, text in SECTIONS.items():
        if title.startswith("`"):
            borrowed = names("".join(re.findall(r"^With .*", text, re.M)))
            parts = [views[name] if name in views else {name: shared[name]} for name in borrowed]
            views[title.strip("`")] = {name: unit for part in (*parts, table_of(text)) for name, unit in part.items()}
    return views


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def filled(request, tmp_path_factory):
    """The night of 29 March was rerun at noon, 3 MW higher. On the last night, south fell back."""
    folder = tmp_path_factory.mktemp("site")
    is_file = request.param == "sqlite"
    url = f"sqlite:///{folder}/var/warehouse.db" if is_file else request.getfixturevalue("postgres").new_database()
    warehouse = Warehouse(url)
    fill(warehouse, ["north", "south"])
    rerun = replace(whole_night(DAYS[2], ["north"], error=5.0), events=made_events({}, {"status": "settled"}))
    rerun.forecast["unadjusted_mw"] = rerun.forecast["forecast_mw"] + 3
    publish_night(warehouse, run_of(DAYS[2], "rerun"), [rerun])
    stale = whole_night(DAY, ["south"])
    stale = replace(stale, status=stale.status.assign(reason="Silent."))
    stale.forecast["method"] = "fallback_stale"
    publish_night(warehouse, run_of(DAY, "stale"), [stale])
    times = {"night": datetime(2024, 3, 29, 4, tzinfo=UTC), "noon": datetime(2024, 3, 29, 12, tzinfo=UTC)}
    with warehouse.writing() as connection:
        execute(
            connection,
            """UPDATE publication SET published_at = CASE run_id WHEN 'rerun' THEN :noon ELSE :night END,
               replaced_at = CASE WHEN replaced_at IS NOT NULL THEN :noon END WHERE issue_date = '2024-03-29'""",
            times,
        )
    return warehouse


def test_every_view_and_column_is_described_with_its_unit(filled):
    views = documented()
    with filled.writing() as connection:
        schema = sa.inspect(connection)
        without_partitions = [name for name in schema.get_table_names() if not name[-1].isdigit()]
        present = {*without_partitions, *schema.get_view_names()}
        assert present == {*views, *names(SECTIONS["Internal tables"])}
        for view, units in views.items():
            kinds = {column["name"]: column["type"] for column in schema.get_columns(view)}
            assert set(kinds) == set(units), view
            for name, unit in units.items():
                assert all(unit == usual for end, usual in UNIT_OF_SUFFIX.items() if name.endswith(end)), (view, name)
                if not filled.is_sqlite:
                    by_type = UNIT_OF_TYPE.get(kinds[name].compile(connection.dialect))
                    assert by_type == (unit if unit in UNIT_OF_TYPE.values() else None), (view, name)


def test_every_label_is_explained():
    assert {*frames.METHODS, *frames.WEATHER_BASES, *frames.FLAGS} <= set(names(MANUAL))


@pytest.mark.parametrize("title", {**QUERIES, **ANSWERS})
def test_a_query_gives_the_answer_worked_out_by_hand(filled, title):
    rows = filled.query(QUERIES[title])
    assert (len(rows), rows.iloc[0].tolist()) == ANSWERS[title]


def test_pandas_connects_as_shown(filled, monkeypatch):
    code, found = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], {}
    if filled.is_sqlite:
        monkeypatch.chdir(Path(filled.place).parents[1])
    else:
        code = re.sub(r"sqlite:[^\"]+", filled.url.render_as_string(hide_password=False), code)
    exec(code, found)
    found["engine"].dispose()
    assert len(found["forecast"]) == 2 * (4 * 24 + 23)
    assert found["forecast"]["interval_start"].min() == pd.Timestamp("2024-03-26 23:00Z")

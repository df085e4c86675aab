"""The tasks over the whole fleet work from what the shards have summed up, and get the same numbers."""

from datetime import timedelta
from unittest import mock

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pipeline.core.grid import midnight
from pipeline.steps.common.shard import Shard
from pipeline.steps.nightly import run
from tests.support.nights import night, sql
from tests.support.site import ISSUE_DATE, ZONE, readings, write_site

YESTERDAY = ISSUE_DATE - timedelta(1)
VIEWS = {
    "load_forecast": "series_id, issue_date, interval_start",
    "load_actual": "series_id, interval_start",
    "monthly_outlook": "series_id, issue_date",
}


def views(config):
    tables = {name: sql(config, f"SELECT * FROM {name} ORDER BY {order}") for name, order in VIEWS.items()}
    return {name: rows.drop(columns=["run_id", "published_at"], errors="ignore") for name, rows in tables.items()}


def read_after_the_shards(config, day):
    """The names of what `publish` and `follow_up` read of the shards' work."""
    names, real_read, real_publish = set(), Shard.read, run.publish

    def read(shard, name):
        names.add(name)
        return real_read(shard, name)

    def publish(*arguments):
        names.clear()
        return real_publish(*arguments)

    with mock.patch.object(Shard, "read", read), mock.patch.object(run, "publish", publish):
        assert night(config, day).problems == []
    return names


def test_the_commit_reads_no_history_and_no_forecast_even_on_a_first_night_or_after_an_old_correction(tmp_path):
    meters = readings(["north", "south"])
    config = write_site(tmp_path, meters, groups={"all": "*"})
    bulk = {"cleaned", "restated", "weather", "result-forecast", "result-members"}
    for day in (YESTERDAY, ISSUE_DATE):
        read = read_after_the_shards(config, day)
        assert "publications" in read and not bulk & read

    old = meters[meters["meter"] == "north"].iloc[[100]].assign(load=lambda rows: rows["load"] + 1)
    old.to_csv(tmp_path / "load/corrected.csv", index=False)
    assert not bulk & read_after_the_shards(config, ISSUE_DATE)
    in_files = meters["load"].sum() + 1
    sums = sql(config, "SELECT sum(raw_mw) AS mw FROM load_actual GROUP BY series_id = 'all'")
    assert sums["mw"].tolist() == pytest.approx([in_files, in_files])


@pytest.fixture(scope="module")
def uneven_site(tmp_path_factory):
    """One meter starts late, one has fallen silent, and one is to shut down."""
    meters = readings(["north", "south", "west"])
    days_ago = (midnight(ISSUE_DATE, ZONE) - meters["time"]) / pd.Timedelta(days=1)
    meters = meters[((meters["meter"] != "south") | (days_ago < 40)) & ((meters["meter"] != "west") | (days_ago > 3))]
    shutdown = {"series": "north", "kind": "shutdown", "from": "2024-06-20", "until": "2024-06-24", "factor": 0}

    def site(**more):
        settings = {"groups": {"all": "*", "one": ["north"]}, "events": [shutdown]}
        config = write_site(tmp_path_factory.mktemp("site"), meters, **settings | more)
        night(config)
        return views(config)

    return site, site()


def test_totals_and_their_outlook_do_not_depend_on_the_shards(uneven_site):
    site, together = uneven_site
    for name, rows in site(shard_size=1).items():
        assert_frame_equal(rows, together[name], rtol=1e-9)


def test_the_outlook_of_a_group_of_one_is_that_of_its_series(uneven_site):
    outlooks = uneven_site[1]["monthly_outlook"].set_index("series_id").select_dtypes("number").astype(float)
    assert outlooks.loc["one"].to_dict() == pytest.approx(outlooks.loc["north"].to_dict(), nan_ok=True)
    assert outlooks.loc["all", "rest_mwh"] > outlooks.loc["north", "rest_mwh"] > 0


def test_what_a_shard_did_not_sum_up_is_made_up_for(uneven_site):
    site, expected = uneven_site
    with mock.patch.object(run, "sum_up"):
        for name, rows in site().items():
            assert_frame_equal(rows, expected[name], check_exact=True)

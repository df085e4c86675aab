import shutil
from datetime import time, timedelta

import pytest

from pipeline.core.grid import local_moment
from pipeline.steps.admin.doctor import examine
from pipeline.steps.common.site import open_site
from tests.support.needs import free_port
from tests.support.site import ISSUE_DATE, ZONE, gridcast, write_site

MORNING = local_moment(ISSUE_DATE, time(9), ZONE)


@pytest.fixture(scope="module")
def after_a_night(tmp_path_factory):
    config = write_site(tmp_path_factory.mktemp("site"))
    assert gridcast("run", "--config", config, "--date", ISSUE_DATE).code == 0
    return config.parent


@pytest.fixture
def config(after_a_night, tmp_path):
    return shutil.copytree(after_a_night, tmp_path / "site") / "gridcast.yaml"


def troubles(config, now=MORNING, deep=False):
    found = examine(open_site(config), deep, now)
    return [f"{one.part} {one.outcome}: {one.text}" for one in found if one.outcome != "ok"]


def test_a_sound_site_has_no_trouble_and_is_left_as_it_was(config):
    before = open_site(config).lake.objects.walk("lake")
    assert troubles(config, deep=True) == []
    assert open_site(config).lake.objects.walk("lake") == before


def test_a_forecast_is_missed_only_once_it_is_late(config):
    assert troubles(config, MORNING + timedelta(hours=21)) == []
    (late,) = troubles(config, MORNING + timedelta(hours=22))
    assert late.startswith("forecasts failed: The newest forecast is for 2024-06-12, and the one for 2024-06-13 is due")
    assert "2 of 2 series end before yesterday: north (2024-06-11 23:00)" in troubles(config, MORNING + timedelta(2))[0]


def test_each_trouble_is_named_and_hides_no_other(config):
    (config.parent / "load/bad.csv").write_text("when,what\n1,2\n")
    config.write_text(config.read_text() + "groups: {all: [nroth]}\nseries: {south: {station: twon}}\n")
    damaged = next((config.parent / "var/lake/readings").rglob("*.parquet"))
    data = damaged.read_bytes()
    damaged.write_bytes(data[:5000] + bytes(8) + data[5008:])
    assert len(troubles(config)) == 3
    found = "\n".join(troubles(config, deep=True))
    for words in (
        "Did you mean 'north'",
        "Did you mean 'town'",
        "sources failed: load/bad.csv",
        f"lake failed: {damaged}",
    ):
        assert words in found


def test_a_new_site_passes_with_warnings_and_nothing_is_created(tmp_path):
    outcome = gridcast("doctor", "--config", write_site(tmp_path))
    assert (outcome.code, outcome.out.count("warning"), "4,318 rows can be read" in outcome.out) == (0, 2, True)
    assert not (tmp_path / "var").exists()


def test_stores_out_of_reach_fail_without_showing_a_password(tmp_path, s3):
    warehouse = f"postgresql://user:hunter2@127.0.0.1:{free_port()}/db"
    outcome = gridcast("doctor", "--config", write_site(tmp_path, data_dir="s3://absent/var", warehouse=warehouse))
    assert outcome.code == 1
    assert "failed  lake      s3://absent/var" in outcome.out
    assert "failed  warehouse postgresql://user@127.0.0.1" in outcome.out
    assert "hunter2" not in outcome.out + outcome.err

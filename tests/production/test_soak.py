"""A short, seeded `make soak`."""

import random

import pytest

from benchmarks.soak import faults
from benchmarks.soak.utility import Stores, Utility, run_undisturbed


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return run_undisturbed(tmp_path_factory.mktemp("undisturbed"), nights=3)


@pytest.fixture
def local(tmp_path):
    return Utility(tmp_path, Stores())


@pytest.fixture
def on_postgres(tmp_path, postgres):
    return Utility(tmp_path, Stores(warehouse=postgres.new_database()))


def test_a_night_killed_in_each_phase_loses_nothing(local, usual):
    faults.kills(local, usual, 2, {}, random.Random(0))


def test_postgres_restarts_within_a_publish(on_postgres, usual, postgres):
    faults.postgres_restarts(on_postgres, usual, postgres)


def test_s3_goes_away(tmp_path, usual, s3):
    stores = Stores(s3.new_lake(), environment=s3.environment | {"AWS_MAX_ATTEMPTS": "1"})
    faults.s3_goes_away(Utility(tmp_path, stores), usual, s3, ("ingest",))


def test_the_disk_fills(local, usual):
    faults.disk_fills(local, usual, ("ingest", "mid-commit"), None)


def test_dates_at_once_into_empty_stores(on_postgres, usual):
    faults.backfill(on_postgres, usual, 3, 2, random.Random(0), monthly=False)


def test_damaged_and_newer_stores(local, usual):
    faults.stores_are_damaged(local, usual)


def test_the_soak_notices_a_wrong_number(local, usual):
    local.deliver(0)
    (path,) = (local.folder / "load").iterdir()
    path.write_text(path.read_text().replace(",east,1", ",east,2", 1))
    local.start(0).finish()
    with pytest.raises(AssertionError, match="wrong views"):
        usual.check(local, 0, or_before=True)

"""Fixtures that give a test each kind of lake and of warehouse in turn."""

import pytest

from tests.support.needs import require
from tests.support.servers import postgres_programs, running_postgres, running_s3


@pytest.fixture(scope="session")
def postgres():
    require(postgres_programs() is not None, "PostgreSQL's server programs are not installed")
    with running_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    with running_s3() as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    return s3_server


@pytest.fixture(params=["sqlite", "postgresql"])
def warehouse_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/var/warehouse.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def warehouse(warehouse_url):
    from pipeline.warehouse import Warehouse

    return Warehouse(warehouse_url)


@pytest.fixture(params=["folder", "s3"])
def lake_url(request, tmp_path):
    return str(tmp_path / "var") if request.param == "folder" else request.getfixturevalue("s3").new_lake()


@pytest.fixture
def lake(lake_url):
    from pipeline.lake import Lake

    return Lake(lake_url)

import pytest

from tests.support.made_warehouse import write_settings


@pytest.fixture
def config(warehouse_url, tmp_path, monkeypatch):
    """Settings for each kind of warehouse in turn, where the page looks for them."""
    path = write_settings(tmp_path, warehouse_url)
    monkeypatch.setenv("GRIDCAST_CONFIG", str(path))
    return path

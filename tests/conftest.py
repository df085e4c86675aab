import os
from pathlib import Path

import pytest

from tests.support.needs import require

pytest_plugins = ["tests.support.stores"]

# Before numpy or torch is imported: tests run side by side, and none may reach past loopback.
for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[threads] = "1"
os.environ.update(GX_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true")
os.environ.pop("GRIDCAST_CONFIG", None)


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    folder = (Path(__file__).parents[1] / os.environ.get("GRIDCAST_DATA", "../shared/data")).resolve()
    require(folder.is_dir(), f"no real data in {folder}: set GRIDCAST_DATA")
    return folder

import subprocess

import pytest

from pipeline.local_airflow.server import RESTARTED


@pytest.mark.parametrize(("crashes", "starts", "code"), [(0, 1, 0), (2, 3, 0), (99, 8, 1)])
def test_a_process_that_crashes_is_started_again_but_not_for_ever(tmp_path, crashes, starts, code):
    crashing = ("sh", "-c", f"echo >> starts; test $(wc -l < starts) -gt {crashes}")
    assert subprocess.run([*RESTARTED, *crashing], cwd=tmp_path).returncode == code
    assert (tmp_path / "starts").read_text().count("\n") == starts

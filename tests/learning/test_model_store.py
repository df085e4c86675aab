import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pipeline


def key_with(folder):
    code = "from pipeline.learning.model_store import key_of; print(key_of('ridge'))"
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment, text=True)


@pytest.mark.parametrize("module", ["core/calendar.py", "steps/nightly/backtest.py"])
def test_a_change_anywhere_in_the_code_gives_another_key(tmp_path, module):
    shutil.copytree(Path(pipeline.__file__).parent, tmp_path / "pipeline", ignore=shutil.ignore_patterns("*.pyc"))
    before = key_with(tmp_path)
    assert key_with(tmp_path) == before
    with (tmp_path / "pipeline" / module).open("a") as source:
        source.write("CHANGED = True\n")
    assert key_with(tmp_path) != before

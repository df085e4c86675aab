"""Remakes what the tests keep of a release, with that release's own code, taken from git.

    python -m tests.release.remake 0.1.0 465c3d3

A new release gets a folder of its own, and the earlier ones stay as they are. It needs PostgreSQL's server programs.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def remake(version, commit):
    with tempfile.TemporaryDirectory() as code:
        archive = subprocess.run(["git", "archive", commit], cwd=HERE.parents[1], check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", code], input=archive.stdout, check=True)
        shutil.copytree(HERE, Path(code, "tests/release"), dirs_exist_ok=True)
        (HERE / version).mkdir(exist_ok=True)
        record = [sys.executable, "-m", "tests.release.record", HERE / version]
        subprocess.run(record, cwd=code, env=os.environ | {"PYTHONPATH": code}, check=True)


if __name__ == "__main__":
    remake(*sys.argv[1:])

"""The commands of docs/tutorial.md, in their order. tests/test_package.py runs the last, which starts Airflow."""

import re
import subprocess
from pathlib import Path

from tests.support.nights import sql
from tests.support.site import gridcast

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_goes_from_files_to_an_updated_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S))
    # The shell runs the script, and hands each gridcast command to this process, which has the libraries loaded.
    relay = r"""gridcast() { printf '%s\t' "$@"; echo; read -r _; }"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    printed = {}
    with subprocess.Popen(["sh", "-ec", f"{relay}\n{script}"], **pipes) as shell:
        for line in shell.stdout:
            command, *arguments = line.split("\t")[:-1]
            if command != "airflow":
                done = gridcast(command, *arguments, *(["--workers", 1] if command in ("run", "update") else []))
                assert done.code == 0, (command, done.out, done.err)
                printed[command] = done.out + done.err
            print(file=shell.stdin, flush=True)
    assert shell.returncode == 0

    assert "sample_factory" in printed["run"] and "override" in printed["events"]
    assert "sample_city" in (tmp_path / "report.html").read_text()
    assert "The worst days" in (tmp_path / "backtest.html").read_text()
    runs = sql(tmp_path / "gridcast.yaml", "SELECT kind, status FROM pipeline_run ORDER BY kind")
    assert runs.to_numpy().tolist() == [["nightly", "success"], ["update", "success"]]

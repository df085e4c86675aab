"""gridcast as it is installed elsewhere: from its wheel, outside the checkout.

By default the wheel borrows this environment's libraries. With GRIDCAST_FRESH_INSTALL=1 (`make check-install`) the
wheel and the checkout's HEAD, as a git URL, are each installed with their declared dependencies alone.
"""

import ast
import os
import re
import signal
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import httpx
import psutil
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.needs import free_port
from tests.support.nights import sql

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# By module, the extras that `make install` leaves out.
NOT_PINNED = {"chronos": ["chronos-forecasting"]}
DECLARED = [
    Requirement(text)
    for texts in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for text in texts
]
SHIPPED = ("pipeline", "dags", "plugins", "expectations")
IS_FRESH = bool(os.environ.get("GRIDCAST_FRESH_INSTALL"))


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module", params=["wheel", "git"] if IS_FRESH else ["wheel"])
def demo(request, wheel, tmp_path_factory):
    """The installed command, the folder that it ran the demo in, and what that printed."""
    folder = tmp_path_factory.mktemp("elsewhere")
    python, command = folder / "env/bin/python", folder / "env/bin/gridcast"
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    source = wheel if request.param == "wheel" else f"git+{ROOT.as_uri()}"
    alone = [] if IS_FRESH else ["--no-deps", "--no-index"]
    run(sys.executable, "-m", "pip", "--python", python, "install", *alone, source, cwd=folder)
    if not IS_FRESH:
        next(folder.glob("env/lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import pipeline; print(pipeline.__file__)", cwd=folder).startswith(str(folder))

    run(command, "sample", cwd=folder)
    config = folder / "demo/gridcast.yaml"
    if not IS_FRESH:
        config.write_text(config.read_text().replace("profile: full", "profile: fleet"))
    return command, config, run(command, "demo", "--nights", "2", cwd=folder)


def test_the_wheel_holds_every_shipped_file_and_nothing_else(wheel):
    files = [path for name in SHIPPED for path in (ROOT / name).rglob("*") if path.is_file()]
    names = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {name if name.startswith("pipeline/") else f"pipeline/shipped/{name}" for name in names}


def test_every_library_that_is_imported_is_declared():
    files = [path for name in SHIPPED for path in (ROOT / name).rglob("*.py")]
    imported = set()
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            imported |= {module.partition(".")[0] for module in modules}
    foreign = (
        imported
        - sys.stdlib_module_names
        - {"pipeline", "airflow"}
        - {path.stem for path in files if "pipeline" not in path.relative_to(ROOT).parts}
    )
    for_tests = {Requirement(text).name for text in PROJECT["optional-dependencies"]["dev"]}
    declared = {canonicalize_name(one.name) for one in DECLARED if one.name not in for_tests}
    providers = packages_distributions() | NOT_PINNED
    assert {name for name in foreign if not declared & set(map(canonicalize_name, providers.get(name, ())))} == set()


def test_the_pins_lie_within_the_declared_ranges():
    lines = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    pins = {canonicalize_name(name): version for name, version in lines}
    pinned = [one for one in DECLARED if [one.name] not in NOT_PINNED.values()]
    assert [one for one in pinned if not one.specifier.contains(pins[canonicalize_name(one.name)])] == []


def test_the_demo_runs_all_three_dags_and_ends_with_the_report(demo):
    _, config, printed = demo
    runs = sql(config, "SELECT kind, status FROM pipeline_run")
    assert runs.value_counts().to_dict() == {
        ("nightly", "success"): 2,
        ("monthly", "success"): 2,
        ("update", "success"): 1,
    }
    for title in ("Tomorrow", "day-ahead error", "Repaired", "contract"):
        assert re.search(rf"{title}.*\(synthetic data\)\n.*\n.*\nsample_city +\S", printed), printed
    assert "demo/report.html" in printed.splitlines()[-1]
    assert "sample_city" in (config.parent / "report.html").read_text()


def test_the_report_is_written_on_its_own(demo, tmp_path):
    command, config, _ = demo
    run(command, "report", "--config", config, "--out", "page.html", cwd=tmp_path)
    assert "synthetic" in (tmp_path / "page.html").read_text().lower()


def test_airflow_serves_on_loopback_and_ctrl_c_leaves_no_process(demo):
    command, config, _ = demo
    port = free_port()
    arguments = [command, "airflow", "--config", config, "--port", str(port)]
    with subprocess.Popen(arguments, cwd=config.parent, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = "".join(process.stdout.readline() for _ in range(3))
            family = psutil.Process(process.pid).children(recursive=True)
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as http:
                token = http.post("/auth/token", json={"username": "admin", "password": printed.split()[-1]}).json()
                dags = http.get("/api/v2/dags", headers={"Authorization": f"Bearer {token['access_token']}"}).json()
            sockets = [one for one in psutil.net_connections() if one.pid in {member.pid for member in family}]
            second = subprocess.run(arguments[:-2], capture_output=True, text=True)
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)

    assert f"http://127.0.0.1:{port}" in printed
    assert {dag["dag_id"]: dag["is_paused"] for dag in dags["dags"]} == {
        "gridcast_nightly": False,
        "gridcast_update": False,
        "gridcast_monthly": False,
    }
    assert {tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN} == {("127.0.0.1", port)}
    assert second.returncode == 1 and "already runs" in second.stderr
    assert process.returncode == 0
    assert len(family) >= 3
    assert [member for member in family if member.is_running() and member.status() != psutil.STATUS_ZOMBIE] == []

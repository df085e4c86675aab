import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.servers import postgres_programs, wait_until
from tests.support.topology import ROOT, compose_services, generated_secrets


def test_the_file_meets_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*command, ROOT / "docker-compose.yaml"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_secrets_are_private_and_kept_and_none_has_a_default(tmp_path):
    (tmp_path / ".env").write_text("ADMIN_PASSWORD=mine")
    secrets = generated_secrets(tmp_path)
    assert secrets["ADMIN_PASSWORD"] == "mine"
    assert len(set(secrets.values())) == len(secrets)
    assert generated_secrets(tmp_path) == secrets
    assert (tmp_path / ".env").stat().st_mode & 0o777 == 0o600
    for name in secrets:
        with pytest.raises(KeyError, match=name):
            compose_services({key: value for key, value in secrets.items() if key != name})


def test_ports_are_on_loopback_and_every_lasting_service_has_a_health_check(tmp_path):
    services = compose_services(generated_secrets(tmp_path))
    assert [port for one in services.values() for port in one.get("ports", ())] == [
        "127.0.0.1:5432:5432",
        "127.0.0.1:8080:8080",
    ]
    assert [name for name, one in services.items() if "healthcheck" not in one] == ["init"]


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    dockerfile, allowed = (ROOT / "Dockerfile").read_text(), (ROOT / ".dockerignore").read_text().split()
    for name in (name for line in re.findall(r"^COPY (.*)", dockerfile, re.M) for name in line.split()[:-1]):
        assert (ROOT / name).exists()
        assert f"!{Path(name).parts[0]}" in allowed
    assert re.findall(r"^USER (.*)", dockerfile, re.M) == ["50000"]


def test_the_image_gets_the_production_extras_and_no_tool_of_development():
    lines = subprocess.check_output([sys.executable, "deploy/dependencies.py"], cwd=ROOT, text=True).splitlines()
    names = {Requirement(line).name for line in lines}
    assert {"apache-airflow", "torch", "psycopg", "celery", "s3fs"} <= names
    assert not {"pytest", "moto", "playwright", "mypy"} & names


def test_the_databases_health_check_asks_for_a_role_that_the_image_has(tmp_path, postgres):
    _, program, *arguments = compose_services(generated_secrets(tmp_path))["postgres"]["healthcheck"]["test"]
    with postgres.connect() as admin:
        admin.execute("ALTER SYSTEM SET log_connections = on")
        admin.execute("ALTER SYSTEM SET log_line_prefix = 'user %u: '")
        admin.execute("SELECT pg_reload_conf()")
        try:
            login = {"PGPORT": str(postgres.port), "PGPASSWORD": "wrong"}
            subprocess.run([postgres_programs() / program, *arguments], env=login, check=True)
            wait_until(lambda: "user postgres: " in (postgres.folder / "log").read_text(), "the log", seconds=20)
        finally:
            admin.execute("ALTER SYSTEM RESET ALL")
            admin.execute("SELECT pg_reload_conf()")


@pytest.mark.parametrize("file_name", ["gridcast.yaml", "no-folder"])
def test_init_lets_the_stack_start_with_broken_settings_or_a_site_that_cannot_be_written(tmp_path, file_name):
    (tmp_path / file_name).write_text("timezone: [")
    config = tmp_path / ("no-folder/gridcast.yaml" if file_name == "no-folder" else file_name)
    # test_topology.py runs the script with Airflow's real migration.
    (tmp_path / "airflow").symlink_to(shutil.which("true"))
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "GRIDCAST_CONFIG": str(config)}
    done = subprocess.run(["sh", ROOT / "deploy/init.sh"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("The sample was not written" in done.stderr) == (file_name == "no-folder")
    assert (tmp_path / file_name).read_text() == "timezone: ["


@pytest.mark.parametrize(
    ("env", "site_env", "sql_mode", "complaint"),
    [
        ('GRIDCAST_SITE="./deploy" # here\nAWS_ACCESS_KEY_ID=a', "AWS_ACCESS_KEY_ID=b\nAWS_SESSION_TOKEN=c", 0o644, ""),
        ("GRIDCAST_SITE=site", "# AWS_ACCESS_KEY_ID=b", 0o644, ""),
        ("export GRIDCAST_SITE=./stie", "", 0o644, "./stie is not a folder"),
        ("", "AWS_SECRET_ACCESS_KEY=hunter2", 0o644, "ignores AWS_SECRET_ACCESS_KEY"),
        ("", "", 0o600, "chmod a+r"),
    ],
)
def test_mistakes_that_compose_would_take_silently_stop_the_start(tmp_path, env, site_env, sql_mode, complaint):
    (tmp_path / ".env").write_text(env)
    (tmp_path / "site.env").write_text(site_env)
    (shutil.copytree(ROOT / "deploy", tmp_path / "deploy") / "databases.sql").chmod(sql_mode)
    done = subprocess.run(
        [sys.executable, "deploy/check_host.py"], cwd=tmp_path, env={}, capture_output=True, text=True
    )
    assert done.returncode == bool(complaint)
    assert complaint in done.stderr and "hunter2" not in done.stderr

import re
import subprocess
import sys

import pytest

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
        assert f"!{name}" in allowed
    assert re.findall(r"^USER (.*)", dockerfile, re.M) == ["50000"]

"""Adds to .env each secret of docker-compose.yaml that it lacks. One that is set is never changed."""

import base64
import secrets
from pathlib import Path

PASSWORDS = ("ADMIN", "POSTGRES", "AIRFLOW_DB", "WAREHOUSE", "ANALYST", "REDIS")


def add_secrets(path: Path) -> None:
    made = {f"{name}_PASSWORD": secrets.token_hex(16) for name in PASSWORDS} | {
        "API_SECRET": secrets.token_hex(32),
        "JWT_SECRET": secrets.token_hex(64),
        "FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
    }
    path.touch(mode=0o600)
    path.chmod(0o600)
    lines = path.read_text().splitlines()
    present = {line.removeprefix("export ").partition("=")[0].strip() for line in lines}
    lines += [f"{name}={value}" for name, value in made.items() if name not in present]
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    add_secrets(Path(".env"))
    print(
        "Airflow will be at http://127.0.0.1:8080 (or GRIDCAST_PORT). Log in as admin, with ADMIN_PASSWORD from .env."
    )

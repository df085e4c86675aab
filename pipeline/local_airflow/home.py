"""The folder that holds a local Airflow's database, secrets and logs, and the environment that points at it."""

import json
import os
import secrets
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from pipeline.core.errors import GridcastError
from pipeline.core.shipped import shipped
from pipeline.core.threads import THREAD_CAPS, cores

USER = "admin"
HOST = "127.0.0.1"


@dataclass(frozen=True)
class Home:
    folder: Path
    config: Path

    @property
    def password(self) -> str:
        return self._secret("passwords.json", USER)

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def environment(self, port: int = 8080) -> dict[str, str]:
        """The user's own AIRFLOW__ variables are left out: they may point at another Airflow's database."""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("AIRFLOW__") and name != "AIRFLOW_CONFIG"
        }
        url = f"http://{HOST}:{port}"
        options = {
            "CORE__DAGS_FOLDER": shipped("dags"),
            "CORE__PLUGINS_FOLDER": shipped("plugins"),
            "CORE__LOAD_EXAMPLES": False,
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": False,
            "CORE__EXECUTOR": "LocalExecutor",
            "CORE__PARALLELISM": min(max(cores(), 2), 8),
            "CORE__HOSTNAME_CALLABLE": "socket.gethostname",
            "CORE__EXECUTION_API_SERVER_URL": f"{url}/execution/",
            "CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": self.folder / "passwords.json",
            "DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{self.folder / 'airflow.db'}?timeout=60",
            "API__HOST": HOST,
            "API__PORT": port,
            "API__BASE_URL": url,
            "API_AUTH__JWT_SECRET": self._secret("secrets.json", "jwt"),
            "SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": 0.5,
            "DAG_PROCESSOR__PARSING_PROCESSES": 1,
            # With every core busy fitting, the API server is slow to answer, which is no reason to fail a task.
            "WORKERS__EXECUTION_API_TIMEOUT": 60,
            "LOGGING__COLORED_CONSOLE_LOG": False,
        }
        return {
            **THREAD_CAPS,
            **inherited,
            **{f"AIRFLOW__{name}": str(value) for name, value in options.items()},
            "AIRFLOW_HOME": str(self.folder),
            "GRIDCAST_CONFIG": str(self.config),
            "no_proxy": ",".join(filter(None, (HOST, inherited.get("no_proxy") or inherited.get("NO_PROXY")))),
        }

    def migrate(self) -> None:
        """Create or upgrade Airflow's database, once for each release of Airflow."""
        marker, database = self.folder / f"migrated-{version('apache-airflow-core')}", self.folder / "airflow.db"
        if marker.exists() and database.exists():
            return
        environment = self.environment()
        with self.log("migrate").open("wb") as log:
            command = [sys.executable, "-m", "airflow", "db", "migrate"]
            done = subprocess.run(command, env=environment, cwd=self.folder, stdout=log, stderr=log, check=False)
        if done.returncode:
            raise GridcastError(f"Airflow could not set up its database. See {self.log('migrate')}.")
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("PRAGMA journal_mode=WAL")
        marker.touch()

    def _secret(self, file_name: str, key: str) -> str:
        path = self.folder / file_name
        try:
            return str(json.loads(path.read_text())[key])
        except (FileNotFoundError, ValueError, KeyError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            secret = secrets.token_hex(8 if key == USER else 64)
            path.touch(mode=0o600)
            path.write_text(json.dumps({key: secret}))
            return secret

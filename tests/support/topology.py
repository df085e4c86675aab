"""The services of docker-compose.yaml as local processes, with its commands and environment.

Only what a container would provide is replaced: host names, ports and folders.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil
import yaml

from pipeline.local_airflow.client import Client
from tests.support.needs import free_port
from tests.support.servers import postgres_programs, running_postgres, running_redis, wait_until

ROOT = Path(__file__).parents[2]
_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::([-?])([^}]*))?\}")
# These make OpenBLAS round as on another processor, so the workers need them to give this process's numbers.
_PROCESSOR = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def generated_secrets(folder):
    subprocess.run([sys.executable, ROOT / "deploy/secrets_env.py"], cwd=folder, check=True, capture_output=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def compose_services(variables, places=None):
    def value(match):
        if match[0] == "$$":
            return "$"
        return variables.get(match[1], match[3]) if match[2] == "-" else variables[match[1]]

    text = _VARIABLE.sub(value, (ROOT / "docker-compose.yaml").read_text())
    for inside, local in (places or {}).items():
        text = text.replace(inside, str(local))
    return yaml.safe_load(text)["services"]


@dataclass
class Topology:
    folder: Path
    secrets: dict
    variables: dict
    services: dict
    postgres: object
    client: Client
    overrides: dict
    processes: dict = field(default_factory=dict)

    def environment(self, service, name):
        given = self.services[service]["environment"]
        values = {key: self.variables.get(key) if value is None else str(value) for key, value in given.items()}
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        own = {
            "PATH": path,
            "PYTHONPATH": str(ROOT),
            "HOME": str(self.folder),
            "HOSTNAME": name,
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        own |= {key: os.environ[key] for key in _PROCESSOR if key in os.environ}
        return {key: value for key, value in values.items() if value is not None} | own | self.overrides

    def start(self, service, name=None):
        name, command = name or service, self.services[service]["command"]
        if service == "worker":
            # Containers differ in their host names and folders.
            command = [*command, "--celery-hostname", name, "--pid", str(self.folder / f"{name}.pid")]
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = psutil.Popen(
                command,
                env=self.environment(service, name),
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self.processes[name]

    def is_healthy(self, service, name=None):
        kind, *command = self.services[service]["healthcheck"]["test"]
        command = ["sh", "-c", *command] if kind == "CMD-SHELL" else command
        return not subprocess.run(
            command, env=self.environment(service, name or service), capture_output=True
        ).returncode

    def check_alive(self):
        for name, process in self.processes.items():
            assert process.poll() is None, (self.folder / f"{name}.log").read_text()[-3000:]

    def kill(self, name):
        """End a service and all its processes at once, as the loss of its machine would."""
        leader = self.processes.pop(name)
        with suppress(psutil.NoSuchProcess):
            leader.suspend()
            for process in [leader, *leader.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        with suppress(ProcessLookupError):
            os.killpg(leader.pid, 9)
        leader.wait()


@contextmanager
def running_topology(folder, variables, overrides):
    """The site is `folder`/site. `variables` are more lines of .env; `overrides` reach every service's environment."""
    secrets, port = generated_secrets(folder), free_port()
    with ExitStack() as stack:
        postgres = stack.enter_context(running_postgres())
        redis_port = stack.enter_context(running_redis(secrets["REDIS_PASSWORD"]))
        places = {
            "@postgres:5432": f"@127.0.0.1:{postgres.port}",
            "@redis:6379": f"@127.0.0.1:{redis_port}",
            "api-server:8080": f"127.0.0.1:{port}",
            '"8080"': port,
            "0.0.0.0": "127.0.0.1",
            "/opt/gridcast": ROOT,
            "/srv": folder,
        }
        variables = secrets | variables | {"GRIDCAST_PORT": str(port)}
        services = compose_services(variables, places)
        topology = Topology(
            folder, secrets, variables, services, postgres, Client(f"http://127.0.0.1:{port}"), overrides
        )
        stack.callback(lambda: [topology.kill(name) for name in list(topology.processes)])

        login = {
            "PGHOST": "127.0.0.1",
            "PGPORT": str(postgres.port),
            "PGUSER": "admin",
            "PGPASSWORD": postgres.password,
        }
        psql = [
            postgres_programs() / "psql",
            "-Xq",
            "-v",
            "ON_ERROR_STOP=1",
            "-f",
            ROOT / "deploy/databases.sql",
            "postgres",
        ]
        subprocess.run(
            psql,
            env=login | {key: str(value) for key, value in services["postgres"]["environment"].items()},
            check=True,
        )
        assert topology.start("init").wait() == 0, (folder / "init.log").read_text()[-3000:]
        del topology.processes["init"]
        for service in ("api-server", "scheduler", "dag-processor"):
            topology.start(service)
        for number in range(int(services["worker"]["deploy"]["replicas"])):
            topology.start("worker", f"worker-{number}")

        def is_ready():
            topology.check_alive()
            return topology.client.log_in("admin", secrets["ADMIN_PASSWORD"]) and len(topology.client.dag_ids()) == 2

        wait_until(is_ready, "Airflow", seconds=600, pause=2)
        yield topology

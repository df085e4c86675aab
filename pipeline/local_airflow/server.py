"""Starts Airflow's three processes on loopback, and stops every one of them and of their children.

`airflow standalone` is not used: it opens log servers on every interface, and leaves children running.
"""

import fcntl
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import psutil

from pipeline.core.errors import GridcastError, SettingsError
from pipeline.core.raw_settings import raw_settings
from pipeline.local_airflow.client import Client
from pipeline.local_airflow.home import HOST, USER, Home

DAG_IDS = ("gridcast_nightly", "gridcast_monthly")
UPDATE_DAG_ID = "gridcast_update"

# On SQLite the scheduler can crash when a backfill is created under it. Started again, it goes on where it was.
RESTARTED = ("sh", "-c", 'for _ in 1 2 3 4 5 6 7 8; do "$@" && exit; done; exit 1', "sh")
_COMMANDS = {
    "api-server": (sys.executable, "-m", "airflow", "api-server"),
    "dag-processor": (sys.executable, "-m", "airflow", "dag-processor"),
    "scheduler": (
        *RESTARTED,
        sys.executable,
        "-m",
        "pipeline.local_airflow.warm_start",
        "scheduler",
        "--skip-serve-logs",
    ),
}
_START_SECONDS = 300
_STOP_SECONDS = 4
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class Airflow:
    home: Home
    url: str
    client: Client
    processes: dict[str, "subprocess.Popen[bytes]"]

    def check_alive(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise GridcastError(f"Airflow's {name} stopped (code {process.returncode}). See {self.home.log(name)}.")


@contextmanager
def running_airflow(home: Home, port: int = 0, options: Mapping[str, str] | None = None) -> Iterator[Airflow]:
    """Airflow with its DAGs parsed and unpaused. Port 0 is any free one; `options` are more environment variables."""
    with ExitStack() as stack:
        stack.enter_context(_signals_handled_by(signal.default_int_handler))
        password = home.password
        stack.enter_context(_sole_use(home))
        home.migrate()
        port = claim_port(port)
        url = f"http://{HOST}:{port}"
        airflow = Airflow(home, url, Client(url), {})
        stack.callback(_stop, airflow)
        environment = home.environment(port) | dict(options or {})
        for name, arguments in _COMMANDS.items():
            with home.log(name).open("wb") as log:
                airflow.processes[name] = subprocess.Popen(
                    arguments,
                    env=environment,
                    cwd=home.folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
        stack.enter_context(_killed_if_orphaned(airflow))
        _wait_until(airflow, lambda: airflow.client.log_in(USER, password), "api-server")
        dag_ids = (*DAG_IDS, UPDATE_DAG_ID) if raw_settings(home.config).has_updates else DAG_IDS
        _wait_until(airflow, lambda: _has_dags(airflow.client, set(dag_ids)), "dag-processor")
        for dag_id in dag_ids:
            airflow.client.unpause(dag_id)
        yield airflow


def claim_port(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise SettingsError(f"Port {port} on {HOST}: {error.strerror}. Name another with --port.") from error
        return int(probe.getsockname()[1])


def _has_dags(client: Client, dag_ids: set[str]) -> bool:
    if client.dag_ids() >= dag_ids:
        return True
    if errors := client.import_errors():
        raise GridcastError(f"Airflow cannot read a DAG:\n{errors[0]}")
    return False


def _wait_until(airflow: Airflow, is_ready: Callable[[], bool], name: str) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not is_ready():
        airflow.check_alive()
        if time.monotonic() > deadline:
            raise GridcastError(
                f"Airflow's {name} is not ready after {_START_SECONDS} s. See {airflow.home.log(name)}."
            )
        time.sleep(0.5)


@contextmanager
def _sole_use(home: Home) -> Iterator[None]:
    with (home.folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise GridcastError(f"Airflow already runs from {home.folder}. Stop it first, with Ctrl-C.") from None
        yield


@contextmanager
def _killed_if_orphaned(airflow: Airflow) -> Iterator[None]:
    """Should this process be killed outright, a shell that waits on a pipe from it ends Airflow's process groups."""
    groups = [f"-{process.pid}" for process in airflow.processes.values()]
    command = ["sh", "-c", 'read -r _; kill -s KILL -- "$@"', "sh", *groups]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True) as watch:
        try:
            yield
        finally:
            watch.kill()


@contextmanager
def _signals_handled_by(handler: "signal._HANDLER") -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    # Under nohup, a hang-up stays ignored.
    is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    numbers = [number for number in _STOP_SIGNALS if is_main and not (is_nohup and number == signal.SIGHUP)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def _stop(airflow: Airflow) -> None:
    """Ask first, then kill. A second Ctrl-C must not cut this short and leave processes behind."""
    with _signals_handled_by(signal.SIG_IGN):
        family: set[psutil.Process] = set()
        for stop in (signal.SIGTERM, signal.SIGKILL):
            family |= _family([process.pid for process in airflow.processes.values()])
            for member in family:
                with suppress(psutil.Error):
                    member.send_signal(stop)
            psutil.wait_procs(family, timeout=_STOP_SECONDS)
        airflow.client.http.close()


def _family(leaders: list[int]) -> set[psutil.Process]:
    """The processes in the leaders' sessions, which orphans stay in, and their children, which may have left."""
    family = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getsid(process.pid) in leaders:
                family |= {process, *process.children(recursive=True)}
    return family

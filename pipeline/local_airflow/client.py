"""The few calls of Airflow's REST API that the demo and the `airflow` command need."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import httpx
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_fixed

from pipeline.core.errors import GridcastError

_PAGE = 100


@dataclass(frozen=True)
class DagRun:
    dag_id: str
    run_id: str

    @property
    def path(self) -> str:
        return f"dags/{self.dag_id}/dagRuns/{quote(self.run_id, safe='')}"


class Client:
    def __init__(self, url: str) -> None:
        self.http = httpx.Client(base_url=url, timeout=60, trust_env=False, headers={"Connection": "close"})

    def log_in(self, user: str, password: str) -> bool:
        """False while the server is not up yet."""
        try:
            reply = self.http.post("/auth/token", json={"username": user, "password": password})
        except httpx.TransportError:
            return False
        if reply.is_success:
            self.http.headers["Authorization"] = f"Bearer {reply.json()['access_token']}"
        return reply.is_success

    def call(self, method: str, path: str, body: dict[str, Any] | None = None, **query: Any) -> Any:
        try:
            return self._send(method, path, body, query)
        except httpx.HTTPError as error:
            raise GridcastError(f"Airflow did not answer {method} {path}: {error}") from error

    @retry(retry=retry_if_exception_type(httpx.HTTPError), stop=stop_after_attempt(4), wait=wait_fixed(1), reraise=True)
    def _send(self, method: str, path: str, body: dict[str, Any] | None, query: dict[str, Any]) -> Any:
        reply = self.http.request(method, f"/api/v2/{path}", json=body, params=query)
        if reply.is_client_error:
            raise GridcastError(f"Airflow refused {method} {path}: {reply.text}")
        return reply.raise_for_status().json()

    def dag_ids(self) -> set[str]:
        return {dag["dag_id"] for dag in self.call("GET", "dags")["dags"]}

    def import_errors(self) -> list[str]:
        return [error["stack_trace"] for error in self.call("GET", "importErrors")["import_errors"]]

    def unpause(self, dag_id: str) -> None:
        self.call("PATCH", f"dags/{dag_id}", {"is_paused": False})

    def trigger(self, dag_id: str, logical_date: str | None = None, **params: Any) -> DagRun:
        run = self.call("POST", f"dags/{dag_id}/dagRuns", {"logical_date": logical_date, "conf": params})
        return DagRun(dag_id, run["dag_run_id"])

    def state(self, run: DagRun) -> str:
        return str(self.call("GET", run.path)["state"])

    def tasks(self, run: DagRun) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        while True:
            page = self.call("GET", f"{run.path}/taskInstances", limit=_PAGE, offset=len(found))["task_instances"]
            found += page
            if len(page) < _PAGE:
                return found

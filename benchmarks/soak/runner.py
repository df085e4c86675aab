"""A night in a process of its own, with a fault at a chosen point."""

import json
import logging
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from itertools import product
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import psutil

from pipeline.core.errors import GridcastError
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.share import share
from pipeline.steps.common.site import Site, open_site
from pipeline.steps.nightly import run as night

# The function that each phase is, by the module that calls it.
PHASES = {
    "ingest": ("pipeline.steps.nightly.run", "ingest_for_run"),
    "training": ("pipeline.steps.nightly.run", "retrain"),
    "drafting": ("pipeline.steps.nightly.run", "sum_up"),
    "publishing": ("pipeline.steps.nightly.run", "publish"),
    "upkeep": ("pipeline.steps.nightly.run", "follow_up"),
    "mid-draft": ("pipeline.warehouse.publish", "write_actuals"),
    "mid-commit": ("pipeline.warehouse.publish", "discard_unused"),
}
CLEAN_FAILURE = 3

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(
    ["pipeline.steps.nightly.run", "pipeline.steps.nightly.validate", "psycopg", "s3fs", "alembic.command"]
)


@dataclass(frozen=True)
class Fault:
    """At the start of `phase` the process stops itself (`pause`), or may write no more than `file_bytes` to a file.

    With `kill_after` it dies after that many CPU seconds from then, or at the end of its work.
    """

    phase: str
    kill_after: float | None = None
    pause: bool = False
    file_bytes: int | None = None


@dataclass(frozen=True)
class Running:
    process: BaseProcess
    report: Any

    def wait(self, seconds: float = 1800) -> tuple[int | None, dict[str, Any]]:
        """The exit code, with the CPU seconds of each phase or the error's message."""
        self.process.join(seconds)
        if self.process.is_alive():
            self.process.kill()
            raise TimeoutError("a run hangs")
        try:
            return self.process.exitcode, json.loads(self.report.recv_bytes())
        except EOFError:
            return self.process.exitcode, {}

    def finish(self) -> dict[str, Any]:
        code, report = self.wait()
        assert code == 0, f"a run ended with {code}: {report}"
        return report

    def while_paused(self, action: Callable[[], object]) -> None:
        process = psutil.Process(self.process.pid)
        while process.status() != psutil.STATUS_STOPPED:
            time.sleep(0.02)
        try:
            action()
        finally:
            process.resume()


def start(
    config: Path,
    day: date,
    environment: Mapping[str, str],
    fault: Fault | None = None,
    work: str = "night",
    run_id: str = "",
) -> Running:
    """`work` is night or month, or a part of the night `run_id`, as a retried task would do it."""
    receiver, sender = _context.Pipe(duplex=False)
    arguments = (config, day, dict(environment), fault, work, run_id, sender)
    process = _context.Process(target=_run, args=arguments, daemon=True)
    process.start()
    sender.close()
    return Running(process, receiver)


def _run(
    config: Path, day: date, environment: dict[str, str], fault: Fault | None, work: str, run_id: str, sender: Any
) -> None:
    os.environ.update(environment)
    logging.disable(logging.ERROR)
    report: dict[str, Any] = {}
    for phase in PHASES:
        _watch(phase, fault if fault and fault.phase == phase else None, report)
    try:
        report.update(_do(open_site(config), day, work, run_id))
    except GridcastError as error:
        report["error"] = str(error)
    if fault and fault.kill_after is not None:
        os.kill(os.getpid(), signal.SIGKILL)
    sender.send_bytes(json.dumps(report, default=str).encode())
    sys.exit(CLEAN_FAILURE if "error" in report else 0)


def _do(site: Site, day: date, work: str, run_id: str) -> dict[str, Any]:
    """The steps are called through `night`, where they are watched."""
    from pipeline.steps.nightly.validate import validate

    def on_shards(*steps: Callable[[Shard], None]) -> None:
        for index, step in product(range(read_plan(site, run_id).shards), steps):
            step(open_shard(site, run_id, index))

    match work:
        case "night":
            return {"problems": night.run_night(site, day).problems}
        case "month":
            import_module("pipeline.steps.monthly.run").run_month(site, day)
        case "ingest":
            run_id = night.plan_night(site, day, night.ingest_for_run(site)).run.run_id
            on_shards(validate, night.clean)
        case "training":
            share(open_shard(site, run_id, 0))
            on_shards(night.retrain, night.forecast)
        case "drafting":
            on_shards(night.sum_up)
        case "publishing":
            return {"problems": night.publish(site, run_id).problems}
        case "upkeep":
            return {"problems": night.follow_up(site, run_id, keep_staged=True)}
    return {"run_id": run_id}


def _watch(phase: str, fault: Fault | None, seconds: dict[str, Any]) -> None:
    module, name = import_module(PHASES[phase][0]), PHASES[phase][1]
    original = getattr(module, name)

    def watched(*arguments: Any, **keywords: Any) -> Any:
        if fault and phase not in seconds:
            _strike(fault)
        started = time.process_time()
        try:
            return original(*arguments, **keywords)
        finally:
            seconds[phase] = seconds.get(phase, 0) + time.process_time() - started

    setattr(module, name, watched)


def _strike(fault: Fault) -> None:
    if fault.kill_after is not None:
        # Unhandled, this signal ends a process as SIGKILL does, also inside C code; and it counts CPU time, not load.
        signal.setitimer(signal.ITIMER_PROF, max(fault.kill_after, 1e-4))
    if fault.file_bytes is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (fault.file_bytes, fault.file_bytes))
    if fault.pause:
        os.kill(os.getpid(), signal.SIGSTOP)

"""A night with each of the DAG's tasks in a process of its own, for its CPU time and peak memory.

The processes are forked from one that has the libraries loaded, as on the Celery workers.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.steps.common.ingest import ingest_for_run
from pipeline.steps.common.read_ahead import find_files, read_files
from pipeline.steps.common.shard import open_shard
from pipeline.steps.common.share import share
from pipeline.steps.common.site import Site, open_site
from pipeline.steps.nightly.follow_up import follow_up
from pipeline.steps.nightly.plan import plan_night
from pipeline.steps.nightly.publish import publish

_STEPS_OF_A_SHARD = ("validate", "clean", "retrain", "forecast", "sum_up")
# The tasks that spread over workers.
SHARD_STEPS = ("read_files", *_STEPS_OF_A_SHARD)
_MOST_MAPPED_TASKS = 1024
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["pipeline.steps.nightly.run", "pipeline.steps.nightly.validate"])


def measured_night(config: Path, issue_date: date, workers: int = 1) -> pd.DataFrame:
    """For each task: `seconds` over all shards, and the greatest `memory_mb`."""
    rows = []

    def task(name: str, step: Callable[..., Any], *arguments: Any) -> Any:
        with ProcessPoolExecutor(1, _context) as pool:
            result, seconds, memory_mb = pool.submit(_measured, config, step, arguments).result()
        rows.append({"task": name, "seconds": seconds, "memory_mb": memory_mb})
        return result

    def shard_tasks(index: int) -> None:
        for name in _STEPS_OF_A_SHARD:
            task(name, _shard_step, name, planned.run.run_id, index)

    def spread(work: Callable[[Any], object], parts: Iterable[Any]) -> None:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(work, parts))

    shares = task("find_files", find_files, _MOST_MAPPED_TASKS)
    rows.append({"task": "read_files", "seconds": 0.0, "memory_mb": 0.0})  # With few files there is no such task.
    spread(lambda files: task("read_files", read_files, files), shares)
    planned = task("plan", plan_night, issue_date, task("ingest", ingest_for_run, True, shares))
    task("share", _share, planned.run.run_id)
    spread(shard_tasks, range(planned.shards))
    outcome = task("publish", publish, planned.run.run_id)
    problems = task("follow_up", follow_up, planned.run.run_id, False)
    if problems or outcome.fallbacks or outcome.lost:
        raise SystemExit(f"Not all was forecast, so the time means nothing: {[*outcome.details, *problems]}")
    return pd.DataFrame(rows).groupby("task", sort=False).agg({"seconds": "sum", "memory_mb": "max"})


def _share(site: Site, run_id: str) -> None:
    share(open_shard(site, run_id, 0))


def _shard_step(site: Site, name: str, run_id: str, index: int) -> None:
    getattr(import_module(f"pipeline.steps.nightly.{name}"), name)(open_shard(site, run_id, index))


def _measured(config: Path, step: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float, float]:
    started = time.process_time()
    result = step(open_site(config), *arguments)
    return result, time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

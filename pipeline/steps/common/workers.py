"""Runs the shards of a plan without a scheduler: one after another, or side by side in processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress

from pipeline.core.log import set_up_log
from pipeline.core.settings import Settings
from pipeline.core.threads import cap_threads
from pipeline.steps.common.checks import failure
from pipeline.steps.common.plan import Plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.warehouse.runs import fail_run

Work = Callable[[Shard], None]

_DIED = "Its process died, perhaps for lack of memory. Lower shard_size or --workers."


def work_through(
    site: Site, planned: Plan, work: Work, workers: int, progress: Callable[[str], object]
) -> dict[int, str]:
    """The cause of each shard's failure, empty where it had none. An interrupted run goes on record as failed."""
    causes: dict[int, str] = {}
    try:
        progress(f"forecasting, 0 of {planned.shards} shards done")
        for index, cause in run_shards(site, planned, work, workers):
            causes[index] = cause
            progress(f"forecasting, {len(causes)} of {planned.shards} shards done")
    except KeyboardInterrupt:
        with suppress(Exception):
            fail_run(site.warehouse, planned.run, "Interrupted.")
        raise
    progress("publishing")
    return causes


def run_shards(site: Site, planned: Plan, work: Work, workers: int) -> Iterator[tuple[int, str]]:
    """Each shard's index as it ends, with the cause if it failed. `work` is a function at the top of a module."""
    run_id, indexes = planned.run.run_id, range(planned.shards)
    if min(workers, planned.shards) == 1:
        yield from ((index, _run(site, run_id, work, index)) for index in indexes)
        return
    cap_threads()
    for index, cause in _in_processes(site.settings, run_id, work, indexes, workers):
        # One death ends the whole pool, so each shard that it took along gets a process of its own.
        yield from _in_processes(site.settings, run_id, work, [index], 1) if cause == _DIED else [(index, cause)]


def _in_processes(
    settings: Settings, run_id: str, work: Work, indexes: Sequence[int], workers: int
) -> Iterator[tuple[int, str]]:
    # Spawned, since a process that is forked after torch or LightGBM has trained hangs.
    spawn, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(workers, len(indexes)), spawn, initializer=_end_with_parent) as pool:
        try:
            shards = {pool.submit(_run, Site(settings), run_id, work, index): index for index in indexes}
            for future in as_completed(shards):
                yield shards[future], _DIED if future.exception() else future.result()
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _run(site: Site, run_id: str, work: Work, index: int) -> str:
    try:
        work(open_shard(site, run_id, index))
    except Exception as error:
        return str(failure("", "shard", error).example)
    return ""


def _end_with_parent() -> None:
    """A worker leaves Ctrl-C and all printing to its parent, and does not outlive one that was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_up_log()
    threading.Thread(target=watch, daemon=True).start()

"""The whole night without a scheduler: the steps of the gridcast_nightly DAG, in its order."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from datetime import date

from pipeline.core.settings import Settings
from pipeline.core.threads import cap_threads
from pipeline.steps.checks import cause_of, failure
from pipeline.steps.clean import clean
from pipeline.steps.follow_up import follow_up
from pipeline.steps.forecast import forecast
from pipeline.steps.gather import gather
from pipeline.steps.outcome import Outcome
from pipeline.steps.plan import Plan, plan, today
from pipeline.steps.publish import publish
from pipeline.steps.retrain import retrain
from pipeline.steps.shard import open_shard
from pipeline.steps.site import Site
from pipeline.warehouse.runs import fail_run


def run_night(
    site: Site,
    issue_date: date | None = None,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], None] = lambda doing: None,
) -> Outcome:
    """Ingest to publish, for `issue_date` or today. Several workers run shards in processes of their own."""
    progress("ingesting")
    receipt = gather(site)
    planned = plan(site, issue_date or today(site.settings), receipt, series, is_date_chosen=issue_date is not None)
    run, causes = planned.run, {}
    try:
        progress(f"forecasting, 0 of {planned.shards} shards done")
        for done, (index, cause) in enumerate(_run_shards(site, planned, workers), 1):
            causes[index] = cause
            progress(f"forecasting, {done} of {planned.shards} shards done")
        progress("publishing")
        outcome = publish(site, run.run_id, causes)
    except KeyboardInterrupt:
        with suppress(Exception):
            fail_run(site.warehouse, run, "Interrupted.")
        raise
    outcome.problems += follow_up(site, run.run_id, keep_staged=False)
    return outcome


def _run_shards(site: Site, planned: Plan, workers: int) -> Iterator[tuple[int, str]]:
    """Each shard as it ends, with the cause if it failed."""
    if min(workers, planned.shards) == 1:
        yield from ((index, _run_shard(site, planned.run.run_id, index)) for index in range(planned.shards))
        return
    cap_threads()
    # Spawned, since a process that is forked after torch or LightGBM has trained hangs.
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, planned.shards), spawn, initializer=_end_with_parent)
    try:
        shards = {
            pool.submit(_run_apart, site.settings, planned.run.run_id, index): index for index in range(planned.shards)
        }
        for future in as_completed(shards):
            error = future.exception()
            yield shards[future], cause_of(error) if error else future.result()
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _run_shard(site: Site, run_id: str, index: int) -> str:
    try:
        from pipeline.steps.validate import validate

        shard = open_shard(site, run_id, index)
        for step in (validate, clean, retrain, forecast):
            step(shard)
    except Exception as error:
        return str(failure("", "shard", error).example)
    return ""


def _run_apart(settings: Settings, run_id: str, index: int) -> str:
    return _run_shard(Site(settings), run_id, index)


def _end_with_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive one that was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

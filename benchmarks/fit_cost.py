"""The cost of each paper's nightly form on three years of 15-minute data, beside a NHITS fit in the same run.

PEERS_PYTHON=... python -m benchmarks.fit_cost
"""

import multiprocessing
import resource
import time
from datetime import date

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.cases import load_case
from benchmarks.examples import examples
from benchmarks.peers import run_peer
from pipeline.cli.output import print_table
from pipeline.shortterm.members.registry import new_member

CASE, BEFORE, NEW_DAYS = "china1", date(2015, 1, 1), 70
MEMBERS = ("msd_lstm", "dbn", "cnn_gru")
MOST_MEMORY_MB = 2000


def measure(name: str) -> tuple[str, float, float, float]:
    """CPU seconds of a fit, with its inputs, and of an update, and the peak memory of the whole process."""
    member, (windows, target_mw) = new_member(name, {}), examples(load_case(CASE), BEFORE)
    with threadpool_limits(1):
        start = time.process_time()
        member.fit(windows, target_mw)
        fitted = time.process_time()
        member.update(windows, target_mw, NEW_DAYS)
        updated = time.process_time()
    return name, fitted - start, updated - fitted, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    peer = run_peer("nhits", [load_case(CASE)], BEFORE, 1)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [*pool.map(measure, MEMBERS, chunksize=1), ("nhits", peer.fit_s, None, peer.memory_mb)]
    costs = pd.DataFrame(rows, columns=["model", "fit_s", "update_s", "memory_mb"])
    costs["share_of_nhits"] = costs["fit_s"] / peer.fit_s
    print_table(costs, "CPU seconds on one thread, and peak memory")
    ours = costs[costs["model"].isin(MEMBERS)]
    if (ours["share_of_nhits"] > 1).any() or (ours["memory_mb"] >= MOST_MEMORY_MB).any():
        raise SystemExit(f"A fit took longer than NHITS's, or {MOST_MEMORY_MB} MB or more.")


if __name__ == "__main__":
    main()

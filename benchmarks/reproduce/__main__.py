"""Runs the papers' experiments: python -m benchmarks.reproduce [PAPER ...] [--seeds N] [--validation]."""

import argparse
import importlib
import time

import torch
from threadpoolctl import threadpool_limits

from benchmarks.cases import DATA

PAPERS = ("msd_lstm", "dbn", "cnn_gru", "compression")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description="Reproduce the papers.")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)} (default: all)")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each short-term network (default: 3)")
    parser.add_argument("--validation", action="store_true", help="short-term papers: score the validation period")
    options = parser.parse_args(arguments)
    if unknown := [paper for paper in options.papers if paper not in PAPERS]:
        parser.error(f"'{unknown[0]}' is not a paper. Choose from {', '.join(PAPERS)}.")
    if options.seeds < 1:
        parser.error("--seeds must be at least 1.")
    if not DATA.is_dir():
        parser.error(f"There is no data in {DATA}. Set GRIDCAST_DATA to the folder of the public data sets.")

    torch.set_num_threads(1)
    for paper in options.papers or PAPERS:
        experiment, start = importlib.import_module(f"benchmarks.reproduce.{paper}"), time.process_time()
        with threadpool_limits(1):
            if paper == "compression":
                experiment.main()
            else:
                experiment.main(range(options.seeds), options.validation)
        print(f"\n{paper}: {time.process_time() - start:.0f} CPU seconds", flush=True)


if __name__ == "__main__":
    main()

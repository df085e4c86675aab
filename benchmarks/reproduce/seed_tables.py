"""Scores as a mean and a spread over seeds, and whether a claim holds."""

import pandas as pd

from pipeline.cli.output import console, print_table


def show(scores: pd.DataFrame, title: str, paper: dict[str, float] | None = None) -> pd.Series:
    """Print `scores` (method, column, seed, score) with a row for each method, and return each method's mean."""
    by_seed = scores.pivot_table("score", ["method", "seed"], "column", sort=False)
    overall = by_seed.mean(axis=1)
    if by_seed.shape[1] > 1:
        by_seed["mean"] = overall
    table = by_seed.groupby("method", sort=False).agg(_mean_and_spread)
    if paper:
        table["paper"] = pd.Series(paper)
    print_table(table.reset_index(), f"{title} (mean ± standard deviation over seeds)")
    return overall.groupby("method", sort=False).mean()


def verdict(claim: str, holds: bool) -> None:
    console.print(f"{claim}: {'yes' if holds else 'NO'}")


def _mean_and_spread(values: pd.Series) -> str:
    return f"{values.mean():.2f}" + (f" ± {values.std():.2f}" if len(values) > 1 else "")

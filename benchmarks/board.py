"""The boards: `python -m benchmarks.board [--earlier] [PART]...`, by default every part.

`--earlier` runs the year before each test span, on which defaults are chosen.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks import board_more, changes, cleaning, field, field_peers, members, night_cost
from benchmarks.cases import BOARD, Years, load_case
from benchmarks.peers import PEERS
from benchmarks.protocol import WEEK_AHEAD, backtest, peer_mape, quarters
from pipeline.core.metrics import pooled_scores

# MAPE of each case's best peer, NHITS, when the targets were set. The part `peers` measures the peers afresh.
BEST_PEER = dict(zip(BOARD, (2.54, 2.62, 2.96, 2.41, 3.81), strict=True))


def board_scores() -> pd.DataFrame:
    cases = map(load_case, BOARD)
    return pd.concat(backtest("board", case, WEEK_AHEAD, quarters(case.test_year)) for case in cases)


def day_ahead() -> pd.DataFrame:
    scores = pooled_scores(board_scores().query("lead_day == 1"), ["series_id", "model"]).set_index(
        ["model", "series_id"]
    )
    table = scores["mape"].unstack()[list(BOARD)]
    table.loc["blend over its best member"] = table.loc["blend"] / table.drop("blend").min()
    table.loc["blend over the best peer"] = table.loc["blend"] / pd.Series(BEST_PEER)
    table.loc["inside p10 to p90, %"] = scores.loc["blend", "coverage_80"]
    return table.assign(geometric_mean=np.exp(np.log(table).mean(axis=1)))


def lead_days() -> pd.DataFrame:
    scores = pooled_scores(
        board_scores().query("model in ('blend', 'seasonal_naive')"), ["series_id", "model", "lead_day"]
    )
    long = scores.melt(["series_id", "model", "lead_day"], ["mape", "coverage_80"]).dropna()
    return long.pivot(index=["variable", "model", "lead_day"], columns="series_id", values="value")[list(BOARD)]


def kinds_of_day() -> pd.DataFrame:
    scores = pooled_scores(board_scores().query("model == 'blend' and lead_day == 1"), ["series_id", "day_kind"])
    return scores.pivot(index="day_kind", columns="series_id", values=["mape", "coverage_80"])


def peers() -> pd.DataFrame:
    return pd.DataFrame({name: {peer: peer_mape(peer, load_case(name)) for peer in PEERS} for name in BOARD})


PARTS: dict[str, Callable[[], pd.DataFrame]] = {
    "day-ahead": day_ahead,
    "lead-days": lead_days,
    "kinds-of-day": kinds_of_day,
    "field": field.board,
    "new-meters": field.new_meters,
    "sun": field.sun,
    "networks": members.networks,
    "pretrained": members.pretrained,
    "net-load": board_more.net_load,
    "short-history": board_more.short_history,
    "night-cost": night_cost.night_cost,
    "cleaning": cleaning.table,
    "false-alarms": changes.false_alarms,
    "real-steps": changes.real_steps,
    "peers": peers,
    "field-peers": field_peers.tuned_peers,
}


def main(names: list[str]) -> None:
    Years.back = int("--earlier" in names)
    names = [name for name in names if name != "--earlier"]
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"There is no part '{unknown.pop()}'. Choose from: {', '.join(PARTS)}.")
    for name in names or PARTS:
        print(f"\n{name}\n{PARTS[name]().round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

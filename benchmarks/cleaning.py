"""Precision and recall of the repairs on faults planted in real series, and how much of the real series they alter."""

import numpy as np
import pandas as pd

from benchmarks.cases import BOARD, load_case
from pipeline.quality.load_repair import repair_load

CASES = (*BOARD, "dayton", "zone1", "zone12", "tetouan1", "tetouan2", "net_load")
KINDS = ("spike", "dip", "huge", "sentinel", "dropout", "partial dropout", "stuck", "gap")
DAYS_BETWEEN = 6


def plant(load_mw: np.ndarray, minutes: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The load with a fault about every six days after the first two weeks, and the kind at each reading."""
    hour, size = 60 // minutes, np.abs(load_mw).mean()
    faulty, kinds = load_mw.copy(), np.full(len(load_mw), "", dtype=object)
    for number, day in enumerate(range(14, len(load_mw) // (24 * hour) - 3, DAYS_BETWEEN)):
        kind, start = KINDS[number % len(KINDS)], (24 * day + random.integers(24)) * hour + random.integers(hour)
        hours = {"dropout": 24, "stuck": 24, "gap": 24, "partial dropout": 4}.get(kind)
        span = slice(start, start + (random.integers(4 if kind == "stuck" else 1, hours + 1) * hour if hours else 1))
        faulty[span] = {
            "spike": load_mw[span] + size * random.uniform(0.3, 2),
            "dip": load_mw[span] - size * random.uniform(0.3, 0.6),
            "huge": load_mw[span] * 50,
            "sentinel": random.choice([-123, -999, -9999, 99999]),
            "dropout": 0,
            "partial dropout": load_mw[span] * random.uniform(0.2, 0.6),
            "stuck": load_mw[start - 1],
            "gap": np.nan,
        }[kind]
        kinds[span] = kind
    return faulty, kinds


def measure(name: str, seed: int = 0) -> pd.DataFrame:
    """One row a reading: the kind of fault planted, whether it is flagged, and whether it is with no fault planted."""
    case = load_case(name)
    real, minutes = case.readings, int(case.readings["interval_minutes"].iloc[0])
    faulty, kinds = plant(real["load_mw"].to_numpy(), minutes, np.random.default_rng(seed))
    after = real["interval_start"].max().date() + pd.Timedelta(days=2)
    planted, untouched = (
        repair_load(rows, case.calendar, after).set_index("interval_start").reindex(real["interval_start"])
        for rows in (real.assign(load_mw=faulty), real)
    )
    return pd.DataFrame(
        {
            "case": name,
            "kind": kinds,
            "flagged": planted["flag"].notna().to_numpy(),
            "altered": untouched["flag"].notna().to_numpy(),
            "error": np.abs(planted["clean_mw"].to_numpy() - real["load_mw"].to_numpy()) / real["load_mw"].abs().mean(),
        }
    )


def summarise(rows: pd.DataFrame) -> pd.Series:
    """Gaps are left out of precision and recall, since they cannot be missed."""
    judged = rows[rows["kind"] != "gap"]
    fault = judged["kind"] != ""
    return pd.Series(
        {
            "readings": len(rows),
            "planted": fault.sum(),
            "recall": judged["flagged"][fault].mean(),
            "precision": fault[judged["flagged"]].mean(),
            "real altered %": 100 * rows["altered"].mean(),
            "repair error %": 100 * rows.loc[rows["flagged"] & (rows["kind"] != ""), "error"].mean(),
        }
    )


def table() -> pd.DataFrame:
    rows = pd.concat([measure(name) for name in CASES], ignore_index=True)
    by_case = pd.concat([rows, rows.assign(case="all")], ignore_index=True).groupby("case", sort=False).apply(summarise)
    by_kind = rows[rows["kind"] != ""].groupby("kind")["flagged"].agg(planted="size", recall="mean")
    return pd.concat([by_case, by_kind])

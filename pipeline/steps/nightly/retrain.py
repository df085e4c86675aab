"""Brings each series' members up to yesterday's readings, and stores them."""

import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.frames import MODEL_FIT
from pipeline.shortterm.data.batch import batch
from pipeline.shortterm.forecast import fit_members
from pipeline.steps.common.accounts import staged_series
from pipeline.steps.common.checks import check_frame, failure
from pipeline.steps.common.shard import Shard


@batch()
def retrain(shard: Shard) -> None:
    """A series that failed a critical check is left out: its readings should reach no model."""
    site, critical = shard.site, set(shard.read("critical")["series_id"])
    fits, checks = [], []
    for series in staged_series(shard):
        if series.series_id not in critical:
            try:
                options = site.options(series.series_id)
                fits.append(fit_members(series, options, shard.run.issue_date, site.lake.models))
            except InputError:
                continue  # The forecast step says why such a series has no forecast.
            except Exception as error:
                checks.append(failure(series.series_id, "retrain", error))
    every = pd.concat(fits) if fits else pd.DataFrame(columns=MODEL_FIT)
    shard.write("failed", every.loc[every["status"] == "failed", ["series_id", "model", "reason"]].astype("str"))
    shard.write("retrain-checks", check_frame(checks))

"""Holds what went into a shard's month, and what came out, against the suites. A critical failure gets a fallback."""

import pandas as pd

from pipeline.monthly.validation_tables import SUITES
from pipeline.steps.common.checks import check_frame
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.suites import read_suites
from pipeline.steps.monthly.forecast import CHECKED, CHECKS, DRAFTED, FRAMES, forecast_series, joined
from pipeline.steps.monthly.hand_in import hand_in


def validate(shard: Shard) -> None:
    """Stage the frames to publish beside those of the forecast, so that it can be repeated.

    No suite can refuse a fallback. If none can be made, the refused volume goes out under the fallback's label.
    """
    from pipeline.quality.validation import FINDINGS, run_suite

    if not shard.has(CHECKS):
        return  # Publishing gives such a shard its fallback.
    suites, frames = read_suites(shard.site.settings), {name: shard.read(name) for name in FRAMES}
    owners = list(shard.read("monthly_series")["series_id"])
    found = [run_suite(suites[name], shard.read(name), "series_id", owners) for name in SUITES if owners]
    findings = pd.concat(found) if found else pd.DataFrame(columns=FINDINGS)
    critical = findings[findings["outcome"] == "critical"].drop_duplicates("series_id")
    labels = {row.series_id: (row.fallback, f"{row.check_name}: {row.example}") for row in critical.itertuples()}

    fallbacks, checks = forecast_series(shard, list(labels), labels)
    replaced = list(fallbacks["publication"]["series_id"])
    for name, frame in frames.items():
        frames[name] = joined([frame[~frame["series_id"].isin(replaced)], fallbacks[name]])
    publications = frames["publication"]
    for series_id in labels.keys() - replaced:
        publications.loc[publications["series_id"] == series_id, ["method", "reason"]] = labels[series_id]
    shard.remove(DRAFTED)
    for name, frame in frames.items():
        shard.write(f"{CHECKED}-{name}", frame)
    shard.write(CHECKED, check_frame(findings, checks))
    hand_in(shard)

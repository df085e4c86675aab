"""Keeps a shard's forecast for the day's updates, under a key of all that went into it. That only saves time."""

import logging

import pandas as pd

from pipeline.core.errors import StoreError
from pipeline.lake.staging import Staging
from pipeline.learning.model_store import data_digest, key_of
from pipeline.shortterm.intraday.known import known_weather
from pipeline.steps.common.own_code import own_code
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.share import staged_share

log = logging.getLogger(__name__)

_INPUTS = ("cleaned", "restated", "adjustments")
_KEPT = ("result-forecast", "result-past_errors", "result-status")


def keep_forecast(shard: Shard) -> None:
    """After the step `forecast`."""
    try:
        place = _place(shard)
        for name in _KEPT:
            place.write(name, shard.read(name))
    except StoreError as error:
        log.warning("The forecast was not kept, and an update will make it again. %s", error)


def restore_forecast(shard: Shard) -> bool:
    """After the step `clean`: stage the forecast that was made from the same inputs, and say whether there is one."""
    place = _place(shard)
    try:
        kept = {name: place.read(name) for name in _KEPT}
    except StoreError:
        return False
    # A failure may have had a cause that has passed, such as a lack of memory.
    if (kept["result-status"]["method"] == "fallback_failed_models").any():
        return False
    for name, rows in kept.items():
        shard.write(name, rows)
    return True


def _place(shard: Shard) -> Staging:
    site, run, span = shard.site, shard.run, shard.span
    weather = known_weather(shard.read("weather"), span.issued_at, span.midnight, span.issued_at)
    hashes = (pd.util.hash_pandas_object(rows, index=False) for rows in (weather, *map(shard.read, _INPUTS)))
    shared, unshared = staged_share(shard)
    data = data_digest(
        *(rows.sort_values().to_numpy() for rows in hashes), *(one for _, one in sorted((shared or {}).items()))
    )
    key = key_of(run.settings_version, run.issue_date, shard.stations, own_code(site, shard.series_ids), unshared, data)
    return site.lake.staging(f"kept-{run.issue_date}-{key[:32]}")

"""Writes a shard's rows of the month to the warehouse as a draft."""

import logging

import pandas as pd

from pipeline.steps.common.checks import check_frame
from pipeline.steps.common.shard import Shard
from pipeline.steps.monthly.forecast import CHECKED, CHECKS, DRAFTED
from pipeline.warehouse.monthly import MonthFrames, draft_month

logger = logging.getLogger(__name__)


def hand_in(shard: Shard) -> None:
    """After the step `validate`. What fails here is done by `publish`, which reports it."""
    try:
        shard.write_json(DRAFTED, draft_month(shard.site.warehouse, shard.run, month_frames(shard)))
    except Exception:
        logger.exception("Shard %s leaves its rows to a later task", shard.index)


def month_frames(shard: Shard) -> MonthFrames:
    checks = check_frame(*(shard.read(name) for name in (CHECKS, CHECKED) if shard.has(name)))
    publications, forecast, scales = (staged(shard, name) for name in ("publication", "forecast", "scales"))
    return MonthFrames(publications, forecast, scales, checks.drop_duplicates(["series_id", "check_name"]))


def staged(shard: Shard, name: str) -> pd.DataFrame:
    """As `validate` has left it, if that has run."""
    return shard.read(f"{CHECKED}-{name}" if shard.has(CHECKED) else name)

"""Does in a shard what the tasks over the whole fleet would otherwise have to do for it."""

import logging

from pipeline.steps.common.shard import Shard
from pipeline.steps.nightly.hand_in import hand_in
from pipeline.steps.nightly.outlook import stage_outlook

logger = logging.getLogger(__name__)


def sum_up(shard: Shard) -> None:
    """After the step `forecast`. What fails here is tried again by `publish` or `follow_up`, which report it."""
    for step in (hand_in, stage_outlook):
        try:
            step(shard)
        except Exception:
            logger.exception("Shard %s: %s failed, and is left to a later task", shard.index, step.__name__)

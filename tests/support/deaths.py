"""Work for a spawned process, which must be able to import it."""

import os
import signal


def die_or_raise(shard):
    if shard.series_ids == ["dies"]:
        os.kill(os.getpid(), signal.SIGKILL)
    if shard.series_ids == ["raises"]:
        raise ValueError("no good")
